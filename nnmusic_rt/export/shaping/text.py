"""The little of LLVM's printed form that the rewrites share."""

import re

NAME = r'%(?:[-\w.$]+|"[^"]*")'
SYMBOL = r'@(?:[-\w.$]+|"[^"]*")'
FUNCTION = re.compile(r"^define .*?^}$", re.MULTILINE | re.DOTALL)
_BRANCH = re.compile(rf"  br i1 {NAME}, label ({NAME}), label ({NAME})(?:, !.*)?")


def suffixed(name: str, suffix: object) -> str:
    """A new name that is made from an old one."""
    return f'{name[:-1]}.{suffix}"' if name.endswith('"') else f"{name}.{suffix}"


def blocks(function: str) -> list[str]:
    """The first and the last also hold the function's head and its closing brace."""
    return function.split("\n\n")


def loop_label(block: str) -> str | None:
    """The block's name, if it is a whole loop: it branches back to its own start or leaves."""
    first, *rest = block.removesuffix("\n}").split("\n")
    label, branch = "%" + first.partition(":")[0], rest and _BRANCH.fullmatch(rest[-1])
    return label if branch and branch.groups().count(label) == 1 else None
