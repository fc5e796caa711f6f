"""Operations on values. Numba types and writes each, but for a few that are written here.

For each use of `min`, `max`, `bool`, a power or a complex product Numba would compile a small
function, and it would make a real operand complex.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types

from .flow import Value
from .lanes import add, multiply, subtract

_PARTWISE = {operator.add: add, operator.sub: subtract, operator.mul: multiply}
_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64}


@functools.cache
def _implementation(context: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    """Asking once saves 3 s of a first compile: Numba tries every overload of `+` for each sum."""
    typing = context.typing_context
    typed = typing.resolve_value_type(function)
    if (signature := typing.resolve_function_type(typed, kinds, {})) is None:
        raise TypeError(f"{function.__name__} does not take {kinds}")
    return signature, context.get_function(typed, signature)


@functools.cache
def _attribute(context: Any, kind: Any, name: str) -> tuple[Any, Any]:
    if (found := context.typing_context.resolve_getattr(kind, name)) is None:
        raise TypeError(f"{kind} has no {name}")
    return found, context.get_getattr(kind, name)


class Operations:
    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def constant(self, known: Any) -> Value:
        context = self._context
        if callable(known) or isinstance(known, type(np)):
            return Value(None, None, known)
        if kind := _NUMBERS.get(type(known)):
            return Value(kind, context.get_value_type(kind)(known), known)
        kind = context.typing_context.resolve_value_type(known)
        return Value(kind, context.get_constant_generic(self._builder, kind, known), known)

    def cast(self, value: Value, kind: Any) -> Any:
        builder, code = self._builder, value.code
        if value.kind is kind:
            return code
        if kind is types.boolean and isinstance(value.kind, types.Integer | types.Float):
            real = isinstance(value.kind, types.Float)
            compare = builder.fcmp_unordered if real else builder.icmp_unsigned
            return compare("!=", code, code.type(0))
        if kind is types.complex128 and isinstance(value.kind, types.Number):
            return self._complex(self._parts(value)).code
        return self._context.cast(builder, code, value.kind, kind)

    def pack(self, values: Sequence[Value]) -> Value:
        kind = types.BaseTuple.from_types([x.kind for x in values])
        return Value(kind, self._context.make_tuple(self._builder, kind, [x.code for x in values]))

    def member(self, whole: Value, index: int) -> Value:
        return Value(
            whole.kind[index], self._builder.extract_value(whole.code, index % len(whole.kind))
        )

    def pick(self, whole: Value, index: Value) -> Value:
        """A member, by an index that is in range but not constant."""
        kind, b = self._context.typing_context.unify_types(*whole.kind), self._builder
        code, *others = (self.cast(self.member(whole, i), kind) for i in range(len(whole.kind)))
        for i, other in enumerate(others, 1):
            code = b.select(b.icmp_signed("==", index.code, index.code.type(i)), other, code)
        return Value(kind, code)

    def _parts(self, value: Value) -> list[Any]:
        if not isinstance(value.kind, types.Complex):
            return [self.cast(value, types.float64)]
        parts = (self._builder.extract_value(value.code, i) for i in (0, 1))
        return [self.cast(Value(value.kind.underlying_float, x), types.float64) for x in parts]

    def _complex(self, parts: list[Any]) -> Value:
        both = [*parts, parts[0].type(0.0)][:2]
        return Value(types.complex128, cgutils.make_anonymous_struct(self._builder, both))

    def conjugate(self, value: Value) -> Value:
        real, *imag = self._parts(value)
        return self._complex([real, self._builder.fneg(*imag)]) if imag else value

    def get(self, owner: Value, name: str) -> Value:
        if owner.kind is None:
            return self.constant(getattr(owner.known, name))
        if owner.kind is types.complex128 and name in ("real", "imag"):
            return Value(types.float64, self._parts(owner)[name == "imag"])
        kind, emit = _attribute(self._context, owner.kind, name)
        return Value(kind, emit(self._context, self._builder, owner.kind, owner.code, name))

    def set(self, owner: Value, name: str, value: Value) -> None:
        kind, _ = _attribute(self._context, owner.kind, name)
        emit = self._context.get_setattr(name, types.none(owner.kind, kind))
        emit(self._builder, (owner.code, self.cast(value, kind)))

    def _extreme(self, beats: Any, values: Sequence[Value]) -> Value:
        """As in Python, the first stays unless a later one beats it, which a NaN never does."""
        kind = self._context.typing_context.unify_types(*(x.kind for x in values))
        best, *others = (Value(kind, self.cast(x, kind)) for x in values)
        for value in others:
            better = self.apply(beats, value, best).code
            best = Value(kind, self._builder.select(better, value.code, best.code))
        return best

    def apply(self, function: Any, *values: Value) -> Value:
        kinds = tuple(x.kind for x in values)
        if function in (min, max) and len(values) > 1:
            return self._extreme(operator.lt if function is min else operator.gt, values)
        if function is complex:
            return self._complex([part for x in values for part in self._parts(x)])
        if isinstance(function, type) and (function in _NUMBERS or issubclass(function, np.number)):
            kind = _NUMBERS.get(function) or numba.from_dtype(np.dtype(function))
            return Value(kind, self.cast(values[0], kind))
        if function is operator.pow and repr(values[1].known) == "2":
            return self.apply(operator.mul, values[0], values[0])
        is_tuple = function is operator.getitem and isinstance(kinds[0], types.BaseTuple)
        if is_tuple and isinstance(values[1].known, int):
            return self.member(values[0], values[1].known)
        signature, emit = _implementation(self._context, function, kinds)
        if function in _PARTWISE and signature.return_type is types.complex128:
            return self._complex(_PARTWISE[function](self._builder, *map(self._parts, values)))
        code = emit(
            self._builder, [self.cast(*x) for x in zip(values, signature.args, strict=True)]
        )
        return Value(signature.return_type, code or self._context.get_dummy_value())
