"""How a kernel is defined and called in LLVM IR, and how `abandon` unwinds those calls.

As in Numba, a kernel returns a status, and its result through a pointer. `abandon` returns the
status that Numba has for the end of a generator, and each caller returns any but success in turn.
"""

import ast
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import callconv, cgutils, errors, types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import lower_builtin

from ..declare import ABANDONED, ROLES, abandon
from .flow import Flow, Value
from .lowering import Lowering
from .scalars import Operations

_SERIALS = itertools.count()  # tell apart two functions of one name


class Kernel(NamedTuple):
    library: Any
    symbol: str
    result: Any  # Numba's type


@infer_global(abandon)
class _Abandon(ConcreteTemplate):
    cases = (signature(types.none),)


@lower_builtin(abandon)
def _abandon(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    with builder.if_then(cgutils.true_bit):
        builder.ret(callconv.RETCODE_STOPIT)
    return context.get_dummy_value()


def _declare(context: Any, module: Any, symbol: str, kinds: tuple[Any, ...]) -> Any:
    """The result's pointer has no type, since that is known only at the kernel's end."""
    usual = context.call_conv.get_function_type(types.none, kinds)
    shape = ir.FunctionType(usual.return_type, [ir.PointerType(), *usual.args[1:]])
    return cgutils.get_or_insert_function(module, shape, symbol)


def define(
    context: Any, library: Any, function: Callable[..., Any], node: ast.FunctionDef, kinds: Any
) -> Kernel:
    """Write the kernel's code into the library."""
    name, convention = f"{function.__module__}.{function.__qualname__}", context.call_conv
    symbol = context.mangler(name, kinds, uid=next(_SERIALS))
    widened: dict[Any, Any] = {}
    while True:
        code = _declare(context, library.create_ir_module(name), symbol, kinds)
        convention.decorate_function(code, [str(i) for i in range(len(kinds))], kinds)
        flow = Flow(context, code, widened)
        builder, lowering = flow.builder, Lowering(flow, function)
        try:
            arguments = map(Value, kinds, convention.decode_arguments(builder, kinds, code))
            result = lowering.lower(node, list(arguments))
            if flow.connect():
                break
        except (TypeError, ValueError, AttributeError, errors.TypingError) as error:
            place = f"{function.__code__.co_filename}:{lowering.line}"
            raise errors.TypingError(f"{place}, in {function.__name__}: {error}") from error
    kind = types.int64 if ROLES[function] == "attempt" else result.kind
    value = Operations(context, builder).cast(result, kind)
    builder.store(context.get_return_value(builder, kind, value), code.args[0])
    builder.ret(callconv.RETCODE_OK)
    context.post_lowering(code.module, library)
    library.add_ir_module(code.module)
    return Kernel(library, symbol, kind)


def call(context: Any, builder: Any, kernel: Kernel, sig: Any, args: Any, role: str) -> Any:
    """The callee gets the caller's own place for an exception, so none has to be passed on."""
    context.add_linking_libs([kernel.library])
    callee = _declare(context, builder.module, kernel.symbol, sig.args)
    with builder.goto_entry_block():
        result = builder.alloca(context.call_conv.get_return_type(kernel.result).pointee)
    packed = context.get_arg_packer(sig.args).as_arguments(builder, args)
    attributes = ("alwaysinline" if role == "inline" else "noinline",)
    code = builder.call(callee, [result, builder.function.args[1], *packed], attrs=attributes)
    if role == "attempt":
        abandoned = builder.icmp_signed("==", code, callconv.RETCODE_STOPIT)
        with builder.if_then(abandoned):
            builder.store(result.allocated_type(ABANDONED), result)
        code = builder.select(abandoned, callconv.RETCODE_OK, code)
    with builder.if_then(builder.icmp_signed("!=", code, callconv.RETCODE_OK), likely=False):
        builder.ret(code)
    return context.get_returned_value(builder, kernel.result, builder.load(result))
