"""The search for the fastest setting that is as good as the defaults: one option at a time."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from nnmusic_rt import Settings

from .deadline import affordable, pace
from .knobs import changes, ladders
from .recorded import spread
from .scoring import Case, Score
from .timing import Clock, race
from .verdict import (
    FRAMES_PER_SPARE,
    Budget,
    Hostile,
    Verdict,
    assess,
    build,
    compare,
    inaccuracies,
)

_GAIN = 0.97  # a change has to save 3 %; less may be the timer's noise
_SWEEPS = 3
_TIMED_FRAMES, _ROUNDS = 32, 3
_CAP_STEP, _CAP_STEPS = 1.25, 20  # in the search for a cap that the frames can do with


class Trial(NamedTuple):
    settings: Settings
    score: Score
    nbytes: int
    time: float  # as a share of the defaults' time


class Conclusion(NamedTuple):
    verdict: Verdict
    misses: list[str]
    refused: int  # better settings that proved inaccurate on the held-out frames
    needed: float | None = None  # the time that they need, where its cap is what misses


class Search:
    def __init__(
        self, defaults: Settings, cases: Sequence[Case], budget: Budget, clock: Clock
    ) -> None:
        self._cases, self._budget, self._clock = cases, budget, clock
        # Half of the allowance is kept for what fresh frames may bring.
        self._ratio = (1.0 + budget.error_ratio) / 2
        self._timed = [case.frame for case in spread(cases, _TIMED_FRAMES)]
        estimator = build(defaults, cases)
        self.defaults = Trial(defaults, assess(estimator, cases), estimator.nbytes, 1.0)
        if self.defaults.score.lost == self.defaults.score.modes:
            raise ValueError(
                "the defaults find none of the modes, so there is no accuracy to keep; "
                "use longer frames or less noise, and check --band and --set"
            )
        self._scores = {defaults: self.defaults.score}
        self._path = [defaults]  # each leader in turn
        self.trials = {defaults: self.defaults}  # all that make no more faults than the defaults

    @property
    def tried(self) -> int:
        return len(self._scores)

    def run(self, fixed: Collection[str], seconds: float, say: Callable[[str], None]) -> None:
        """Sweep the options until none gains, or for about `seconds`."""
        start = self.defaults.settings
        options = ladders(start, self._cases, fixed, self._budget.error_ratio)
        deadline = self._clock() + seconds
        settled: dict[str, Settings] = {}  # the leader as each option's last contest left it
        for name in [*options] * _SWEEPS:
            leader = self._path[-1]
            if settled.get(name) == leader:
                continue
            if self._clock() > deadline:
                say("The search ran out of time; a longer --search-time may find more.")
                break
            if self._contest([leader.replace(**{name: value}) for value in options[name]]):
                best = self.trials[self._path[-1]]
                say(f"  {name}={getattr(best.settings, name)!r}: {best.time:.2f} of the time")
            settled[name] = self._path[-1]
        # Every change is a risk on other frames, so take back those that no longer pay.
        for name in changes(self._path[-1], start):
            leader = self._path[-1]
            timed = self._time([leader, self._without(leader, name)])
            if len(timed) == 2 and self._is_accurate(timed[1]) and not self._beats(*timed):
                self._path.append(timed[1].settings)

    def conclude(
        self, held_out: Sequence[Case], hostile: Hostile, margin: float, capping: bool = False
    ) -> Conclusion:
        """The best setting that meets the budget on `held_out` and `hostile`, or else the nearest.

        With `capping`, each gets the `max_work` that the time pays for. That is measured on every
        second hostile frame, and tested on all.
        """
        start, budget = self.defaults.settings, self._budget
        seconds = budget.seconds if capping else None
        spare = len(held_out) // FRAMES_PER_SPARE if seconds else 0
        timed = [*self._timed, *(frame for _, frame in hostile[::2])]

        def test(settings: Settings) -> Verdict:
            if seconds:
                cap = affordable(settings, timed, seconds / (1 + margin), self._clock)
                settings = settings.replace(max_work=cap)
            return compare(start, settings, held_out, hostile, self._clock)

        bar, refused, verdicts = assess(build(start, held_out), held_out), 0, []
        for settings in self._shortlist():
            if inaccuracies(assess(build(settings, held_out), held_out), bar, self._ratio):
                refused += 1
                continue
            verdict = test(settings)
            faster = verdict.tuned.median < _GAIN * verdict.defaults.median
            if faster and not verdict.misses(budget, margin, spare):
                return Conclusion(verdict, [], refused)
            verdicts.append(verdict)

        def shortfall(verdict: Verdict) -> tuple[int, bool, float, int]:
            tuned, missed = verdict.tuned, bool(verdict.misses(budget, margin, spare))
            late = max(tuned.slow * (1 + margin) - (budget.seconds or math.inf), 0.0)
            return budget.excess_bytes(tuned.nbytes), missed, late, missed * verdict.cuts

        # None is both measurably faster and within the budget, so the defaults win a tie.
        nearest = min([test(start), *verdicts], key=shortfall)
        misses, needed = nearest.misses(budget, margin, spare), None
        if seconds and misses and (nearest.cuts > spare or nearest.at_least_cap):
            enough = self._with_enough_work(nearest.tuned.settings, held_out, bar, spare)
            if enough and enough.max_work:
                needed = pace(enough, timed, self._clock).seconds(enough.max_work) * (1 + margin)
        return Conclusion(nearest, misses, refused, needed)

    def _with_enough_work(
        self, settings: Settings, cases: Sequence[Case], bar: Score, spare: int
    ) -> Settings | None:
        """The same, with `max_work` raised until the frames come out as well as `bar`."""
        for _ in range(_CAP_STEPS):
            score = assess(build(settings, cases), cases)
            if not inaccuracies(score, bar, self._budget.error_ratio, spare):
                return settings
            settings = settings.replace(max_work=round(_CAP_STEP * (settings.max_work or 0)))
        return None

    def _shortlist(self) -> list[Settings]:
        """The leader, then the settings that are one change milder or led before it."""
        start, leader = self.defaults.settings, self._path[-1]
        milder = [self._without(leader, name) for name in changes(leader, start)]
        known = [self.trials[s] for s in milder + self._path if s in self.trials]
        ranked = [t.settings for t in sorted(filter(self._is_accurate, known), key=self._rank)]
        return [settings for settings in dict.fromkeys([leader, *ranked]) if settings != start]

    def front(self) -> list[Trial]:
        """The trials, fastest first, that are more accurate than every faster one."""
        front: list[Trial] = []
        for trial in sorted(self.trials.values(), key=lambda trial: trial.time):
            if not front or trial.score.error < 0.99 * front[-1].score.error:
                front.append(trial)
        marks = [self.trials[self._path[-1]], self.defaults]
        rows = {trial.settings: trial for trial in front + marks}
        return sorted(rows.values(), key=lambda trial: trial.time)

    def _without(self, settings: Settings, name: str) -> Settings:
        return settings.replace(**{name: getattr(self.defaults.settings, name)})

    def _contest(self, rivals: list[Settings]) -> bool:
        leader, *others = self._time([self._path[-1], *rivals])
        best = min(filter(self._is_accurate, others), key=self._rank, default=None)
        if best is None or not self._beats(best, leader):
            return False
        # The best of several is partly lucky, so it has to win again.
        won = self._beats(*self._time([best.settings, leader.settings]))
        if won:
            self._path.append(best.settings)
        return won

    def _time(self, candidates: list[Settings]) -> list[Trial]:
        """Race the candidates beside the defaults, but for those that make more faults."""
        field = {}
        for settings in dict.fromkeys([self.defaults.settings, *candidates]):
            try:
                estimator = build(settings, self._cases)
            except ValueError:  # over max_bytes, or not possible for this shape
                continue
            if settings not in self._scores:
                self._scores[settings] = assess(estimator, self._cases)
            if not self._scores[settings].faults(self.defaults.score):
                field[settings] = estimator
        # Other work only ever adds time, so each frame's fastest round ranks most steadily.
        seconds = race([*field.values()], self._timed, _ROUNDS, self._clock).min(axis=1).sum(axis=1)
        for (settings, estimator), share in zip(field.items(), seconds / seconds[0], strict=True):
            self.trials[settings] = Trial(settings, self._scores[settings], estimator.nbytes, share)
        return [self.trials[s] for s in dict.fromkeys(candidates) if s in field]

    def _is_accurate(self, trial: Trial) -> bool:
        return not inaccuracies(trial.score, self.defaults.score, self._ratio)

    def _rank(self, trial: Trial, handicap: float = 1.0) -> tuple[int, float]:
        return self._budget.excess_bytes(trial.nbytes), trial.time * handicap

    def _beats(self, trial: Trial, other: Trial) -> bool:
        return self._rank(trial) < self._rank(other, _GAIN)
