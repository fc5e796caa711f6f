"""Rates and their precision: the units of bare stamps, and which of two sources to believe."""

import math
import re
from dataclasses import dataclass

_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0}
_NOMINAL = 1e-3  # "1 kHz" and "0.001" have one digit, but do not stand for 1.4 kHz


@dataclass(frozen=True)
class Rate:
    hertz: float
    origin: str
    error: float = 1e-6  # the share by which it may be off; a single-precision number's

    @classmethod
    def written(cls, hertz: float, origin: str, text: str) -> "Rate":
        """A rate that follows from the number `text`, which is good to its last digit."""
        digits = re.sub(r"\D", "", re.split("[eE]", text)[0]).lstrip("0")[:15]
        error = 0.5 / int(digits) if len(digits) > 1 else _NOMINAL
        # A step of 3.33333e-4 s is one of 3000 Hz, but 0.000391 s is too coarse to tell.
        plain = roundest(hertz, error)
        sure = error < 1e-5 and plain == float(f"{plain:.3e}")
        return cls(plain if sure else float(f"{hertz:.15g}"), origin, error)

    @property
    def placeholder(self) -> bool:
        """Whether this is only what a program writes when it knows of no rate."""
        return self.error == math.inf

    @property
    def doubt(self) -> list[str]:
        """What to say of a rate that follows from a step with few digits, and nothing else."""
        if not 1e-4 < self.error < 1 or self.hertz == float(f"{self.hertz:.4e}"):
            return []
        return [f"if the step there is rounded, the rate may be off by {self.error:.2%}"]

    def agrees(self, other: "Rate") -> bool:
        return abs(self.hertz / other.hertz - 1) <= self.error + other.error


def roundest(value: float, error: float) -> float:
    """The number with the fewest digits within a share `error`, so that 1000 is not 999.9999997."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(number for number in rounded if abs(number / value - 1) <= min(error, 1e-3))


def round_up(value: float) -> float:
    """The next of 1, 2, 2.5, 4, 5 and 10 times a power of ten."""
    power = math.floor(math.log10(value))
    ladder = (float(f"{lead}e{power}") for lead in (1, 2, 2.5, 4, 5, 10))
    return next(number for number in ladder if number >= value * (1 - 1e-9))


def reconcile(fitted: Rate, stated: Rate | None, notes: list[str]) -> Rate:
    """The stated rate if the stamps cannot fault it, else theirs."""
    if stated and abs(stated.hertz / fitted.hertz - 1) <= fitted.error:
        # A step cut to a few digits gives a rate of many, which the stamps may better.
        if fitted.error > stated.error or not stated.doubt:
            return stated
    elif stated and not stated.agrees(fitted):
        notes.append(f"{stated.origin} disagrees, with {stated.hertz:.10g} Hz")
    return Rate(roundest(fitted.hertz, fitted.error), fitted.origin, fitted.error)


def unit_near(seconds: float) -> str:
    """The unit of time that is about so many seconds long, or ''."""
    return next((unit for unit, size in _UNITS.items() if abs(seconds / size - 1) < 0.05), "")


def guess_unit(first: float, step: float) -> str:
    """The unit of stamps that name none, or '' where it could be more than one."""
    for unit in ("ms", "us", "ns"):  # Unix time, from 2001 to 2039
        if 1e9 < first * _UNITS[unit] < 2.2e9 and step * _UNITS[unit] < 1:
            return unit
    # Loggers count milliseconds or ticks in steps of 1 or more; fractions are seconds.
    if step > 0.999 or abs(first) > 1e11:
        return ""
    if 30_000 < first < 60_000 or 724_000 < first < 754_000:
        # A spreadsheet or MATLAB counts days here, but a logger may count seconds since its start.
        interval = step * 86400
        usual = [n for n in range(10, 3600, 5) if 3600 % n == 0] + list(range(3600, 86400, 3600))
        if interval < 9 or any(abs(interval / n - 1) < 0.005 for n in usual):
            return ""
    return "s"
