"""Numba's 64-bit integers on a 32-bit processor, which has no instruction to convert one.

Without this, a frame on armv7 takes 1 to 5 % more instructions.
"""

import re

from .text import NAME, suffixed

_TO_DOUBLE = re.compile(rf"^  ({NAME}) = (?:sitofp|uitofp nneg) i64 ({NAME}) to double$", re.M)


def convert_halves(function: str) -> str:
    """An integer to a double as 2^32 high + low, which rounds once too, and needs no call."""

    def convert(found: re.Match[str]) -> str:
        result, whole = found.groups()
        a, b, c, d, e, f = (suffixed(result, f"part{i}") for i in range(6))
        return (
            f"  {a} = lshr i64 {whole}, 32\n  {b} = trunc i64 {a} to i32\n"
            f"  {c} = trunc i64 {whole} to i32\n"
            f"  {d} = sitofp i32 {b} to double\n  {e} = uitofp i32 {c} to double\n"
            f"  {f} = fmul double {d}, 4294967296.0\n  {result} = fadd double {f}, {e}"
        )

    return _TO_DOUBLE.sub(convert, function)
