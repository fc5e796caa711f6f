"""From a kernel's syntax tree to LLVM IR, in one walk. What has no method here, no kernel may use.

By Numba's own way, through bytecode and a solver of types, a first compile takes 67 s and not 17.
"""

import ast
import builtins
import itertools
import operator
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import types

from ..source import globals_of
from .flow import Flow, Label, Value
from .scalars import Operations

_NODES = "Add Sub Mult Div FloorDiv Mod Pow LShift RShift BitAnd BitOr BitXor USub UAdd Invert"
_NAMES = "add sub mul truediv floordiv mod pow lshift rshift and_ or_ xor neg pos invert"
_OPERATORS = {
    getattr(ast, node): getattr(operator, name)
    for node, name in zip(
        f"{_NODES} Eq NotEq Lt LtE Gt GtE".split(),
        f"{_NAMES} eq ne lt le gt ge".split(),
        strict=True,
    )
}
_CHOSEN, _RESULT = "the choice", "the result"  # variables that no kernel can name


def _assigned(node: ast.AST) -> Iterator[str]:
    names = (x for x in ast.walk(node) if isinstance(x, ast.Name))
    return (x.id for x in names if isinstance(x.ctx, ast.Store))


class Lowering(ast.NodeVisitor):
    """Visiting an expression gives its `Value`."""

    def __init__(self, flow: Flow, function: Callable[..., Any]) -> None:
        self._flow, self._ops = flow, Operations(flow.context, flow.builder)
        self._globals, self._code = globals_of(function), function.__code__
        self._exit, self.line = flow.label(), self._code.co_firstlineno
        self._loops: list[tuple[Label, Label]] = []  # where each continues, and where it ends

    def lower(self, node: ast.FunctionDef, arguments: list[Value]) -> Value:
        """The kernel's result, in its last block."""
        names = [x.arg for x in node.args.args]
        if len(names) != len(arguments):
            raise TypeError(f"it takes {len(names)} arguments, and is given {len(arguments)}")
        self._flow.variables |= zip(names, arguments, strict=True)
        self._block([*node.body, ast.Return(None, lineno=node.end_lineno or 0)])
        self._flow.enter(self._exit)
        return self._read(_RESULT)

    def generic_visit(self, node: ast.AST) -> Any:
        raise TypeError(f"a kernel cannot use `{ast.unparse(node).splitlines()[0]}`")

    def _read(self, name: str) -> Value:
        return self._flow.resolve(self._flow.variables[name])

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if not self._flow.ended:
                self.line = statement.lineno
                self.visit(statement)

    def _operate(self, op: ast.AST, *values: Value) -> Value:
        if type(op) not in _OPERATORS:
            raise TypeError(f"a kernel cannot use the operator {type(op).__name__}")
        return self._ops.apply(_OPERATORS[type(op)], *values)

    def _unpack(self, whole: Value) -> list[Value]:
        if not isinstance(whole.kind, types.BaseTuple):
            raise TypeError(f"this must be a tuple, and is {whole.kind}")
        return [self._ops.member(whole, i) for i in range(len(whole.kind))]

    def _values(self, nodes: list[ast.expr]) -> list[Value]:
        values = []
        for x in nodes:
            if isinstance(x, ast.Starred):
                values += self._unpack(self.visit(x.value))
            else:
                values.append(self.visit(x))
        return values

    # Conditions

    def _fork(self, value: Value, yes: Label, no: Label) -> None:
        if value.known is True:
            self._flow.jump(yes)
        else:
            self._flow.fork(self._ops.cast(value, types.boolean), yes, no)

    def _test(self, node: ast.expr, yes: Label, no: Label) -> None:
        flow = self._flow
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self._test(node.operand, no, yes)
        elif isinstance(node, ast.BoolOp):
            for operand in node.values[:-1]:
                more = flow.label()
                self._test(operand, *((more, no) if isinstance(node.op, ast.And) else (yes, more)))
                if not flow.enter(more):
                    return
            self._test(node.values[-1], yes, no)
        else:
            self._fork(self.visit(node), yes, no)

    def _either(self, test: ast.expr, *ways: Callable[[], None]) -> None:
        flow = self._flow
        *starts, end = (flow.label() for _ in range(3))
        self._test(test, *starts)
        for start, way in zip(starts, ways, strict=True):
            if flow.enter(start):
                way()
                flow.jump(end)
        flow.enter(end)

    def _choose(self, value: Value) -> None:
        self._flow.variables[_CHOSEN] = value

    def _first(self, values: Iterator[Value], count: int, false: bool) -> Value:
        """The first that is false, or that is true, or else the last. No later one is computed."""
        flow, end = self._flow, self._flow.label()
        for _ in range(count - 1):
            self._choose(value := next(values))
            more, truth = flow.label(), self._ops.cast(value, types.boolean)
            flow.fork(truth, *((more, end) if false else (end, more)))
            flow.enter(more)
        self._choose(next(values))
        flow.jump(end)
        flow.enter(end)
        return self._read(_CHOSEN)

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> Value:
        return self._ops.constant(node.value)

    def visit_Name(self, node: ast.Name) -> Value:
        if node.id in self._flow.variables:
            return self._read(node.id)
        scope = self._globals if node.id in self._globals else vars(builtins)
        if node.id in self._code.co_varnames or node.id not in scope:
            raise TypeError(f"{node.id} is read before it is set")
        return self._ops.constant(scope[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> Value:
        return self._ops.get(self.visit(node.value), node.attr)

    def visit_Subscript(self, node: ast.Subscript) -> Value:
        return self._ops.apply(operator.getitem, self.visit(node.value), self.visit(node.slice))

    def visit_Slice(self, node: ast.Slice) -> Value:
        bounds = [node.lower, node.upper, *filter(None, [node.step])]
        return self._ops.apply(slice, *(self.visit(x or ast.Constant(None)) for x in bounds))

    def visit_Tuple(self, node: ast.Tuple) -> Value:
        return self._ops.pack(self._values(node.elts))

    def visit_Call(self, node: ast.Call) -> Value:
        if node.keywords:
            self.generic_visit(node)
        if isinstance(node.func, ast.Attribute) and node.func.attr == "conjugate":
            return self._ops.conjugate(self.visit(node.func.value))
        if not callable(function := self.visit(node.func).known):
            self.generic_visit(node)
        return self._ops.apply(function, *self._values(node.args))

    def visit_BinOp(self, node: ast.BinOp) -> Value:
        return self._operate(node.op, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Value:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            truth = self._ops.cast(value, types.boolean)
            return Value(types.boolean, self._flow.builder.not_(truth))
        if isinstance(node.op, ast.USub) and isinstance(value.known, int | float | complex):
            return self._ops.constant(-value.known)
        return self._operate(node.op, value)

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        values = map(self.visit, node.values)
        return self._first(values, len(node.values), isinstance(node.op, ast.And))

    def visit_Compare(self, node: ast.Compare) -> Value:
        pairs = itertools.pairwise(map(self.visit, [node.left, *node.comparators]))
        links = (self._operate(op, *pair) for op, pair in zip(node.ops, pairs, strict=True))
        return self._first(links, len(node.ops), True) if node.ops[1:] else next(links)

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        self._either(
            node.test,
            lambda: self._choose(self.visit(node.body)),
            lambda: self._choose(self.visit(node.orelse)),
        )
        return self._read(_CHOSEN)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self._assign(node.target, value := self.visit(node.value))
        return value

    # Statements

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self._flow.variables[target.id] = value
        elif isinstance(target, ast.Attribute):
            self._ops.set(self.visit(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            place = self.visit(target.value), self.visit(target.slice)
            self._ops.apply(operator.setitem, *place, value)
        elif isinstance(target, ast.Tuple):
            for pair in zip(target.elts, self._unpack(value), strict=True):
                self._assign(*pair)
        else:
            self.generic_visit(target)

    def visit_Assign(self, node: ast.Assign) -> None:
        target, *others = node.targets
        if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple) and not others:
            for pair in zip(target.elts, self._values(node.value.elts), strict=True):
                self._assign(*pair)
            return
        value = self.visit(node.value)
        for target in node.targets:
            self._assign(target, value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self._assign(node.target, self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        def changed(old: Value) -> Value:
            return self._operate(node.op, old, self.visit(node.value))

        target, ops = node.target, self._ops
        if isinstance(target, ast.Name):
            self._assign(target, changed(self.visit(target)))
        elif isinstance(target, ast.Attribute):
            owner = self.visit(target.value)
            ops.set(owner, target.attr, changed(ops.get(owner, target.attr)))
        else:
            place = self.visit(target.value), self.visit(target.slice)
            ops.apply(operator.setitem, *place, changed(ops.apply(operator.getitem, *place)))

    def visit_Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):  # a docstring
            self.visit(node.value)

    def visit_Pass(self, node: ast.Pass) -> None:
        pass

    def visit_Return(self, node: ast.Return) -> None:
        value = self.visit(node.value or ast.Constant(None))
        self._flow.variables = {_RESULT: value}
        self._flow.jump(self._exit)

    def visit_If(self, node: ast.If) -> None:
        self._either(node.test, lambda: self._block(node.body), lambda: self._block(node.orelse))

    def _loop(self, node: ast.For | ast.While, begin: Callable[[Label, Label], None]) -> None:
        """`begin` leads either into the body or out of the loop."""
        flow = self._flow
        top, body, done, end = (flow.label() for _ in range(4))
        flow.jump(top)
        flow.enter(top, [*_assigned(node), f"counter {len(self._loops)}"])
        begin(body, done)
        self._loops.append((top, end))
        self._block(node.body)
        self._loops.pop()
        flow.jump(top)
        if flow.enter(done):
            self._block(node.orelse)
            flow.jump(end)
        flow.enter(end)

    def visit_While(self, node: ast.While) -> None:
        def begin(body: Label, done: Label) -> None:
            self._test(node.test, body, done)
            self._flow.enter(body)

        self._loop(node, begin)

    def _bounds(self, node: ast.expr) -> tuple[list[Value], Value | None]:
        """The start, stop and step of a `range`, or those of a tuple's indices and the tuple."""
        zero, one = self._ops.constant(0), self._ops.constant(1)
        if not (isinstance(node, ast.Call) and self.visit(node.func).known is range):
            whole = self.visit(node)
            return [zero, self._ops.constant(len(self._unpack(whole))), one], whole
        given = self._values(node.args)
        if not all(isinstance(x.kind, types.Integer | types.Boolean) for x in given):
            raise TypeError("a range takes integers")
        return ([zero] * (len(given) == 1) + given + [one])[:3], None

    def visit_For(self, node: ast.For) -> None:
        """A step of 0 gives no pass."""
        flow, ops, (given, whole) = self._flow, self._ops, self._bounds(node.iter)
        start, stop, step = (ops.cast(x, types.int64) for x in given)
        name, b = f"counter {len(self._loops)}", flow.builder
        flow.variables[name] = Value(types.int64, start)

        def begin(body: Label, done: Label) -> None:
            counter = self._read(name)
            if sign := given[2].known:
                inside = b.icmp_signed("<" if sign > 0 else ">", counter.code, stop)
            else:
                rising, falling = (
                    b.and_(
                        b.icmp_signed(x, step, step.type(0)), b.icmp_signed(y, counter.code, stop)
                    )
                    for x, y in ("><", "<>")
                )
                inside = b.or_(rising, falling)
            flow.fork(inside, body, done)
            flow.enter(body)
            flow.variables[name] = Value(types.int64, b.add(counter.code, step, flags=("nsw",)))
            self._assign(node.target, ops.pick(whole, counter) if whole else counter)

        self._loop(node, begin)

    def visit_Break(self, node: ast.Break) -> None:
        self._flow.jump(self._loops[-1][1])

    def visit_Continue(self, node: ast.Continue) -> None:
        self._flow.jump(self._loops[-1][0])
