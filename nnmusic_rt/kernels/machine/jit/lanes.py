"""The code behind `machine.lanes`: portable LLVM vectors, which become AVX or NEON."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .. import lanes as declared
from ..table import LANES
from .tables import TableType, locate

Parts = list[Any]  # [real] or [real, imaginary] LLVM vectors
_FUSE = ("contract", "nsz")
_INT = ir.IntType(32)


def intrinsic(define: Callable[..., Any]) -> None:
    """Implement the declared function of this name. `define` takes the arguments' types, and
    returns a signature and the code for it, or None if they do not fit."""
    function = getattr(declared, define.__name__)

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            found = define(*map(types.unliteral, args))
            return found and found[0]

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return define(*sig.args)[1](context, builder, sig, args)


class LanesType(types.Type):
    def __init__(self, part: Any, is_complex: bool) -> None:
        self.part, self.is_complex = part, is_complex
        super().__init__(f"lanes({part}, {'complex' if is_complex else 'real'})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.part.bitwidth == 32 else ir.DoubleType(), LANES)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.ArrayType(lanes.vector, 1 + lanes.is_complex))


def _is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, LanesType) else isinstance(kind, types.Complex)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(order))(order))


def _spread(builder: Any, scalar: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, _INT(0))
    return _shuffle(builder, vector, [0] * LANES)


def _parts(context: Any, builder: Any, kind: Any, value: Any, part: Any) -> Parts:
    """A scalar or vector as vectors of the precision `part`."""
    if isinstance(kind, LanesType):
        vectors = [builder.extract_value(value, i) for i in range(1 + kind.is_complex)]
        if kind.part == part:
            return vectors
        convert = builder.fpext if part.bitwidth == 64 else builder.fptrunc
        return [convert(vector, LanesType(part, False).vector) for vector in vectors]
    scalars = [value]
    if isinstance(kind, types.Complex):
        kind, scalars = kind.underlying_float, [builder.extract_value(value, i) for i in (0, 1)]
    return [_spread(builder, context.cast(builder, scalar, kind, part)) for scalar in scalars]


def add(b: Any, x: Parts, y: Parts) -> Parts:
    both = [b.fadd(p, q, flags=_FUSE) for p, q in zip(x, y, strict=False)]
    return both + x[len(both) :] + y[len(both) :]


def subtract(b: Any, x: Parts, y: Parts) -> Parts:
    return add(b, x, [b.fneg(q) for q in y])


def multiply(b: Any, x: Parts, y: Parts) -> Parts:
    terms = [b.fmul(p, q, flags=_FUSE) for p in x for q in y]
    if len(terms) < 4:
        return terms
    return [b.fsub(terms[0], terms[3], flags=_FUSE), b.fadd(terms[1], terms[2], flags=_FUSE)]


def _divide(b: Any, x: Parts, y: Parts) -> Parts:
    (divisor,) = y
    return [b.fdiv(p, divisor) for p in x]


def _larger(b: Any, p: Any, q: Any) -> Any:
    return b.select(b.fcmp_ordered(">", p, q), p, q)


def _define_operator(operators: list[Any], emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            vectors = [kind for kind in args if isinstance(kind, LanesType)]
            if not vectors:
                return None
            return signature(LanesType(vectors[0].part, any(map(_is_complex, args))), *args)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        part = sig.return_type.part
        x, y = (_parts(context, builder, *pair, part) for pair in zip(sig.args, args, strict=True))
        return cgutils.pack_array(builder, emit(builder, x, y))

    for function in operators:
        infer_global(function)(Template)
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *pair)(lower)


_define_operator([operator.add, operator.iadd], add)
_define_operator([operator.sub, operator.isub], subtract)
_define_operator([operator.mul, operator.imul], multiply)
_define_operator([operator.truediv], _divide)


def _lanewise(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and code of an intrinsic that applies `emit` to its arguments' parts."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pairs = zip(kinds, args, strict=True)
        value = emit(builder, *(_parts(context, builder, *pair, kinds[0].part) for pair in pairs))
        return cgutils.pack_array(builder, value) if isinstance(result, LanesType) else value

    return result(*kinds), lower


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine all lanes, halving the vector each time, into a double."""
    while (half := vector.type.count // 2) > 0:
        low, high = list(range(half)), list(range(half, 2 * half))
        vector = combine(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
    return builder.fpext(builder.extract_element(vector, _INT(0)), ir.DoubleType())


def _alignment(row: Any) -> int:
    """An entry's. Told less, LLVM takes doubles through integer registers on 32-bit ARM."""
    return row.part.bitwidth // 8


def _absolute(b: Any, p: Any) -> Any:
    name = f"llvm.fabs.v{LANES}{p.type.element.intrinsic_name}"
    signature = ir.FunctionType(p.type, [p.type])
    return b.call(cgutils.get_or_insert_function(b.module, signature, name), [p])


@intrinsic
def load(row: Any, index: Any) -> Any:
    lanes = LanesType(row.part, row.is_complex)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        planes = locate(context, builder, row, args[0], [args[1]], LANES, reads=True)
        pointers = [builder.bitcast(plane, lanes.vector.as_pointer()) for plane in planes]
        align = _alignment(row)
        return cgutils.pack_array(builder, [builder.load(p, align=align) for p in pointers])

    return (lanes(row, types.int64), lower) if row.ndim == 1 else None


def _strided(array: Any, parts: int) -> Any:
    lanes = LanesType(types.float64, parts == 2)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        (_, at, stride), vectors = args, [lanes.vector(None)] * parts
        doubles = context.make_array(array)(context, builder, args[0])
        if config.BOUNDSCHECK:
            last = builder.add(builder.mul(stride, at.type(LANES - 1)), at.type(parts - 1))
            for index in (at, builder.add(at, last)):
                cgutils.do_boundscheck(
                    context, builder, index, builder.extract_value(doubles.shape, 0)
                )
        for lane in range(LANES):
            first = builder.gep(doubles.data, [at], inbounds=True)
            item = builder.bitcast(first, ir.VectorType(ir.DoubleType(), parts).as_pointer())
            item, at = builder.load(item, align=8), builder.add(at, stride)
            vectors = [
                builder.insert_element(vector, builder.extract_element(item, _INT(i)), _INT(lane))
                for i, vector in enumerate(vectors)
            ]
        return cgutils.pack_array(builder, vectors)

    return lanes(array, types.int64, types.int64), lower


@intrinsic
def load_strided(array: Any, index: Any, stride: Any) -> Any:
    return _strided(array, 1)


@intrinsic
def load_pairs(array: Any, index: Any, stride: Any) -> Any:
    return _strided(array, 2)


@intrinsic
def store(row: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        parts = _parts(context, builder, value, args[2], row.part)
        parts.append(parts[0].type(None))  # the imaginary part of a real value
        planes = locate(context, builder, row, args[0], [args[1]], LANES)
        for plane, part in reversed(list(zip(planes, parts, strict=False))):
            builder.store(part, builder.bitcast(plane, part.type.as_pointer()), _alignment(row))
        return context.get_dummy_value()

    fits = row.ndim == 1 and (row.is_complex or not _is_complex(value))
    return (types.none(row, types.int64, value), lower) if fits else None


@intrinsic
def real_row(row: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        words = [builder.extract_value(args[0], i) for i in (0, 1)]
        return cgutils.make_anonymous_struct(builder, words)

    return (TableType(row.part, 1)(row), lower) if row.ndim == 1 else None


@intrinsic
def imaginary_row(row: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data, pitch = (builder.extract_value(args[0], i) for i in (0, 1))
        return cgutils.make_anonymous_struct(builder, [builder.gep(data, [pitch]), pitch])

    return (TableType(row.part, 1)(row), lower) if row.ndim == 1 and row.is_complex else None


@intrinsic
def splat(like: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, _parts(context, builder, value, args[1], like.part))

    return LanesType(like.part, _is_complex(value))(like, value), lower


@intrinsic
def ramp(like: Any) -> Any:
    lanes = LanesType(like.part, False)
    steps = lanes.vector([float(i) for i in range(LANES)])
    return lanes(like), lambda context, builder, sig, args: cgutils.pack_array(builder, [steps])


@intrinsic
def conj(x: Any) -> Any:
    return _lanewise(x, (x,), lambda b, p: [p[0], *map(b.fneg, p[1:])])


@intrinsic
def real_part(x: Any) -> Any:
    return _lanewise(LanesType(x.part, False), (x,), lambda b, p: p[:1])


@intrinsic
def times_i(x: Any) -> Any:
    return _lanewise(x, (x,), lambda b, p: [b.fneg(p[1]), p[0]])


@intrinsic
def flip(x: Any) -> Any:
    order = list(reversed(range(LANES)))
    return _lanewise(x, (x,), lambda b, parts: [_shuffle(b, p, order) for p in parts])


@intrinsic
def abs2(x: Any) -> Any:
    def emit(b: Any, parts: Parts) -> Parts:
        squares = [b.fmul(p, p, flags=_FUSE) for p in parts]
        return add(b, squares[:1], squares[1:])

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return emit(builder, [builder.extract_value(args[0], i) for i in (0, 1)])[0]

    if isinstance(x, LanesType):
        return _lanewise(LanesType(x.part, False), (x,), emit)
    return types.float64(types.complex128), lower


@intrinsic
def magnitude(x: Any) -> Any:
    def emit(b: Any, parts: Parts) -> Parts:
        return [functools.reduce(lambda *q: _larger(b, *q), (_absolute(b, p) for p in parts))]

    return _lanewise(LanesType(x.part, False), (x,), emit)


@intrinsic
def larger(x: Any, y: Any) -> Any:
    return _lanewise(x, (x, y), lambda b, p, q: [_larger(b, p[0], q[0])])


@intrinsic
def finite(x: Any) -> Any:
    def emit(b: Any, parts: Parts) -> Parts:
        vector = parts[0].type
        ordered = b.fcmp_ordered("ord", *(b.fsub(p, p) for p in parts))
        return [b.select(ordered, vector([1.0] * LANES), vector(None))]

    return _lanewise(LanesType(x.part, False), (x,), emit)


def _where_positive(b: Any, parts: Parts, flags: Any) -> Parts:
    zero = flags.type(None)
    return [b.select(b.fcmp_ordered(">", flags, zero), p, zero) for p in parts]


@intrinsic
def keep(x: Any, flags: Any) -> Any:
    return _lanewise(x, (x, flags), lambda b, p, q: _where_positive(b, p, q[0]))


@intrinsic
def head(x: Any, count: Any) -> Any:
    steps = x.vector([float(i) for i in range(LANES)])
    return _lanewise(x, (x, count), lambda b, p, n: _where_positive(b, p, b.fsub(n[0], steps)))


@intrinsic
def total(x: Any) -> Any:
    def emit(b: Any, parts: Parts) -> Any:
        sums = [_fold(b, p, b.fadd) for p in parts]
        return cgutils.make_anonymous_struct(b, sums) if x.is_complex else sums[0]

    return _lanewise(types.complex128 if x.is_complex else types.float64, (x,), emit)


@intrinsic
def largest(x: Any) -> Any:
    return _lanewise(types.float64, (x,), lambda b, p: _fold(b, p[0], lambda *q: _larger(b, *q)))
