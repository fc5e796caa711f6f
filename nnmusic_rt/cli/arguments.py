"""What the commands' argument parsers share."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Without abbreviations, a new flag cannot break a script.
        super().__init__(allow_abbrev=False, **options)
        # argparse would take the -2e3 of "--band -2e3 2e3" for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def count(text: str) -> int:
    """The type of a flag that takes a whole number from 1, which may be written as 1e6."""
    exponent = re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d\d?", text) and float(text).is_integer()
    return whole(1)(str(int(float(text))) if exponent else text)


def known_line(text: str) -> tuple[Any, Any]:
    """The type of --known: HZ:DECAY, where either may be LOW..HIGH."""

    def span(part: str) -> Any:
        ends = [float(end) for end in part.split("..", 1)]
        return ends if len(ends) > 1 else ends[0]

    hz, _, decay = text.partition(":")
    try:
        return span(hz), span(decay) if decay.strip() else None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give HZ:DECAY, such as 50:0 or 49.5..50.5:0..2, not {text!r}"
        ) from None


def whole(least: int, most: int | None = None) -> Callable[[str], int]:
    """The type of a flag that takes a whole number in this range."""

    def parse(text: str) -> int:
        if text.isdecimal() and least <= int(text) and (most is None or int(text) <= most):
            return int(text)
        span = f"from {least}" if most is None else f"from {least} to {most}"
        raise argparse.ArgumentTypeError(f"give a whole number {span}, not {text!r}")

    return parse
