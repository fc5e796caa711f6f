"""LLVM's optimiser, as it is run for this processor and for those that we export to."""

from collections.abc import Container
from typing import Any

import llvmlite.binding as llvm


def tidy(module: Any, machine: Any) -> None:
    """Put Numba's variables in registers. It suits every processor, and shrinks the IR a lot."""
    manager = llvm.create_new_module_pass_manager()
    manager.add_sroa_pass()
    manager.add_simplify_cfg_pass()
    manager.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))


def optimise(module: Any, machine: Any, public: Container[str], level: int = 3) -> None:
    """With all else private, LLVM drops the status and exception that each Numba call returns."""
    for function in module.functions:
        if not function.is_declaration and function.name not in public:
            function.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=level)
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
