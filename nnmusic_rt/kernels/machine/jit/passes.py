"""LLVM's optimiser, as it is run for this processor and for those that we export to."""

from collections.abc import Container
from typing import Any

import llvmlite.binding as llvm


def link(modules: list[Any]) -> None:
    """Into the first. By halves, since each link goes through all that its target holds.

    One by one, those of a first compile take 1.4 s and not 0.2.
    """
    if (half := len(modules) // 2) > 0:
        link(modules[:half])
        link(modules[half:])
        modules[0].link_in(modules[half])


def optimise(module: Any, machine: Any, public: Container[str], level: int = 3) -> None:
    """With all else private, LLVM drops the status and exception that each Numba call returns."""
    for function in module.functions:
        if not function.is_declaration and function.name not in public:
            function.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=level)
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
