"""The little of LLVM's printed form that the rewrites share."""

import re

NAME = r'%(?:[-\w.$]+|"[^"]*")'
SYMBOL = r'@(?:[-\w.$]+|"[^"]*")'
FUNCTION = re.compile(r"^define .*?^}$", re.MULTILINE | re.DOTALL)


def suffixed(name: str, suffix: object) -> str:
    """A new name that is made from an old one."""
    return f'{name[:-1]}.{suffix}"' if name.endswith('"') else f"{name}.{suffix}"


def blocks(function: str) -> list[str]:
    """The first and the last also hold the function's head and its closing brace."""
    return function.split("\n\n")
