"""The private parts of Numba that this package calls or overrides.

An override of a method that was renamed is never called, and nothing says so. So each is looked
for, and `require` checks after a compile that those which can fail silently took effect.
"""

import importlib
import logging

import numba

TESTED = "0.68"  # pyproject.toml allows no other

HOOKS = {
    "numba.core.caching": ("NullCache.load_overload", "NullCache.save_overload"),
    "numba.core.codegen": (
        "JITCodeLibrary.finalize",
        "JITCodeLibrary.add_ir_module",
        "JITCodeLibrary.enable_object_caching",
        "JITCodeLibrary._optimize_functions",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary._get_module_for_linking",
        "JITCPUCodegen.magic_tuple",
    ),
    "numba.core.compiler": (
        "Compiler",
        "CompileResult._rebuild",
        "CompileResult._reduce",
        "_make_subtarget",
    ),
    "numba.core.compiler_lock": ("global_compiler_lock.acquire",),
    "numba.core.cpu": ("CPUTargetOptions._nrt", "CPUTargetOptions.no_rewrites"),
    "numba.core.imputils": ("lower_getattr_generic", "lower_setattr_generic"),
    "numba.core.interpreter": (
        "Interpreter.get_global_value",
        "Interpreter.post_process",
        "Interpreter._op_JUMP_IF",
    ),
    "numba.core.lowering": (
        *("Lower.init", "Lower.loadvar", "Lower.lower_function_body", "Lower.lower_assign"),
        *("Lower.lower_binop", "Lower.lower_getitem", "Lower.lower_call", "Lower.lower_expr"),
    ),
    "numba.core.registry": ("cpu_target.options.parse_as_flags",),
    "numba.core.serialize": ("dumps",),
    "numba.core.typing.templates": ("AbstractTemplate", "infer_getattr", "infer_global"),
}


def require(present: object, hook: str) -> None:
    if not present:
        raise ImportError(
            f"nnmusic_rt cannot compile with Numba {numba.__version__}, in which {hook} has "
            f'changed; pip install "numba=={TESTED}.*"'
        )


def _exists(module: str, path: str) -> bool:
    try:
        found = importlib.import_module(module)
        for name in path.split("."):
            found = getattr(found, name)
    except (ImportError, AttributeError):
        return False
    return True


def check() -> None:
    for module, paths in HOOKS.items():
        for path in paths:
            require(_exists(module, path), f"{module}.{path}")
    if not numba.__version__.startswith(f"{TESTED}."):
        logging.getLogger("nnmusic_rt").warning(
            "nnmusic_rt is tested with Numba %s, and this is %s", TESTED, numba.__version__
        )
