"""The option `known`: its checks, and its lines in the kernels' units."""

import math
from typing import Any

from ..kernels.plan import Box
from . import checks

Span = float | tuple[float, float]  # a value that is held, or its bounds
Lines = tuple[tuple[Span, Span | None], ...]


def _span(name: str, value: Any) -> Span:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return checks.number(name, value)
    low, high = checks.interval(name, value)
    return low if low == high else (low, high)


def _ends(span: Span) -> tuple[float, float]:
    return span if isinstance(span, tuple) else (span, span)


def check(name: str, value: Any) -> Lines:
    try:
        pairs = [(hz, decay) for hz, decay in value]
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must list pairs (hz, decay_rate), such as [(50, 0)], not {value!r}"
        ) from None
    lines = tuple(
        (
            _span(f"the frequency of {name}[{i}]", hz),
            None if decay is None else _span(f"the decay rate of {name}[{i}]", decay),
        )
        for i, (hz, decay) in enumerate(pairs)
    )
    for i, line in enumerate(lines):
        if line in lines[:i] and all(isinstance(part, float) for part in line):
            raise ValueError(f"{name}[{i}] repeats {name}[{lines.index(line)}]; give it once")
    return lines


def check_within(lines: Lines, low: float, high: float, place: str) -> None:
    for i, (hz, _) in enumerate(lines):
        if _ends(hz)[0] < low or _ends(hz)[1] > high:
            raise ValueError(f"known[{i}] is at {hz} Hz, and must lie within {place}")


def boxes(
    lines: Lines,
    fs: float,
    step: int,
    real: bool,
    free: tuple[float, float],
    limits: tuple[float, float],
) -> tuple[Box, ...]:
    """After decimation by `step`. A log r that is not given has the `free` range, and none may
    pass the `limits`."""
    found = []
    for i, (hz, decay) in enumerate(lines):
        low, high = (math.pi * step * edge / fs for edge in _ends(hz))
        centre = math.remainder(low + high, math.tau)
        highest, lowest = free[::-1] if decay is None else (-step * x / fs for x in _ends(decay))
        if lowest > limits[1] or highest < limits[0]:
            raise ValueError(
                f"known[{i}] has the decay rate {decay}, too fast for such frames or their band; "
                f"is fs={fs:g} right?"
            )
        log_r = max(lowest, limits[0]), min(highest, limits[1])
        found.append((*log_r, abs(centre) if real else centre, high - low))
    return tuple(found)


def nominal(lines: Lines, fs: float) -> list[complex]:
    """The exponent in the middle of each line's bounds."""
    return [
        complex(-sum(_ends(decay or 0.0)) / 2, math.pi * sum(_ends(hz))) / fs for hz, decay in lines
    ]
