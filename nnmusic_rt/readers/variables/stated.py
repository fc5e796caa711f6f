"""The rate that a file states for its variables: as a rate or a step, in whatever unit."""

import math
import re

from ..errors import ReadError, listing, option, show
from ..labels import hertz_per, is_blank, split_unit, time_unit
from ..timing.rates import Rate
from .contents import Contents, Path, Places, Variable

_RATE = re.compile(r"fs|sr|srate|sfreq|rate|scanrate|.*samp(le|ling)?(rate|freq|frequency)")
_STEP = re.compile(
    r"dt|deltat|tinterval|time(step|increment|interval)|dwell(time)?|spacing"
    r"|x(inc|increment|spacing|delta)|wfincrement|.*sampl(e|ing)(interval|period|spacing)"
)
_JOINED_HERTZ = re.compile(r"(.+?)[\W_]*((?:[kK]|(?<![A-Z])[MG]|(?<=[\W_])[mg])?(?i:hz|sps))")
_WRITTEN = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]\S*|1/s)?\s*")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _meaning(name: str) -> tuple[bool, str] | None:
    """Whether the name is that of a step rather than a rate, and the unit in it."""
    joined = _JOINED_HERTZ.fullmatch(name[:200])
    for stem, unit in (split_unit(name), joined.groups() if joined else (name, "")):
        if _RATE.fullmatch(_key(stem)) or _STEP.fullmatch(_key(stem)):
            return not _RATE.fullmatch(_key(stem)), unit
    return None


class Stated:
    """Each variable has its own rate, or that of the nearest single value that names one."""

    def __init__(self, contents: Contents) -> None:
        self._contents, facts = contents, contents.facts
        self._texts = {(*p[:-1], _key(p[-1])): v for p, v in facts.items() if isinstance(v, str)}
        self._hertz = {path: hertz for path in facts if (hertz := self._read(path)) is not None}
        # What is said of one variable does not hold for another.
        owners = {variable.path for variable in contents.series.values()}
        self._own = Places([path for path in self._hertz if path[:-1] in owners])
        self._shared = Places([path for path in self._hertz if path[:-1] not in owners])

    def _unit(self, path: Path, step: bool) -> str:
        """As an attribute of the value, or beside it."""
        group, key = path[:-1], _key(path[-1])
        stems = [key, *["x", "time", "t"] * step]
        places = [(*path, word) for word in ("units", "unit")]
        places += [(*group, stem + word) for stem in stems for word in ("units", "unit")]
        return next((self._texts[place] for place in places if place in self._texts), "")

    def _read(self, path: Path) -> float | None:
        """In Hz; NaN if its unit is unknown, and None if this is no rate or step."""
        if not (meaning := _meaning(path[-1])):
            return None
        (step, unit), value = meaning, self._contents.facts[path]
        if isinstance(value, str):
            if not (found := _WRITTEN.fullmatch(value[:200])):
                return None
            value, unit = float(found[1]), found[2] or unit
        unit = unit or self._unit(path, step)
        scale = 1.0 if is_blank(unit) else (time_unit if step else hertz_per)(unit) or math.nan
        return float(f"{1 / value / scale if step and value else value * scale:.15g}")

    def _paths(self, variable: Variable) -> list[Path]:
        own = self._own.nearest(variable.path)
        return own if own and own[0][:-1] == variable.path else self._shared.nearest(variable.path)

    def _rates(self, chosen: list[Variable]) -> dict[str, Rate]:
        rates, seen = {}, set()
        for variable in chosen:
            if variable.rate and not variable.rate.placeholder:
                rates[self._contents.name(variable.path)] = variable.rate
            elif (paths := self._paths(variable)) and (key := (paths[0], len(paths))) not in seen:
                seen.add(key)
                for path in paths:
                    name = self._contents.name(path)
                    rates[name] = Rate(self._hertz[path], f"the variable {show(name)}")
        return rates

    def has_one(self, variable: Variable) -> bool:
        """Whether the variable has a rate when it is read by itself."""
        return _agreed(self._rates([variable])) is not None

    def rate(self, chosen: list[Variable], needed: bool) -> Rate | None:
        """The one that all agree on. Unless it is `needed`, an unclear rate is passed over."""
        rates = self._rates(chosen)
        if not rates:
            return next((variable.rate for variable in chosen if variable.rate), None)
        if best := _agreed(rates):
            return best
        remarks = [
            " (in an unknown unit)" if math.isnan(rate.hertz) else f" ({rate.hertz:.6g} Hz)"
            for rate in rates.values()
        ]
        said = listing(list(rates), 8, remarks)
        if len(chosen) > 1 and all(map(self.has_one, chosen)):
            raise ReadError(
                f"the rates differ: {said}; choose those of one with {option('channels')}"
            )
        if needed:
            raise ReadError(f"no single rate follows from {said}; give {option('fs')}")
        self._contents.notes.append(f"no single rate follows from {said}")
        return None


def _agreed(rates: dict[str, Rate]) -> Rate | None:
    best = min(rates.values(), key=lambda rate: rate.error, default=None)
    usable = all(0 < rate.hertz < math.inf for rate in rates.values())
    return best if best and usable and all(map(best.agrees, rates.values())) else None
