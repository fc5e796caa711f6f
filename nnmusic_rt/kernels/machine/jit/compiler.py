"""How kernels are compiled.

Numba optimises and emits machine code for every function together with all that it calls, so a
leaf under six callers is compiled seven times. Kernels here stop at LLVM IR, and only an `Entry`
is linked, optimised and emitted, once: `music` then compiles in 10 s and not 88. `lowering` writes
that IR from the source.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, config, registry, targetconfig, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ..declare import ROLES
from ..kinds import Kind
from ..source import definition
from ..watch import announce_compile
from . import calls, hooks, lanes, passes  # noqa: F401  Importing `lanes` registers them.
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
    _public: set[str]  # the functions that are called from outside
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """Nothing yet, so that `portable` suits any processor."""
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
        level = min(int(config.OPT), 2)  # 3 takes half a second more, and frames are no faster
        passes.optimise(self._final_module, self._codegen._tm, self._public, level)


class _EntryCompiler(compiler.Compiler):
    """Numba's usual way, into a `_Finished` library."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        announce_compile()
        self.state.library = _Finished(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@functools.cache
def _target() -> tuple[Any, Any]:
    """The flags and the context that every kernel is compiled with."""
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS})
    flags.no_compile = True
    return flags, compiler._make_subtarget(target.target_context, flags)


@functools.cache
def _compile(function: Callable[..., Any], kinds: tuple[Any, ...]) -> calls.Kernel:
    flags, context = _target()
    library = _Unfinished(context.codegen(), function.__name__)
    if node := definition(function):
        with targetconfig.ConfigStack().enter(flags), context.push_code_library(library):
            return calls.define(context, library, function, node, kinds)
    # With no source, Numba works from the bytecode, and takes four times as long.
    result = types.int64 if ROLES[function] == "attempt" else None
    made = compiler.compile_extra(
        context.typing_context, context, function, kinds, result, flags, {}, library
    )
    return calls.Kernel(library, made.fndesc.llvm_func_name, made.signature.return_type)


@functools.cache
def _register(function: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            kinds = tuple(map(types.unliteral, args))
            return _compile(function, kinds).result(*kinds)

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kernel = _compile(function, tuple(sig.args))
        return calls.call(context, builder, kernel, sig, args, ROLES[function])


def dispatcher(function: Callable[..., Any], cached: bool) -> Any:
    if config.DISABLE_JIT:
        raise ValueError("this needs machine code; unset NUMBA_DISABLE_JIT")
    made = numba.njit(nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function)
    if cached:
        made._cache = cache_for(function)
    return made


def compile_for(made: Any, kinds: tuple[Kind, ...]) -> Any:
    """Numba's result for a dispatcher and these kinds of argument."""
    signature = tuple(map(numba_type, kinds))
    with global_compiler_lock:
        for function in ROLES.copy():
            _register(function)
        made.compile(signature)
        result = made.overloads[signature]
    hooks.require(getattr(result.library, "portable", None), "the way a library is finalised")
    return result
