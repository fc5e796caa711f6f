"""A logger's file has columns that are no response: ids, counters, status words, wrapped angles."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._core.hints import Array

PILOT = 1 << 20  # the most values that are held back to judge the columns
_FEWEST = 64  # samples by which a column is judged
_PERIODS, _KINDS = 64, 32  # of a code: its longest period, and the kinds of step that it takes
_EXACT = 0.9  # of its steps repeat the one a period before, as no measurement's noise lets them
_TURNS = 2 * np.pi, 360.0
_NEARLY = 0.8  # of a turn: a step so large is a wrap. No other may be over 0.3 of one


def _is_code(column: Array) -> bool:
    """Whole numbers that stand still, count, or run through a cycle."""
    seen, steps = column[np.isfinite(column)], np.diff(column)
    kinds = np.unique(steps[np.isfinite(steps)])
    if (seen != seen.round()).any() or len(kinds) > _KINDS:
        return False
    changes = (steps[period:] - steps[:-period] for period in range(1, _PERIODS + 1))
    return any(np.sum(d == 0.0) > _EXACT * np.isfinite(d).sum() for d in changes)


def _turn(column: Array) -> float:
    """The turn at which this column wraps, or 0 if it does not."""
    seen, steps = column[np.isfinite(column)], abs(np.diff(column))
    for turn in _TURNS:
        centred, positive = abs(seen).max() <= 0.5001 * turn, seen.min() >= 0.0
        within = centred or (positive and seen.max() <= 1.0001 * turn)
        wraps = np.sum(steps > _NEARLY * turn)
        if within and wraps > 4 * np.sum((steps > 0.3 * turn) & (steps <= _NEARLY * turn)):
            return turn
    return 0.0


def _listed(channels: Array) -> str:
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"


class Responses:
    """Turns codes into holes and unwraps angles, in a record that comes in pieces."""

    def __init__(self, pilot: Array) -> None:
        """From the record's first (samples, channels)."""
        self._codes, self._turns = np.zeros(pilot.shape[1], bool), np.zeros(pilot.shape[1])
        self._last = np.full(pilot.shape[1], np.nan)
        self.judge(pilot)

    def judge(self, pilot: Array) -> None:
        """Anew, from later samples. A sensor may have been at rest, and an angle stays one."""
        judged = (np.isfinite(pilot).sum(axis=0) > _FEWEST) & (pilot.dtype.kind != "c")
        for n in np.flatnonzero(judged & (self._turns == 0.0)):
            column = np.where(np.isfinite(pilot[:, n]), pilot[:, n], np.nan).astype(float)
            self._codes[n] = _is_code(column)
            self._turns[n] = 0.0 if self._codes[n] else _turn(column)
        if self._codes[judged].all():  # then it is what the user wants to see
            self._codes[:] = False

    @property
    def notes(self) -> tuple[str, ...]:
        codes, angles, notes = np.flatnonzero(self._codes), np.flatnonzero(self._turns), []
        if len(codes):
            notes.append(f"Left out {_listed(codes)} (from 0): an id, a counter or a status word.")
        if len(angles):
            notes.append(f"Unwrapped the angle in {_listed(angles)} (from 0).")
        return tuple(notes)

    def __call__(self, chunk: Array) -> Array:
        if self._codes.any() or self._turns.any():
            chunk = np.where(self._codes, np.nan, chunk.astype(float))
        for n in np.flatnonzero(self._turns):
            if (seen := np.isfinite(chunk[:, n])).any():
                angles = chunk[seen, n]
                before = angles[0] if np.isnan(self._last[n]) else self._last[n]
                chunk[seen, n] = np.unwrap(np.append(before, angles), period=self._turns[n])[1:]
                self._last[n] = chunk[seen, n][-1]
        # The first wrap of an angle that is not yet known may come with the next sample.
        self._last = np.where(np.isfinite(chunk[-1]), chunk[-1].real, self._last)
        return chunk


def sifted(
    chunks: Iterable[Array], span: int, hop: int, note: Callable[[str], None]
) -> Iterator[Array]:
    """The pieces of a sliding span. They wait until a result is due, and are judged with it."""
    recent: list[Array] = []
    responses, said, waiting, due = None, set[str](), 0, span
    for chunk in chunks:
        recent.append(chunk)
        waiting, due = waiting + len(chunk), due - len(chunk)
        most = min(span, PILOT // chunk.shape[1] + 1)
        if due > 0 and waiting < most:
            continue
        rows = np.concatenate(recent)
        if responses is None:
            responses = Responses(rows)
        else:
            responses.judge(rows[-max(most, waiting) :])
        for text in responses.notes:
            if text not in said:
                note(text)
        said.update(responses.notes)
        yield responses(rows[-waiting:])
        recent, waiting, due = [rows[-most:]], 0, due if due > 0 else due % hop or hop
