"""Rewrites of the optimised IR for ARM's small cores, on which every instruction counts.

The kernels are written for eight lanes, many registers and 64-bit integers. Each rewrite takes
one function as LLVM prints it, and leaves alone what it does not know.
Each says what it buys, and docs/compiler.md says how that was counted.
"""

import re

from .integers import convert_halves
from .products import chain_products
from .rolling import roll_lanes
from .text import FUNCTION

# Kernels whose instructions a loop over the lanes would raise by much of a frame's. Even in small
# code they are written out for speed: on a Cortex-M4, 5 kB that save 26 % of the instructions.
# A name follows its module's and its own length.
_HOT = re.compile(r"grid\d+transform_ring|varpro\d+correlate|cholesky\d+(factor|subtract_products)")
_NUMBERED = re.compile(r"(%|^)(\d+)\b", re.MULTILINE)


def is_hot(function: str) -> bool:
    return bool(_HOT.search(function.partition("\n")[0]))


def shape(module: str, bits: int, small: bool = False) -> str:
    """For pointers of so many `bits`."""
    definitions: dict[str, str] = {}

    def rewrite(found: re.Match[str]) -> str:
        function = _NUMBERED.sub(r"\1n.\2", found[0])  # numbers would have to stay in order
        function = chain_products(function)
        if small and not is_hot(function):
            return roll_lanes(function, definitions)
        return convert_halves(function) if bits == 32 else function

    return "\n".join([FUNCTION.sub(rewrite, module), *definitions.values()])
