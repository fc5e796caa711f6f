"""The time between the captures of a SigMF recording, from their indices or their dates."""

import re
from datetime import datetime
from itertools import pairwise
from typing import Any

from ..errors import ReadError, show
from ..timing import segments

Fields = dict[str, Any]


def count(fields: Fields, key: str, default: int = 0) -> int:
    value = fields.get(f"core:{key}", default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value < 2**63:
        raise ReadError(f"damaged SigMF metadata: core:{key} is {show(str(value))}")
    return value


def _zone(text: str) -> str:
    """As +HH:MM, since Python 3.10 reads none of Z, +HH and +HHMM."""
    short = re.fullmatch(r"([-+]\d\d)(\d\d)?", "+00" if text == "Z" else text)
    return f"{short[1]}:{short[2] or '00'}" if short else text


def _moments(captures: list[Fields], notes: list[str]) -> tuple[dict[int, float], float]:
    """Seconds since the first date, for each capture that has one; and their last digit's worth."""
    moments, origin, digits = {}, None, 0
    for i, text in (
        (i, c["core:datetime"]) for i, c in enumerate(captures) if "core:datetime" in c
    ):
        found = re.fullmatch(r"(.*\d:\d\d:\d\d)(?:\.(\d+))?(Z|[-+][\d:]+)?", str(text), re.ASCII)
        try:
            whole = datetime.fromisoformat(found[1] + _zone(found[3] or "Z") if found else "")
        except ValueError:
            notes.append(f"core:datetime {show(str(text))} is no date, and is not used")
            continue
        origin, fraction = origin or whole, found[2] or "" if found else ""
        moments[i] = (whole - origin).total_seconds() + float(f"0.{fraction}0")
        digits = max(digits, len(fraction))
    return moments, 10.0 ** -min(digits, 12)


def lost_before(captures: list[Fields], rate: float | None, notes: list[str]) -> list[int]:
    """The samples that are missing before each capture.

    An index is exact, and comes first. One that is left out equals `core:sample_start`, unless
    that would turn time back. Dates decide wherever no index does.
    """
    starts = [count(capture, "sample_start") for capture in captures]
    gaps, indexed, lead = [0] * len(captures), set(), 0
    for i, capture in enumerate(captures):
        if "core:global_index" in capture:
            now = count(capture, "global_index") - starts[i]
            if i and now < lead:
                raise ReadError("damaged SigMF: core:global_index runs backwards")
            gaps[i], lead = (now - lead) * bool(i), now
            indexed.add(i)
    moments, digit = _moments(captures, notes) if len(captures) > 1 else ({}, 0.0)
    if len(moments) > 1 and not rate:
        notes.append("without a rate, core:datetime cannot show gaps between the captures")
    if len(moments) < 2 or not rate:
        return gaps

    def surplus(a: int, b: int) -> float:
        """The samples that the time from capture a to b has room for, beyond those known."""
        room = (moments[b] - moments[a]) * rate
        return min(room - (starts[b] - starts[a]) - sum(gaps[a + 1 : b + 1]), 2.0**62)

    surpluses = [surplus(a, b) for a, b in pairwise(moments)]
    rounding = max(digit * rate - 1e-3, 0.5)
    early, doubt = -min(surpluses), segments.doubt(surpluses, rounding)
    if early >= rounding:
        notes.append(
            f"core:datetime is up to {early:.3g} samples early, and hides gaps under {doubt:.3g}"
        )
    for a, b in pairwise(moments):
        if (extra := surplus(a, b)) < doubt:
            continue
        if b in indexed:
            notes.append("core:datetime disagrees with core:global_index, which is used")
        else:
            gaps[b] += round(extra)
            if rounding > 1:
                notes.append(f"gaps from core:datetime are good to {rounding:.3g} samples")
    return gaps
