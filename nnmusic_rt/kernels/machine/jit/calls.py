"""How one kernel calls another, and how `abandon` unwinds those calls.

A kernel returns a status, and its result through a pointer. `abandon` returns the status that Numba
has for the end of a generator, and each caller returns any status but success in its turn.
"""

from typing import Any

from numba.core import callconv, cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import lower_builtin

from ..declare import ABANDONED, abandon


@infer_global(abandon)
class _Abandon(ConcreteTemplate):
    cases = (signature(types.none),)


@lower_builtin(abandon)
def _abandon(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    with builder.if_then(cgutils.true_bit):
        builder.ret(callconv.RETCODE_STOPIT)
    return context.get_dummy_value()


def call(context: Any, builder: Any, callee: Any, sig: Any, args: Any, role: str) -> Any:
    """The callee gets the caller's own place for an exception, so none has to be passed on."""
    result = cgutils.alloca_once(builder, callee.args[0].type.pointee)
    packed = context.get_arg_packer(sig.args).as_arguments(builder, args)
    attributes = ("alwaysinline" if role == "inline" else "noinline",)
    code = builder.call(callee, [result, builder.function.args[1], *packed], attrs=attributes)
    if role == "attempt":
        abandoned = builder.icmp_signed("==", code, callconv.RETCODE_STOPIT)
        with builder.if_then(abandoned):
            builder.store(result.type.pointee(ABANDONED), result)
        code = builder.select(abandoned, callconv.RETCODE_OK, code)
    with builder.if_then(builder.icmp_signed("!=", code, callconv.RETCODE_OK), likely=False):
        builder.ret(code)
    return context.get_returned_value(builder, sig.return_type, builder.load(result))
