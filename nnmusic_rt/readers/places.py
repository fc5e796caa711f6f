"""Where on a structure a channel was measured, and in what unit."""

import re
from typing import NamedTuple

from . import units

_AXES = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_FREEDOM = re.compile(r"(\d{1,9}) ?:? ?([+-]?)(R?[XYZ])([+-]?)", re.IGNORECASE)


class Freedom(NamedTuple):
    """A node, and a direction as a Universal File has it: ±1 to ±6, or 0 for none."""

    node: int
    direction: int

    def __str__(self) -> str:
        sign = "+-"[self.direction < 0] * bool(self.direction)
        return f"{self.node}{sign}{_AXES[abs(self.direction)]}"


class Place(NamedTuple):
    response: Freedom | None = None
    reference: Freedom | None = None  # where the force acts
    unit: units.Unit = units.Unit()


def _freedom(text: str) -> Freedom | None:
    if not (found := _FREEDOM.fullmatch(text.strip(" _:"))):
        return None
    axis = _AXES.index(found[3].upper())
    return Freedom(int(found[1]), -axis if "-" in found[2] + found[4] else axis)


def named(name: str, unit: str = "") -> Place:
    """From a name such as '12+Z', '12:-X (g)' or, for an FRF, '12Z/11Z (m/N)'."""
    bracketed = re.fullmatch(r"([^(\[]*)[(\[](.*[^\d\W].*)[)\]]\s*", name[:200])
    stem, own = bracketed.groups() if bracketed else (name, "")
    response, _, reference = stem.partition("/")
    return Place(_freedom(response), _freedom(reference), units.parse(own or unit))
