"""How kernels are compiled.

Numba optimises and emits machine code for every function together with all that it calls, so a
leaf under six callers is compiled seven times. Kernels here stop at LLVM IR, and only an `Entry`
is linked, optimised and emitted, once. `inference` and `lowering` shorten the way to that IR.
"""

import contextlib
import functools
import gc
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, config, registry, targetconfig, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ..declare import ROLES
from ..kinds import Kind
from ..watch import announce_compile
from . import calls, hooks, lanes, passes  # noqa: F401  Importing `lanes` registers them.
from .inference import Typing, infer
from .lowering import Lowering
from .spaces import numba_type
from .stored import cache_for

_OPTIONS: dict[str, Any] = {
    # Without Numba's runtime, a kernel that allocates does not compile.
    "_nrt": False,
    # Not all of fastmath: that would assume away the NaN that marks a missing sample.
    "fastmath": {"contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_RARELY = 200_000  # new objects between two runs of Python's garbage collector; it has 700

# A child forked while another thread compiles would find the lock held for ever. So fork waits.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _Unfinished(codegen.JITCodeLibrary):
    """A kernel's own LLVM IR, which is only ever linked into an entry."""

    def add_ir_module(self, module: Any) -> None:
        self._final_module = llvm.parse_assembly(str(module))  # the entry's is verified as a whole
        self._final_module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Finished(codegen.JITCodeLibrary):
    """An entry and all that it calls."""

    portable = b""  # its bitcode, before it is optimised for this processor
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._public = {x.name for x in self._final_module.functions if not x.is_declaration}
        waiting, kernels, numbas = list(self._linking_libraries), {}, []
        while waiting:
            library = waiting.pop()
            if not isinstance(library, _Unfinished):
                numbas.append(library)
            elif library not in kernels:
                kernels[library] = library._final_module.clone()
                waiting += library._linking_libraries
        passes.link([self._final_module, *kernels.values()])
        self._linking_libraries = numbas
        super().finalize()

    def _optimize_final_module(self) -> None:
        self.portable = self._final_module.as_bitcode()
        passes.optimise(self._final_module, self._codegen._tm, self._public, int(config.OPT))


class _EntryCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        announce_compile()
        self.state.library = _Finished(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with _collecting_rarely():
            return super().compile_extra(function)


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Numba makes millions of objects that stay, and the collector would visit them in vain."""
    first, *others = gc.get_threshold()
    gc.set_threshold(first and max(first, _RARELY), *others)
    try:
        yield
    finally:
        gc.set_threshold(first, *others)


class _Kernel(NamedTuple):
    descriptor: Any
    library: _Unfinished


@functools.cache
def _target() -> tuple[Any, Any]:
    """The flags and the context that every kernel is compiled with."""
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, {"nopython": True, **_OPTIONS})
    context = compiler._make_subtarget(target.target_context, flags)
    return flags, context.subtarget(typing_context=Typing(target.typing_context))


@functools.cache
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], role: str) -> _Kernel:
    flags, context = _target()
    library = _Unfinished(context.codegen(), function.__name__)
    # Inferred, a constant result would be a literal type, which has no room for ABANDONED.
    result = types.int64 if role == "attempt" else None
    with targetconfig.ConfigStack().enter(flags):
        code, descriptor = infer(context, function, arguments, result)
        with context.push_code_library(library):
            Lowering(context, library, descriptor, code).lower()
    return _Kernel(descriptor, library)


@functools.cache
def _register(function: Callable[..., Any], role: str) -> None:
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            arguments = tuple(map(types.unliteral, args))
            return _compile(function, arguments, role).descriptor.restype(*arguments)

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        result = _compile(function, tuple(sig.args), role)
        context.add_linking_libs([result.library])
        callee = context.declare_function(builder.module, result.descriptor)
        return calls.call(context, builder, callee, sig, args, role)


def dispatcher(function: Callable[..., Any], cached: bool) -> Any:
    if config.DISABLE_JIT:
        raise ValueError("this needs machine code; unset NUMBA_DISABLE_JIT")
    made = numba.njit(nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function)
    hooks.require(hasattr(made, "_cache"), "Dispatcher._cache")
    if cached:
        made._cache = cache_for(function)
    return made


def compile_for(made: Any, kinds: tuple[Kind, ...]) -> Any:
    """Numba's result for a dispatcher and these kinds of argument."""
    signature = tuple(map(numba_type, kinds))
    with global_compiler_lock:
        for function, role in ROLES.copy().items():
            _register(function, role)
        made.compile(signature)
        result = made.overloads[signature]
    hooks.require(getattr(result.library, "portable", None), "the way a library is finalised")
    return result
