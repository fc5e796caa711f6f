"""From a kernel's typed IR to LLVM IR. A variable is a value, and never a place in memory.

Numba's lowering looks an operation up afresh at each use, and tracks lifetimes for reference
counts. This one takes the operations that kernels are made of, and leaves it all others.
"""

import functools
import operator
from collections.abc import Iterator
from typing import Any

from llvmlite.ir import Aggregate, Undefined
from numba.core import ir, lowering, types
from numba.core.analysis import compute_cfg_from_blocks

from .inference import is_member
from .scalars import Loop, operate

_IMPLEMENTATIONS: dict[Any, Any] = {}  # by function and signature
_ROLLED = "llvm.loop.unroll.runtime.disable"
_READS = {"getiter", "iternext", "pair_first", "pair_second", "static_getitem", "getattr"}


def _is_phi(statement: Any) -> bool:
    value = getattr(statement, "value", None)
    return isinstance(value, ir.Expr) and value.op == "phi"


class _Merge:
    """A phi node for each member of a value, since LLVM optimises poorly through one for all."""

    def __init__(self, builder: Any, kind: Any) -> None:
        self._kind, whole = kind, isinstance(kind, Aggregate)
        self._members = [_Merge(builder, member) for member in kind.elements] if whole else []
        self._phi = None if whole else builder.phi(kind)

    def value(self, builder: Any) -> Any:
        value = self._phi or self._kind(Undefined)
        for i, member in enumerate(self._members):
            value = builder.insert_value(value, member.value(builder), i)
        return value

    def split(self, builder: Any, value: Any) -> Iterator[tuple[Any, Any]]:
        """Each phi node, with its part of this value."""
        if self._phi:
            yield self._phi, value
        for i, member in enumerate(self._members):
            yield from member.split(builder, builder.extract_value(value, i))


