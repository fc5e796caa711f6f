"""sum + (a b + c d) as (sum + a b) + c d, which is two multiply-adds and not three operations.

On a large x86 core the longer chain would cost more than it saves. Letting LLVM reassociate would
make it too, but would also undo the sums that round on purpose.

Without this, a frame takes 5 to 10 % more instructions on aarch64, and 3 to 4 % on armv7.
"""

import re
from collections import Counter
from typing import NamedTuple

from .text import NAME, blocks, suffixed

_ARITHMETIC = re.compile(
    rf"  ({NAME}) = (fadd|fsub|fmul) ((?:\w+ )*?contract (?:\w+ )*<\d+ x \w+>) ({NAME}), (.*)"
)


class _Operation(NamedTuple):
    result: str
    kind: str
    flags: str  # and the type
    left: str
    right: str

    def __str__(self) -> str:
        return f"  {self.result} = {self.kind} {self.flags} {self.left}, {self.right}"


def chain_products(function: str) -> str:
    mentions = Counter(re.findall(NAME, function))
    return "\n\n".join(_in_block(block, mentions) for block in blocks(function))


def _in_block(block: str, mentions: Counter[str]) -> str:
    known: dict[str, _Operation] = {}  # those that are used once, and so can be taken apart
    lines = []
    for line in block.split("\n"):
        if found := _ARITHMETIC.fullmatch(line):
            operation = _Operation(*found.groups())
            if chain := _chained(operation, known):
                line = "\n".join(map(str, chain))
            elif mentions[operation.result] == 2:
                known[operation.result] = operation
        lines.append(line)
    return "\n".join(lines)


def _chained(outer: _Operation, known: dict[str, _Operation]) -> list[_Operation]:
    def two_products(name: str) -> _Operation | None:
        inner = known.get(name)
        if inner is None or inner.kind == "fmul":
            return None
        terms = known.get(inner.left), known.get(inner.right)
        return inner if all(term and term.kind == "fmul" for term in terms) else None

    rest, inner = outer.left, two_products(outer.right)
    if inner is None and outer.kind == "fadd":
        rest, inner = outer.right, two_products(outer.left)
    if inner is None or outer.kind == "fmul":
        return []
    half = suffixed(outer.result, "half")
    second = "fadd" if outer.kind == inner.kind else "fsub"
    return [
        outer._replace(result=half, left=rest, right=inner.left),
        outer._replace(kind=second, left=half, right=inner.right),
    ]
