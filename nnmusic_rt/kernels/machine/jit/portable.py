"""An entry as LLVM IR for any processor, behind a door that C can call.

The door is `int32_t door(word *words)`, where a word is 8 bytes. It returns 0 unless the kernel
raised. Word 0 receives the result, and the arguments follow: a space as its address, an array as
its address and then its extents, an int or a bool as an int64_t, and a float as a double.
"""

import re
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import registry, types

from ..entry import Form
from .spaces import SpaceType

_WORD = ir.IntType(64)
# Numba counts the functions that a process compiles, and puts the count in each one's name.
_SERIAL = re.compile(r"B\d+v\d+(?=[BE])")


class Portable(NamedTuple):
    bitcode: bytes
    returns: str  # "none", "bool", "int" or "float"


def _result(form: Form, kind: Any) -> tuple[str, Any]:
    """Its name, and its type as a word."""
    if kind == types.none:
        return "none", None
    if isinstance(kind, types.Boolean | types.Integer):
        return "bool" if isinstance(kind, types.Boolean) else "int", types.int64
    if isinstance(kind, types.Float):
        return "float", types.float64
    raise TypeError(f"{form.entry.function.__name__} returns {kind}; an entry may return a number")


def _door(form: Form, compiled: Any, name: str) -> tuple[Any, str]:
    context, signature = registry.cpu_target.target_context, compiled.signature
    module = context.create_module(name)
    door = ir.Function(module, ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()]), name)
    builder, used = ir.IRBuilder(door.append_basic_block()), 0

    def word(kind: Any, index: int) -> Any:
        return builder.bitcast(builder.gep(door.args[0], [_WORD(index)]), kind.as_pointer())

    def take(kind: Any) -> Any:
        nonlocal used
        used += 1
        return builder.load(word(kind, used))

    def argument(kind: Any) -> Any:
        if isinstance(kind, SpaceType):
            return take(context.get_value_type(kind))
        if isinstance(kind, types.Array):
            array, element = context.make_array(kind)(context, builder), kind.dtype
            data, shape = take(array.data.type), [take(_WORD) for _ in range(kind.ndim)]
            strides = [_WORD(context.get_abi_sizeof(context.get_data_type(element)))]
            for extent in reversed(shape[1:]):
                strides.insert(0, builder.mul(strides[0], extent))
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()
        if not isinstance(kind, types.Boolean | types.Integer | types.Float):
            raise TypeError(f"{form.entry.function.__name__} takes {kind}, which no word can hold")
        if isinstance(kind, types.Boolean):  # Numba's cast would compile a function for it
            return builder.icmp_unsigned("!=", take(_WORD), _WORD(0))
        wide = types.float64 if isinstance(kind, types.Float) else types.int64
        return context.cast(builder, take(context.get_value_type(wide)), wide, kind)

    arguments = [argument(kind) for kind in signature.args]
    callee = context.declare_function(module, compiled.fndesc)
    status, value = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, arguments
    )
    returns, wide = _result(form, signature.return_type)
    if wide is not None:
        value = context.cast(builder, value, signature.return_type, wide)
        builder.store(value, word(value.type, 0))
    builder.ret(builder.zext(status.is_error, ir.IntType(32)))
    return module, returns


def portable(form: Form, name: str) -> Portable:
    """The door has this name. A kernel has the same name in every entry, so linking merges them."""
    compiled = form.compiled()
    door, returns = _door(form, compiled, name)
    module = llvm.parse_bitcode(compiled.library.portable)
    module.link_in(llvm.parse_assembly(str(door)))
    for function in module.functions:
        if not function.is_declaration and function.name != name:
            function.name, function.linkage = _SERIAL.sub("", function.name), "linkonce_odr"
    return Portable(module.as_bitcode(), returns)