class Lowering(lowering.Lower):
    def init(self) -> None:
        self._values: dict[str, Any] = {}
        self._merges: dict[str, _Merge] = {}

    @functools.cached_property
    def _rolled(self) -> Any:
        """A loop's hint against unrolling by an unknown count. Ours are short, or vectors already,
        so that would only add code and a remainder."""
        hint = self.module.add_metadata([self.module.add_metadata([_ROLLED])])
        hint.operands = (hint, *hint.operands)  # LLVM knows a loop's hints by this self-reference
        return hint

    def loadvar(self, name: str) -> Any:
        return self._values[name]

    def _kind(self, variable: Any) -> Any:
        return self.typeof(variable.name)

    def _as(self, variable: Any, kind: Any) -> Any:
        return self.context.cast(
            self.builder, self._values[variable.name], self._kind(variable), kind
        )

    def lower_function_body(self) -> Any:
        """Blocks go in an order in which each value is made before it is used."""
        phis, entry = {}, self.builder.block
        for label, block in self.blocks.items():
            self.blkmap[label] = self.function.append_basic_block(f"B{label}")
            self.builder.position_at_end(self.blkmap[label])
            phis[label] = list(filter(_is_phi, block.body))
            for phi in phis[label]:
                kind = self.context.get_value_type(self._kind(phi.target))
                self._merges[phi.target.name] = _Merge(self.builder, kind)
            for name in (phi.target.name for phi in phis[label]):
                self._values[name] = self._merges[name].value(self.builder)
        for label in compute_cfg_from_blocks(self.func_ir.blocks).topo_order():
            *statements, last = self.blocks[label].body
            self.builder.position_at_end(self.blkmap[label])
            for statement in statements[len(phis[label]) :]:
                self._lower(statement)
            self._leave(label, last, [phi for to in last.get_targets() for phi in phis[to]])
        return entry

    def _lower(self, statement: Any) -> None:
        self.loc = statement.loc
        if isinstance(statement, ir.Assign):
            kind = self._kind(statement.target)
            self._values[statement.target.name] = self.lower_assign(kind, statement)
        elif isinstance(statement, ir.SetItem):
            operands = statement.target, statement.index, statement.value
            self._apply(operator.setitem, self.fndesc.calltypes[statement], operands, types.none)
        else:
            self.lower_inst(statement)

    def _leave(self, label: int, last: Any, phis: list[Any]) -> None:
        """End a block, and hand its values to the phi nodes of those that follow."""
        handed: list[tuple[Any, Any]] = []
        for phi in phis:
            kind = self._kind(phi.target)
            source = phi.value.incoming_values[phi.value.incoming_blocks.index(label)]
            unset = source is ir.UNDEFINED
            value = self.context.get_constant_null(kind) if unset else self._as(source, kind)
            handed += self._merges[phi.target.name].split(self.builder, value)
        if isinstance(last, ir.Branch):
            ways = self.blkmap[last.truebr], self.blkmap[last.falsebr]
            self.builder.cbranch(self._as(last.cond, types.boolean), *ways)
        elif isinstance(last, ir.Jump):
            self.builder.branch(self.blkmap[last.target])
        else:
            self._lower(last)
        if any(target <= label for target in last.get_targets()):
            self.builder.block.terminator.set_metadata("llvm.loop", self._rolled)
        for node, value in handed:
            node.add_incoming(value, self.builder.block)

    def lower_assign(self, ty: Any, inst: Any) -> Any:
        if isinstance(inst.value, ir.Var):
            return self._as(inst.value, ty)
        if isinstance(ty, types.Function | types.Module):
            return self.context.get_dummy_value()
        return super().lower_assign(ty, inst)

    def _apply(self, function: Any, signature: Any, operands: Any, result: Any) -> Any:
        key, context = (function, signature), self.context
        if key not in _IMPLEMENTATIONS:
            typing = context.typing_context
            known = isinstance(function, types.Type)
            function = function if known else typing.resolve_value_type(function)
            found = signature if known else function.get_call_type(typing, signature.args, {})
            _IMPLEMENTATIONS[key] = context.get_function(function, found)
        values = [self._as(*pair) for pair in zip(operands, signature.args, strict=True)]
        value = _IMPLEMENTATIONS[key](self.builder, values, self.loc)
        value = context.get_dummy_value() if value is None else value
        return context.cast(self.builder, value, signature.return_type, result)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        operands, signature = (expr.lhs, expr.rhs), self.fndesc.calltypes[expr]
        kinds, values = [self._kind(x) for x in operands], [self.loadvar(x.name) for x in operands]
        value = operate(self.context, self.builder, op, kinds, values, resty)
        return self._apply(op, signature, operands, resty) if value is None else value

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if is_member(whole := self._kind(value), self._kind(index)):
            at = self._kind(index).literal_value % len(whole)
            member = self.builder.extract_value(self.loadvar(value.name), at)
            return self.context.cast(self.builder, member, whole[at], resty)
        return self._apply(operator.getitem, signature, (value, index), resty)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function = self._kind(expr.func)
        if isinstance(resty, types.RangeType):
            return Loop(self.builder, [self._as(bound, types.int64) for bound in expr.args])
        if isinstance(function, types.Function) and not (expr.kws or expr.vararg):
            return self._apply(function, self.fndesc.calltypes[expr], expr.args, resty)
        return super().lower_call(resty, expr)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        source = expr.value if expr.op in _READS else None
        value = None if source is None else self._values[source.name]
        if isinstance(value, Loop):
            return value if expr.op == "getiter" else value.advance(self.builder)
        if isinstance(value, tuple):  # from `advance`
            return value[expr.op == "pair_second"]
        if expr.op == "static_getitem" and isinstance(self._kind(source), types.BaseTuple):
            return self.builder.extract_value(value, expr.index % len(self._kind(source)))
        is_complex = expr.op == "getattr" and self._kind(source) == types.complex128
        if is_complex and expr.attr in ("real", "imag"):
            return self.builder.extract_value(value, int(expr.attr == "imag"))
        return super().lower_expr(resty, expr)
