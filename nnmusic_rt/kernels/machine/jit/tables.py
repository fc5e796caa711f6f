"""A `Table` as kernels see it: its type, and the code that indexes it."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model


class TableType(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        self.is_complex = isinstance(dtype, types.Complex)
        self.part = dtype.underlying_float if self.is_complex else dtype
        super().__init__(f"table({dtype}, {ndim})")

    @property
    def scalar(self) -> Any:
        if self.is_complex:
            return types.complex128
        return types.float64 if isinstance(self.dtype, types.Float) else types.int64


@register_model(TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: TableType) -> None:
        extents = [(f"extent{axis}", types.int64) for axis in range(table.ndim)]
        super().__init__(manager, table, [("data", types.CPointer(table.part)), *extents])


def locate(
    context: Any, builder: Any, kind: TableType, table: Any, indices: list[Any], width: int = 1
) -> list[Any]:
    """Pointers to each plane of `width` entries at `indices`, checked if NUMBA_BOUNDSCHECK=1."""
    extents = [builder.extract_value(table, 1 + axis) for axis in range(kind.ndim)]
    word = extents[0].type
    offset = word(0)
    for axis, extent in enumerate(extents):
        last = axis == kind.ndim - 1
        if last and kind.is_complex:
            offset = builder.add(offset, offset)
        offset = builder.mul(offset, extent)
        if axis < len(indices):
            offset = builder.add(offset, indices[axis])
            if config.BOUNDSCHECK:
                end = builder.add(indices[axis], word(width if last else 1))
                outside = builder.or_(
                    builder.icmp_signed("<", indices[axis], word(0)),
                    builder.icmp_signed(">", end, extent),
                )
                with cgutils.if_unlikely(builder, outside):
                    context.call_conv.return_user_exc(builder, IndexError, ("out of bounds",))
    first = builder.gep(builder.extract_value(table, 0), [offset], inbounds=True)
    return [first, builder.gep(first, [extents[-1]], inbounds=True)] if kind.is_complex else [first]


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
        return signature(TableType(table.dtype, rest) if rest else table.scalar, table, index)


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
    planes = locate(context, builder, kind, args[0], indices)
    if len(indices) < kind.ndim:
        extents = [builder.extract_value(args[0], 1 + i) for i in range(len(indices), kind.ndim)]
        return cgutils.make_anonymous_struct(builder, [planes[0], *extents])
    parts = [builder.load(plane) for plane in planes]
    value = cgutils.make_anonymous_struct(builder, parts) if kind.is_complex else parts[0]
    return context.cast(builder, value, kind.dtype, kind.scalar)


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind = sig.args[0]
    value = context.cast(builder, args[2], kind.scalar, kind.dtype)
    for i, plane in enumerate(locate(context, builder, kind, args[0], _indices(builder, args[1]))):
        builder.store(builder.extract_value(value, i) if kind.is_complex else value, plane)
    return context.get_dummy_value()
