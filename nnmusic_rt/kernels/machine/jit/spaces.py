"""A `Space` as kernels see it: one pointer, with fields at fixed offsets from it."""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from ..kinds import ArrayKind, Kind, SpaceKind, TableKind
from .tables import TableType


class SpaceType(types.Type):
    def __init__(self, kind: SpaceKind) -> None:
        self.fields = {name: numba_type(field) for name, field in kind.fields.items()}
        self.offsets = kind.offsets
        super().__init__(kind.name)


@functools.cache
def numba_type(kind: Kind) -> Any:
    if isinstance(kind, SpaceKind):
        return SpaceType(kind)
    element = numba.from_dtype(np.dtype(kind.dtype))
    if isinstance(kind, TableKind):
        return TableType(element, kind.ndim, kind.may_be_real)
    return types.Array(element, kind.ndim, "C") if isinstance(kind, ArrayKind) else element


@register_model(SpaceType)
class _SpaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, space: SpaceType) -> None:
        super().__init__(manager, space, ir.IntType(8).as_pointer())


@infer_getattr
class _Field(AttributeTemplate):
    key = SpaceType

    def generic_resolve(self, space: SpaceType, name: str) -> Any:
        return space.fields.get(name)


def _field(context: Any, builder: Any, kind: SpaceType, space: Any, name: str) -> Any:
    address = builder.gep(space, [ir.IntType(64)(kind.offsets[name])], inbounds=True)
    return builder.bitcast(address, context.get_data_type(kind.fields[name]).as_pointer())


def _label(builder: Any, access: Any, kind: SpaceType, name: str) -> None:
    """From these labels, an export learns which fields its plan leaves constant."""
    access.set_metadata("field", builder.module.add_metadata([f"{kind.name}.{name}"]))


@lower_getattr_generic(SpaceType)
def _get_field(context: Any, builder: Any, kind: SpaceType, space: Any, name: str) -> Any:
    field, value = kind.fields[name], builder.load(_field(context, builder, kind, space, name))
    _label(builder, value, kind, name)
    if not isinstance(field, TableType | SpaceType):
        return builder.icmp_unsigned("!=", value, value.type(0)) if field == types.bool_ else value
    # Tables never move, so LLVM may lift these loads out of loops that write to memory.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(SpaceType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    kind, field = sig.args[0], sig.args[0].fields[name]
    value = context.cast(builder, args[1], sig.args[1], field)
    data = context.data_model_manager[field].as_data(builder, value)
    _label(builder, builder.store(data, _field(context, builder, kind, args[0], name)), kind, name)


@unbox(SpaceType)
def _unbox(kind: SpaceType, address: Any, c: Any) -> NativeValue:
    """Python passes `space.address`: looking up an attribute here would allocate its name."""
    return NativeValue(c.pyapi.long_as_voidptr(address), is_error=c.pyapi.c_api_error())
