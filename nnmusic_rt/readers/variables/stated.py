"""What a file's single values state for its variables: rates or steps, units and missing codes."""

import math

from .. import labels
from ..errors import ReadError, listing, option, show
from ..timing.rates import Rate
from .contents import Contents, Path, Places, Variable, number

_UNITS = ("units", "unit", "uom")
_GAINS = ("scalefactor", "scalingfactor", "conversion")
_ALONG_X = ("dx", "deltax", "xstep")  # steps in time only if their unit says so


def _tagged(name: str) -> tuple[str, Path]:
    """'fs' and ('2',) of 'fs2'; 'sample rate' and ('mic',) of 'mic_sample_rate'; else no tag."""
    words = labels.tokens(name)
    for n in (1, 2):
        for stem, tag in ((words[:n], words[n:]), (words[-n:], words[:-n])):
            # Many things have a rate or a spacing.
            if labels.rate_meaning(" ".join(stem)) and stem not in (("rate",), ("spacing",)):
                return f"{' '.join(stem)} ({labels.split_unit(name)[1]})", tag
    return name, ()


class Stated:
    """Each variable has its own rate, or that of the nearest single value that names one."""

    def __init__(self, contents: Contents) -> None:
        self._contents, facts = contents, contents.facts
        self._texts = {(*p[:-1], labels.key(p[-1])): v for p, v in facts.items() if type(v) is str}
        codes = ((path, number(facts[path])) for path in facts if labels.is_missing_code(path[-1]))
        self._codes = {path[:-1]: x[0] for path, x in codes if x and labels.may_be_code(x[0])}
        series = [variable.path for variable in contents.series.values()]
        owners, tags = set(series), {(p[:-1], t) for p in series for t in labels.tags(p[-1])}
        self._hertz: dict[Path, float] = {}
        self._bare: set[Path] = set()  # steps with no unit
        # What is said of one variable does not hold for another: an attribute, or fs2 beside y2.
        self._own: dict[tuple[Path, Path], list[Path]] = {}
        shared = []
        for path in facts:
            name, tag = _tagged(path[-1])
            name, tag = (name, tag) if (path[:-1], tag) in tags else (path[-1], ())
            if (hertz := self._read(path, name)) is not None:
                self._hertz[path] = hertz
                if tag or path[:-1] in owners:
                    self._own.setdefault((path[:-1], tag), []).append(path)
                else:
                    shared.append(path)
        self._shared = Places(shared)

    def unit(self, path: Path, *stems: str) -> str:
        """As an attribute of the value, or beside it under its own name or one of the `stems`."""
        places = [(*path, word) for word in _UNITS]
        places += [
            (*path[:-1], x + word) for x in (labels.key(path[-1]), *stems) for word in _UNITS
        ]
        return next((self._texts[place] for place in places if place in self._texts), "")

    def code(self, path: Path) -> float:
        """What stands for a missing sample in this variable or its groups; NaN if nothing does."""
        places = (path[:depth] for depth in range(len(path), -1, -1))
        return next((self._codes[place] for place in places if place in self._codes), math.nan)

    def loose_scales(self) -> list[str]:
        """What to say of gains that stand beside the variables, and so may be those of any."""
        owners = {variable.path for variable in self._contents.series.values()}
        loose = [
            self._contents.name(path)
            for path, value in self._contents.facts.items()
            if labels.key(path[-1]) in _GAINS and path[:-1] not in owners and value != 1
        ]
        return [f"scales of no one variable are not applied: {listing(loose, 6)}"] * bool(loose)

    def _read(self, path: Path, name: str) -> float | None:
        """In Hz; NaN if its unit is unknown, and None if this is no rate or step."""
        meaning, written = labels.rate_meaning(name), number(self._contents.facts[path])
        stem, suffix = labels.split_unit(name)
        if along_x := labels.key(stem) in _ALONG_X:
            meaning = True, suffix
        if not meaning or not written or not 0 < written[0] < math.inf:  # 0 or -1 means unknown.
            return None
        step, value = meaning[0], written[0]
        timed = labels.key(stem) == "dt" or labels.may_be_time(stem)
        axes = ["x"] * (not (timed and labels.is_length(self.unit(path, "x"))))
        axes += ["time", "t"] * (not along_x)
        unit = written[1] or meaning[1] or self.unit(path, *axes * step)
        elsewhere = labels.is_not_in_time(name) or (labels.is_length(unit) and not timed)
        if (along_x or elsewhere) and not (labels.time_unit if step else labels.hertz_per)(unit):
            return None
        scale = (labels.time_unit if step else labels.hertz_per)(unit) or math.nan
        if labels.is_blank(unit):
            scale = 1.0
            self._bare.update([path] * (step and value >= 1e-3))
        return float(f"{1 / value / scale if step else value * scale:.15g}")

    def _paths(self, variable: Variable) -> list[Path]:
        path = variable.path
        # fs_gyro beside fs may be a full scale, so the two must agree.
        tagged = filter(None, (self._own.get((path[:-1], tag)) for tag in labels.tags(path[-1])))
        return self._own.get((path, ())) or [*next(tagged, ()), *self._shared.nearest(path)]

    def _rates(self, chosen: list[Variable]) -> dict[str, Rate]:
        rates, seen = {}, set()
        for variable in chosen:
            if variable.rate and not variable.rate.placeholder:
                rates[self._contents.name(variable.path)] = variable.rate
            elif (paths := self._paths(variable)) and (key := (paths[0], len(paths))) not in seen:
                seen.add(key)
                for path in paths:
                    name = self._contents.name(path)
                    bare = ", which has no unit and is taken as seconds" * (path in self._bare)
                    rates[name] = Rate(self._hertz[path], f"the variable {show(name)}{bare}")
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
