"""Rewrites of the optimised IR for ARM's small cores, on which every instruction counts.

The kernels are written for eight lanes, many registers and 64-bit integers. Each rewrite takes
one function as LLVM prints it, and leaves alone what it does not know.
`python -m tools.benchmark instructions` shows what they are worth.
"""

import re

from .integers import convert_halves, count_in_32_bits
from .products import chain_products
from .width import narrow_loops

_FUNCTION = re.compile(r"^define .*?^}$", re.MULTILINE | re.DOTALL)
_NUMBERED = re.compile(r"(%|^)(\d+)\b", re.MULTILINE)


def shape(module: str, carried: int, bits: int) -> str:
    """For loops that may keep `carried` bits in registers, and pointers of so many `bits`."""

    def rewrite(found: re.Match[str]) -> str:
        function = _NUMBERED.sub(r"\1n.\2", found[0])  # numbers would have to stay in order
        function = chain_products(function)
        if bits == 32:
            function = convert_halves(count_in_32_bits(function))
        return narrow_loops(function, carried)

    text = _FUNCTION.sub(rewrite, module)
    for name in set(re.findall(r"call .*@llvm\.fabs\.(v\d+f\d+)\(", text)):
        if not re.search(rf"^declare .*@llvm\.fabs\.{name}\(", text, re.MULTILINE):
            lanes, size = name[1:].split("f")
            kind = f"<{lanes} x {'double' if size == '64' else 'float'}>"
            text += f"\ndeclare {kind} @llvm.fabs.{name}({kind})\n"
    return text
