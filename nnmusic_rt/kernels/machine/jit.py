"""How kernels are compiled, and the door from Python into them.

Numba optimises and emits machine code for every function together with all that it calls, so a
leaf under six callers is compiled seven times. Kernels here stop at LLVM IR, and only an `Entry`
is optimised and emitted, once. That makes a cold start several times shorter.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler, config, registry, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .cache import cache_for
from .space import Space

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Without Numba's runtime, a kernel that allocates does not compile.
    "_nrt": False,
    # Not all of fastmath: that would assume away the NaN that marks a missing sample.
    "fastmath": {"contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}

# A child forked while another thread compiles would find the lock held for ever. So fork waits.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _Unfinished(codegen.JITCodeLibrary):
    """LLVM IR that is only ever linked into an entry."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _register(function: F, attribute: str) -> F:
    target = registry.cpu_target

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = attribute == "alwaysinline"
        contexts = target.typing_context, target.target_context
        library = _Unfinished(target.target_context.codegen(), function.__name__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            return compiled(tuple(types.unliteral(kind) for kind in args)).signature

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        result = compiled(tuple(sig.args))
        context.add_linking_libs([result.library])
        callee = context.declare_function(builder.module, result.fndesc)
        status, value = context.call_conv.call_function(
            builder, callee, sig.return_type, sig.args, args, attrs=(attribute,)
        )
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return function


def kernel(function: F) -> F:
    """A function that kernels call, with positional arguments. Python needs an `Entry` to it."""
    return _register(function, "noinline")


def inline(function: F) -> F:
    """A kernel so short that a call would cost as much as its work."""
    return _register(function, "alwaysinline")


class Entry:
    """A kernel that Python calls, with the GIL released and its machine code kept on disk."""

    def __init__(self, function: Callable[..., Any], cache: bool = True) -> None:
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        if cache:
            self.dispatcher._cache = cache_for(function)

    def compile(self, *examples: Any) -> Callable[..., Any]:
        """Machine code for arguments like these. It takes each space by its address, and skips
        Numba's type dispatch."""
        if config.DISABLE_JIT:
            raise RuntimeError("nnmusic_rt's kernels only run compiled; unset NUMBA_DISABLE_JIT")
        signature = tuple(numba.typeof(example) for example in examples)
        known = self.dispatcher.overloads.get(signature)
        return known.entry_point if known else self.dispatcher.compile(signature)

    def __call__(self, *arguments: Any) -> Any:
        plain = [x.address if isinstance(x, Space) else x for x in arguments]
        return self.compile(*arguments)(*plain)
