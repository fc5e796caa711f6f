"""A `Table` as kernels see it: its type, and the code that indexes it."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from ..table import LANES


class TableType(types.Type):
    def __init__(self, dtype: Any, ndim: int, may_be_real: bool = False) -> None:
        self.dtype, self.ndim, self.may_be_real = dtype, ndim, may_be_real
        self.is_complex = isinstance(dtype, types.Complex)
        self.part = dtype.underlying_float if self.is_complex else dtype
        super().__init__(f"table({dtype}{' or real' * may_be_real}, {ndim})")

    @property
    def scalar(self) -> Any:
        if self.is_complex:
            return types.complex128
        return types.float64 if isinstance(self.dtype, types.Float) else types.int64


@register_model(TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: TableType) -> None:
        words = [(f"word{i}", types.int64) for i in range(table.ndim + table.may_be_real)]
        super().__init__(manager, table, [("data", types.CPointer(table.part)), *words])


def _check_bounds(context: Any, builder: Any, index: Any, width: int, extent: Any) -> None:
    outside = builder.or_(
        builder.icmp_signed("<", index, index.type(0)),
        builder.icmp_signed(">", builder.add(index, index.type(width)), extent),
    )
    with cgutils.if_unlikely(builder, outside):
        context.call_conv.return_user_exc(builder, IndexError, ("out of bounds",))


def _zeros(context: Any, builder: Any, pointer: Any) -> Any:
    vector = ir.ArrayType(pointer.pointee, LANES)(None)
    return builder.bitcast(context.insert_unique_const(builder.module, "zeros", vector), pointer)


def locate(
    context: Any,
    builder: Any,
    kind: TableType,
    table: Any,
    indices: list[Any],
    width: int = 1,
    reads: bool = False,
) -> list[Any]:
    """Pointers to each plane of `width` entries at `indices`, checked if NUMBA_BOUNDSCHECK=1.

    Where imaginary parts have no memory, their pointer is to zeros if the caller `reads`, and
    otherwise to the real parts, which must therefore be stored last. That takes no branch.
    """
    *extents, pitch = (builder.extract_value(table, 1 + axis) for axis in range(kind.ndim))
    word, depth = pitch.type, len(indices)
    *rows, column = [*indices, *[word(0)] * (kind.ndim - depth)]
    for axis in range(depth if config.BOUNDSCHECK else 0):
        last = axis == kind.ndim - 1
        _check_bounds(
            context, builder, indices[axis], width if last else 1, [*extents, pitch][axis]
        )
    plane = pitch if kind.is_complex else word(0)
    if kind.may_be_real:
        mask = builder.neg(builder.extract_value(table, 1 + kind.ndim))
        plane = builder.and_(pitch, mask)
    row = builder.extract_value(table, 0)
    if rows:
        offset = rows[0]
        for extent, index in zip(extents[1:], rows[1:], strict=True):
            offset = builder.add(builder.mul(offset, extent), index)
        row = builder.gep(row, [builder.mul(offset, builder.add(pitch, plane))], inbounds=True)
    first = builder.gep(row, [column], inbounds=True)
    if not (kind.may_be_real and reads):
        return [first, builder.gep(first, [plane], inbounds=True)][: 1 + kind.is_complex]
    stored, zeros = builder.icmp_signed("!=", mask, word(0)), _zeros(context, builder, row.type)
    second = builder.select(stored, builder.gep(row, [pitch], inbounds=True), zeros)
    return [first, builder.gep(second, [builder.and_(column, mask)], inbounds=True)]


def _index_type(index: Any) -> tuple[Any, int]:
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.int64, len(index)), len(index)
    return types.int64, 1


def _indices(builder: Any, value: Any) -> list[Any]:
    return [value] if isinstance(value.type, ir.IntType) else cgutils.unpack_tuple(builder, value)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        table = args[0]
        if not isinstance(table, TableType):
            return None
        index, depth = _index_type(args[1])
        rest = table.ndim - depth
        result = TableType(table.dtype, rest, table.may_be_real) if rest else table.scalar
        return signature(result, table, index)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        table = args[0]
        if not isinstance(table, TableType):
            return None
        index, depth = _index_type(args[1])
        return signature(types.none, table, index, table.scalar) if depth == table.ndim else None


@lower_builtin(operator.getitem, TableType, types.Any)
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, indices = sig.args[0], _indices(builder, args[1])
    planes = locate(context, builder, kind, args[0], indices, reads=len(indices) == kind.ndim)
    if len(indices) < kind.ndim:
        rest = range(len(indices), kind.ndim + kind.may_be_real)
        words = [builder.extract_value(args[0], 1 + i) for i in rest]
        return cgutils.make_anonymous_struct(builder, [planes[0], *words])
    parts = [builder.load(plane) for plane in planes]
    value = cgutils.make_anonymous_struct(builder, parts) if kind.is_complex else parts[0]
    return context.cast(builder, value, kind.dtype, kind.scalar)


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind = sig.args[0]
    value = context.cast(builder, args[2], kind.scalar, kind.dtype)
    planes = locate(context, builder, kind, args[0], _indices(builder, args[1]))
    for i, plane in reversed(list(enumerate(planes))):
        builder.store(builder.extract_value(value, i) if kind.is_complex else value, plane)
    return context.get_dummy_value()
