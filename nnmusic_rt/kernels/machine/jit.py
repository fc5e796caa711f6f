"""How kernels are compiled, and the door from Python into them.

Numba optimises and emits machine code for every function together with all that it calls, so a
leaf under six callers is compiled seven times. Kernels here stop at LLVM IR, and only an `Entry`
is optimised and emitted, once. That makes a cold start several times shorter.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler, registry, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .cache import DiskCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    # Without Numba's runtime, a kernel that allocates does not compile.
    "_nrt": False,
    # Not all of fastmath: that would assume away the NaN that marks a missing sample.
    "fastmath": {"contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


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
        self._lock = threading.Lock()
        if cache:
            self.dispatcher._cache = DiskCache(function.__name__)

    def compile(self, *examples: Any) -> Callable[..., Any]:
        """Machine code for arguments like these. Calling it skips Numba's type dispatch."""
        signature = tuple(numba.typeof(example) for example in examples)
        with self._lock:
            known = self.dispatcher.overloads.get(signature)
            return known.entry_point if known else self.dispatcher.compile(signature)

    def __call__(self, *arguments: Any) -> Any:
        return self.compile(*arguments)(*arguments)
