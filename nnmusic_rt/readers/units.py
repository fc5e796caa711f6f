"""The units of motion and of force, and those of an FRF, which is their ratio."""

import math
import re
import unicodedata
from typing import NamedTuple

from .labels import is_blank

_G, _POUND = 9.80665, 4.4482216152605
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9, "ft": 0.3048}
_LENGTHS |= {"in": 0.0254, "inch": 0.0254, "mil": 2.54e-5, "mils": 2.54e-5}
_LENGTHS |= {"rad": 1.0, "deg": math.pi / 180}
# Each with how often a displacement is differentiated to give it.
_MOTIONS = {name: (size, 0) for name, size in _LENGTHS.items()}
_MOTIONS |= {"ips": (0.0254, 1), "gal": (0.01, 2), "mg": (_G / 1000, 2)}
_MOTIONS |= dict.fromkeys(("g", "gn", "gs", "g's"), (_G, 2))
_FORCES = {"n": 1.0, "mn": 1e-3, "dan": 10.0, "kn": 1e3, "kgf": _G, "lbf": _POUND, "lb": _POUND}
_FORCES |= {"lbs": _POUND, "newton": 1.0, "nm": 1.0}  # The last is a moment.
_FORCE = "|".join(_FORCES)
_RATIO = re.compile(
    rf"({'|'.join(sorted(_MOTIONS, key=len, reverse=True))})(?:/({_FORCE}))?"
    rf"(/?s(?:ec)?(?:-?1|(-?2|/s(?:ec)?))?)?(?:/?({_FORCE})(?:-1)?)?"
)


class Unit(NamedTuple):
    label: str = ""
    si: float = math.nan  # its size in SI units
    order: int | None = None  # 0 for a displacement, 1 for a velocity, 2 for an acceleration
    force: int = 0  # 1 for a force, and -1 for anything over a force

    @property
    def is_motion(self) -> bool:
        return self.order is not None and self.si > 0

    def over(self, other: "Unit") -> "Unit":
        if self.force < 0:  # The label was that of the whole ratio.
            return self
        label = "/".join(filter(None, (self.label, other.label)))
        order = self.order if other.force > 0 else None
        return Unit(label, self.si / other.si, order, self.force - other.force)


def parse(label: str) -> Unit:
    """Of a label such as 'g', 'lbf', 'mm/s', '(m/s²)/N' or '(1/N)*(m/s^2)'."""
    if is_blank(label):
        return Unit()
    label = label.strip()
    text = unicodedata.normalize("NFKC", label).replace("\u2212", "-")
    # pyuff replaces the ² and the µ of a file that is not UTF-8.
    text = text.replace("s\ufffd", "s2").replace("\ufffdm", "um")
    text = re.sub(r"[\s()\[\]*·.^]", "", re.sub(r"^\(1(/\w+)\)(.+)", r"\2\1", text))
    if (key := text.lower()) in _FORCES and text != "nm":
        return Unit(label, _FORCES[key], None, 1)
    if not (found := _RATIO.fullmatch(key)):
        return Unit(label)
    (size, order), force = _MOTIONS[found[1]], found[2] or found[5]
    order += bool(found[3]) + bool(found[4])
    return Unit(label, size / _FORCES.get(force, 1.0), order, -bool(force))
