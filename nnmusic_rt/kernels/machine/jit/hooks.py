"""All that this package takes from Numba, besides `numba.extending` and the names in `types`.

An override of a method that was renamed is never called, and nothing says so. So each name is
looked for, and `require` checks after a compile that the overrides took effect. A test compares
these lists with the source. docs/compiler.md says how to move to the next Numba.
"""

import logging
import pkgutil
from typing import Any

import numba

TESTED = "0.68"  # pyproject.toml allows no other

# By module or class, within numba.core. What each buys is said where it is overridden.
OVERRIDDEN = {
    "caching:NullCache": "load_overload save_overload",
    "codegen:JITCodeLibrary": "add_ir_module finalize _optimize_functions _optimize_final_module",
    "compiler:Compiler": "compile_extra",
}
USED = {
    "cpu:CPUContext": (
        "add_linking_libs call_conv codegen create_module data_model_manager declare_function "
        "get_abi_sizeof get_arg_packer get_constant_generic get_constant_null get_data_type "
        "get_dummy_value get_getattr get_return_value get_returned_value get_setattr "
        "get_value_type insert_unique_const make_array make_tuple mangler populate_array "
        "post_lowering push_code_library refresh typing_context"
    ),
    "caching": "NullCache",
    "callconv": "RETCODE_OK RETCODE_STOPIT",
    "callconv:CPUCallConv": (
        "call_function decode_arguments decorate_function get_function_type get_return_type "
        "return_user_exc"
    ),
    "callconv:Status": "is_error",
    "cgutils:Structure": "_getvalue",
    "cgutils": (
        "do_boundscheck get_or_insert_function if_unlikely make_anonymous_struct pack_array "
        "true_bit unpack_tuple"
    ),
    "codegen": "JITCodeLibrary",
    "codegen:JITCPUCodegen": "magic_tuple _data_layout _tm",
    "codegen:JITCodeLibrary": (
        "create_ir_module enable_object_caching has_dynamic_globals _codegen _final_module "
        "_finalized _linking_libraries"
    ),
    "compiler": "CompileResult Compiler Flags compile_extra _make_subtarget",
    "compiler:CompileResult": "fndesc signature _rebuild _reduce",
    "compiler:Compiler": "state targetctx",
    "compiler:Flags": "no_compile",
    "compiler_lock": "global_compiler_lock",
    "compiler_lock:global_compiler_lock": "acquire release",
    "config": "BOUNDSCHECK DISABLE_JIT OPT",
    "cpu:CPUTargetOptions": "no_cfunc_wrapper no_cpython_wrapper no_rewrites _nrt",
    "datamodel:ArgPacker": "as_arguments",
    "datamodel:StructModel": "as_data",
    "dispatcher:Dispatcher": "overloads _cache",
    "errors": "TypingError",
    "funcdesc:FunctionDescriptor": "llvm_func_name",
    "imputils": "lower_getattr_generic lower_setattr_generic",
    "pythonapi:_UnboxContext": "pyapi",
    "pythonapi:PythonAPI": "c_api_error long_as_voidptr",
    "registry": "cpu_target",
    "registry:cpu_target": "options target_context",
    "registry:cpu_target.options": "parse_as_flags",
    "serialize": "dumps",
    "targetconfig": "ConfigStack",
    "types:BaseTuple": "from_types",
    "types:Complex": "bitwidth underlying_float",
    "typing.context:Context": (
        "resolve_function_type resolve_getattr resolve_value_type unify_types"
    ),
    "typing.templates": (
        "AbstractTemplate AttributeTemplate ConcreteTemplate infer_getattr infer_global signature"
    ),
}


def require(present: object, hook: str) -> None:
    if not present:
        raise ImportError(
            f"nnmusic_rt cannot compile with Numba {numba.__version__}, in which {hook} has "
            f'changed; pip install "numba=={TESTED}.*"'
        )


def has(owner: Any, name: str) -> bool:
    """A class also has the attributes of its instances, which its methods name."""
    methods = (x for base in getattr(owner, "__mro__", ()) for x in vars(base).values())
    codes = (x.__code__ for x in methods if hasattr(x, "__code__"))
    return hasattr(owner, name) or any(name in x.co_names for x in codes)


def check() -> None:
    for listed, exists in ((OVERRIDDEN, hasattr), (USED, has)):
        for path, names in listed.items():
            try:
                owner = pkgutil.resolve_name(f"numba.core.{path}")
            except (ImportError, AttributeError):
                owner = None
            for name in names.split():
                require(exists(owner, name), f"numba.core.{path}.{name}")
    if not numba.__version__.startswith(f"{TESTED}."):
        logging.getLogger("nnmusic_rt").warning(
            "nnmusic_rt is tested with Numba %s, and this is %s", TESTED, numba.__version__
        )
