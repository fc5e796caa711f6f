"""Scalar arithmetic and `range`, written straight to LLVM IR.

Numba compiles a small function for each use of `min`, `max`, `int`, a power or a complex product,
and keeps every complex number and loop counter in memory until LLVM has optimised it away.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from .lanes import add, multiply, subtract

_WORD = ir.IntType(64)
_PARTWISE = {operator.add: add, operator.sub: subtract, operator.mul: multiply}

# What a kernel gets in place of each of these builtins. Numba's own stay as they are for others.
STAND_INS: dict[Any, Callable[..., Any]] = {}


def _stand_in(builtin: Any, result: Callable[[Any, Any], Any], emit: Callable[..., Any]) -> None:
    """`result` gives the type from the typing context and those of the arguments."""

    def function() -> None: ...

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in args)
            return signature(result(self.context, args), *args) if numbers else None

    function.__name__ = function.__qualname__ = builtin.__name__
    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(emit)
    STAND_INS[builtin] = function


def _cast_all(context: Any, builder: Any, sig: Any, args: Any, kind: Any) -> list[Any]:
    return [context.cast(builder, *pair, kind) for pair in zip(args, sig.args, strict=True)]


def _extreme(beats: str) -> Callable[..., Any]:
    """As in Python, the first stays unless a later one beats it, which a NaN never does."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = sig.return_type
        best, *others = _cast_all(context, builder, sig, args, kind)
        compare = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
        compare = builder.fcmp_ordered if isinstance(kind, types.Float) else compare
        for value in others:
            best = builder.select(compare(beats, value, best), value, best)
        return best

    return emit


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, types.Complex):
        value = context.cast(builder, value, kind, types.complex128)
        return [builder.extract_value(value, i) for i in (0, 1)]
    return [context.cast(builder, value, kind, types.float64)]


def _complex(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    parts = [
        p for pair in zip(sig.args, args, strict=True) for p in _parts(context, builder, *pair)
    ]
    real, imag = parts if len(parts) > 1 else (parts[0], parts[0].type(0.0))
    return cgutils.make_anonymous_struct(builder, [real, imag])


def _int(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _cast_all(context, builder, sig, args, types.int64)[0]


_stand_in(min, lambda context, args: context.unify_types(*args), _extreme("<"))
_stand_in(max, lambda context, args: context.unify_types(*args), _extreme(">"))
_stand_in(int, lambda context, args: types.int64, _int)
_stand_in(complex, lambda context, args: types.complex128, _complex)


def operate(context: Any, builder: Any, function: Any, kinds: Any, values: Any, result: Any) -> Any:
    """A square, or a complex sum or product in which a real operand stays real. Otherwise None."""
    if function in _PARTWISE and result == types.complex128:
        x, y = (_parts(context, builder, *pair) for pair in zip(kinds, values, strict=True))
        return cgutils.make_anonymous_struct(builder, _PARTWISE[function](builder, x, y))
    squared = function is operator.pow and getattr(kinds[1], "literal_value", None) == 2
    if squared and result in (types.float64, types.int64):
        x = context.cast(builder, values[0], kinds[0], result)
        return builder.fmul(x, x) if result == types.float64 else builder.mul(x, x)
    return None


class Loop:
    """A `range`, and in its turn the iterator over it. A step of 0 gives no pass."""

    def __init__(self, builder: Any, bounds: list[Any]) -> None:
        start, self._stop = (_WORD(0), *bounds) if len(bounds) == 1 else bounds[:2]
        self._step = bounds[2] if len(bounds) == 3 else _WORD(1)
        self._next = cgutils.alloca_once(builder, _WORD)
        builder.store(start, self._next)

    def advance(self, builder: Any) -> tuple[Any, Any]:
        """The counter, and whether it is in the range."""
        counter, step, stop = builder.load(self._next), self._step, self._stop
        builder.store(builder.add(counter, step, flags=("nsw",)), self._next)
        if isinstance(step, ir.Constant) and step.constant:
            return counter, builder.icmp_signed("<" if step.constant > 0 else ">", counter, stop)
        rising, falling = (
            builder.and_(
                builder.icmp_signed(a, step, _WORD(0)), builder.icmp_signed(b, counter, stop)
            )
            for a, b in ("><", "<>")
        )
        return counter, builder.or_(rising, falling)
