"""Numba's 64-bit integers on a 32-bit processor, where each takes two registers."""

import re

from .text import NAME, blocks, loop_label, suffixed

_LAST_TURN = re.compile(rf"^  ({NAME}) = icmp (?:samesign )?([su]gt) i64 ({NAME}), 1$", re.M)
_TO_DOUBLE = re.compile(rf"^  ({NAME}) = (?:sitofp|uitofp nneg) i64 ({NAME}) to double$", re.M)


def count_in_32_bits(function: str) -> str:
    """Test the low half of a `range`'s count, in each loop that has no branch or call inside.

    Such a loop runs to its end, as a sweep over a table, and no table here has 2^31 entries. A
    loop that a setting caps can leave early, and keeps its 64 bits.
    """
    return "\n\n".join(map(_counted, blocks(function)))


def _counted(block: str) -> str:
    def narrow(found: re.Match[str]) -> str:
        test, comparison, count = found.groups()
        step = re.search(rf"({NAME}) = add (?:n[su]w )*i64 {re.escape(count)}, -1$", block, re.M)
        turn = step and rf"{re.escape(count)} = phi i64 .*\[ {re.escape(step[1])},"
        if not (turn and re.search(turn, block) and f"br i1 {test}," in block):
            return found[0]
        low = suffixed(test, "low")
        return f"  {low} = trunc i64 {count} to i32\n  {test} = icmp {comparison} i32 {low}, 1"

    plain = loop_label(block) and not re.search(r"\bcall [^@]*@(?!llvm\.)", block)
    return _LAST_TURN.sub(narrow, block) if plain else block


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
