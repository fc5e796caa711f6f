"""A kernel's variables across its branches and loops. Each is a value, never a place in memory.

Where paths meet, a variable becomes a `_Merge`, which gets its type and its phi nodes only once it
is read. A loop's variable is read before all its values are known. If a later one has a wider
type, that is noted in `widened`, and the kernel is lowered again.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from llvmlite import ir

_ROLLED = "llvm.loop.unroll.runtime.disable"


class Value(NamedTuple):
    kind: Any  # Numba's type. A module or a function has none
    code: Any  # LLVM's value
    known: Any = None  # the Python object, of a constant


class Label:
    """A block, and each jump to it with the variables as they were there."""

    def __init__(self, function: Any) -> None:
        self.block = ir.Block(function, "B")
        self.arrivals: list[tuple[Any, dict[str, Any]]] = []


class _Merge:
    def __init__(self, label: Label, name: str) -> None:
        self.label, self.name, self.key = label, name, (label.block.name, name)
        self.value: Value | None = None
        self.phis: list[Any] = []

    def kinds(self, seen: set["_Merge"]) -> Iterator[Any]:
        seen.add(self)
        for _, variables in self.label.arrivals:
            source = variables.get(self.name)
            if isinstance(source, _Merge) and not source.value:
                yield from source.kinds(seen) if source not in seen else ()
            elif source:
                yield getattr(source, "value", source).kind


def _members(kind: Any, path: tuple[int, ...] = ()) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Each has a phi node of its own, since LLVM optimises poorly through one for all."""
    if isinstance(kind, ir.Aggregate):
        for i, member in enumerate(kind.elements):
            yield from _members(member, (*path, i))
    else:
        yield kind, path


class Flow:
    def __init__(self, context: Any, function: Any, widened: dict[Any, Any]) -> None:
        self.context, self.function, self._widened = context, function, widened
        self.builder = ir.IRBuilder(function.append_basic_block("entry"))
        self.variables: dict[str, Any] = {}
        self._read: list[_Merge] = []
        self.jump(start := self.label())  # the entry is left to the places in memory
        self.enter(start)

    @functools.cached_property
    def _rolled(self) -> Any:
        """A loop's hint against unrolling by an unknown count. Ours are short, or vectors already,
        so that would add a quarter to the code, 3 s to a first compile and 2 % to a frame."""
        module = self.function.module
        hint = module.add_metadata([module.add_metadata([_ROLLED])])
        hint.operands = (hint, *hint.operands)  # LLVM knows a loop's hints by this self-reference
        return hint

    @property
    def ended(self) -> bool:
        return bool(self.builder.block.is_terminated)

    def label(self) -> Label:
        return Label(self.function)

    def jump(self, label: Label) -> None:
        if not self.ended:
            label.arrivals.append((self.builder.block, self.variables))
            branch = self.builder.branch(label.block)
            if label.block.instructions:  # it is a loop's start
                branch.set_metadata("llvm.loop", self._rolled)

    def fork(self, condition: Any, yes: Label, no: Label) -> None:
        for label in (yes, no):
            label.arrivals.append((self.builder.block, self.variables))
        self.builder.cbranch(condition, yes.block, no.block)

    def enter(self, label: Label, changing: Iterable[str] = ()) -> bool:
        """Go on there, if anything leads there. A loop names the variables that it sets."""
        if not label.arrivals:
            return False
        first, *others = (variables for _, variables in label.arrivals)
        names = {x for y in others for x in first.keys() | y.keys() if first.get(x) is not y.get(x)}
        self.variables = first | {name: _Merge(label, name) for name in (*names, *changing)}
        self.function.blocks.append(label.block)
        self.builder.position_at_end(label.block)
        return True

    def _unified(self, name: str, kinds: Iterable[Any]) -> Any:
        distinct = [kind for kind in dict.fromkeys(kinds) if kind is not None]
        if not distinct:
            raise TypeError(f"{name} is read before it is set")
        typing = self.context.typing_context
        if (kind := typing.unify_types(*distinct) if distinct[1:] else distinct[0]) is None:
            raise TypeError(f"{name} may be any of {distinct}, which no one type holds")
        return kind

    def resolve(self, source: Value | _Merge) -> Value:
        if isinstance(source, Value):
            return source
        if not source.value:
            kind = self._unified(source.name, [*source.kinds(set()), self._widened.get(source.key)])
            whole, block = self.context.get_value_type(kind), source.label.block
            (builder := ir.IRBuilder()).position_at_start(block)
            source.phis = [(builder.phi(member), path) for member, path in _members(whole)]
            builder.position_after([x for x in block.instructions if x.opname == "phi"][-1])
            code = whole(ir.Undefined)
            for phi, path in source.phis:
                code = builder.insert_value(code, phi, list(path)) if path else phi
            source.value = Value(kind, code)
            self._read.append(source)
            self.builder.position_at_end(self.builder.block)
        return source.value

    def connect(self) -> bool:
        """Give the phi nodes their values, 0 for one that is unset. False if a type has widened."""
        fits = True
        for merge in self._read:  # which grows meanwhile
            kind = self.resolve(merge).kind
            for block, variables in merge.label.arrivals:
                given: Any = variables.get(merge.name)
                unset = not given or (isinstance(given, _Merge) and not [*given.kinds(set())])
                value = Value(kind, self.context.get_constant_null(kind))
                value = value if unset else self.resolve(given)
                if (wider := self._unified(merge.name, [kind, value.kind])) != kind:
                    self._widened[merge.key], fits = wider, False
                    continue
                end, builder = block.instructions.pop(), ir.IRBuilder(block)
                code = self.context.cast(builder, value.code, value.kind, kind)
                for phi, path in merge.phis:
                    phi.add_incoming(functools.reduce(builder.extract_value, path, code), block)
                block.instructions.append(end)
        return fits
