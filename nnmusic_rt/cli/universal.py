"""`--format uff`: each mode as a data set 55 of a Universal File."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count

import numpy as np

from ..modes import Modes
from ..readers.errors import listing
from ..readers.places import Freedom, Place
from . import shapes

_STRUCTURAL, _COMPLEX_MODE, _COMPLEX = 1, 3, 5  # the kinds of model, of analysis and of number
_UNKNOWN, _DISPLACEMENT = 0, 8  # kinds of data
_NOWHERE = Freedom(-1, 0)  # the reference of a channel that has none
_Z = 3
_MISFIT = 0.25  # of a mode's residues


def _integers(*values: int) -> str:
    return "".join(f"{value:10d}" for value in values)


def _numbers(values: Iterable[complex]) -> str:
    parts = (part if abs(part) > 1e-99 else 0.0 for z in values for part in (z.real, z.imag))
    return "".join(f"{part:13.5e}" for part in parts)


def _data_set(
    modes: Modes, k: int, case: int, points: Sequence[Freedom], shape: np.ndarray, a: complex
) -> str:
    """Written here, since pyuff leaves the rotations out of a complex shape."""
    width = 6 if max(point.direction for point in points) > _Z else 3
    vectors = {node: np.zeros(width, complex) for node, _ in points}
    for (node, axis), value in zip(points, shape, strict=True):
        vectors[node][(axis or _Z) - 1] = value
    hz, grade = modes.frequency[k], "steady" if modes.steady[k] else "reliable"
    pole, data = complex(-modes.decay_rate[k], 2 * np.pi * hz), _DISPLACEMENT if a else _UNKNOWN
    lines = [
        f"Mode {k + 1}: {hz:.8g} Hz, damping {100 * modes.damping_ratio[k]:.4g} %",
        grade if modes.reliable[k] else "not reliable",
        f"nnmusic, {modes.status}",
        "Modal A and B in SI units" if a else "Modal A and B unknown",
        "NONE",
        _integers(_STRUCTURAL, _COMPLEX_MODE, 1 + width // 3, data, _COMPLEX, width),
        _integers(2, 6, case, k + 1),
        _numbers([pole, a, -pole * a]),
    ]
    for node, vector in vectors.items():
        lines += [_integers(node), *map(_numbers, vector.reshape(-1, 3))]
    return "\n".join(["    -1", "    55", *lines, "    -1\n"])


class DataSets:
    """The text of each result in turn. What the file cannot show goes to `note`, once."""

    def __init__(
        self, names: Sequence[str], places: Sequence[Place], note: Callable[[str], None]
    ) -> None:
        self._names, self._units = np.array(names, object), [place.unit for place in places]
        self._say, self._cases = note, count(1)
        self._said: set[str] = set()
        ends = self._ends(places)
        unsigned = [Freedom(node, abs(way)) for pair in ends for node, way in pair]
        self._points = sorted(set(unsigned))
        index = {point: i for i, point in enumerate(self._points)}
        self._pairs = np.array([index[point] for point in unsigned]).reshape(-1, 2)
        self._signs = np.array([(-1) ** sum(way < 0 for _, way in pair) for pair in ends])
        self._free = np.array([reference == _NOWHERE for _, reference in ends])
        self._motion = np.array([unit.is_motion for unit in self._units])
        if scalar := [i for i, (response, _) in enumerate(ends) if not response.direction]:
            self._note("These have no direction, and are written along z", scalar)
        first = np.unique(self._pairs, axis=0, return_index=True)[1]
        if len(again := np.setdiff1d(range(len(ends)), first)):
            self._note("These repeat another channel's place, and are averaged with it", again)
        if len({"" if unit.is_motion else f"/{unit.label}" for unit in self._units}) > 1:
            self._note("These are in no known unit of motion, and keep their own", ~self._motion)

    def _note(self, text: str, channels: Sequence[int] | np.ndarray | None = None) -> None:
        text += "." if channels is None else f": {listing(list(self._names[channels]), 6)}."
        if text not in self._said:
            self._said.add(text)
            self._say(text)

    def _ends(self, places: Sequence[Place]) -> list[tuple[Freedom, Freedom]]:
        """Each channel's response and reference. One without a place gets a node of its own."""
        if len({place[:2] for place in places}) == 1 < len(places):  # a writer's defaults
            places = [Place()] * len(places)
        moving = [place for place in places if place.unit.force <= 0]
        taken = {(end.node, abs(end.direction)) for p in moving for end in p[:2] if end}
        strays = [
            i
            for i, (at, _, unit) in enumerate(places)
            if not at
            or (
                (unit.force > 0 or not at.direction) and (at.node, abs(at.direction) or _Z) in taken
            )
        ]
        first = 1 + max((end.node for place in places for end in place[:2] if end), default=0)
        fresh = {i: Freedom(node, _Z) for node, i in enumerate(strays, first)}
        if fresh:
            self._note(
                f"These have no node of their own, and are numbered from {first} along z", strays
            )
        return [
            (fresh.get(i) or place.response or _NOWHERE, place.reference or _NOWHERE)
            for i, place in enumerate(places)
        ]

    def _unscaled(self, channels: np.ndarray, driven: bool) -> str:
        """Why modal A cannot be known from these, if it cannot."""
        if self._free[channels].all():
            return "no force is given at a known node"
        if not driven:
            return "no FRF is a driving point's, with force and response at one node and axis"
        at, of = self._pairs[channels].T
        units = [self._units[i] for i in channels[np.isin(at, of)]]
        if all(unit.is_motion and unit.force < 0 for unit in units):
            return ""
        return "the driving point is not stated as a motion over a force, in known units"

    def _group(self, modes: Modes, channels: np.ndarray, near: np.ndarray, far: np.ndarray) -> str:
        def extent(side: np.ndarray) -> tuple[int, int]:
            nodes = {self._points[i].node for i in side} - {_NOWHERE.node}
            return len(nodes), len(side)

        why, side = self._unscaled(channels, near[0] in far), max(near, far, key=extent)
        poles = -modes.decay_rate + 2j * np.pi * modes.frequency
        values = (self._signs * modes.amplitude_at(modes.onset)).T[channels]
        units = {row: self._units[i] for row, i in enumerate(channels) if self._motion[i]}
        # What turns each motion into a displacement in SI units. Shapes are in the first one's.
        rates = np.where(poles, poles, 1)
        to_si = {row: unit.si / rates ** (unit.order or 0) for row, unit in units.items()}
        first = next(iter(to_si.values()), 1.0)
        for row, factor in to_si.items():
            values[row] *= factor / first
        shape, a, misfit = shapes.fit(self._pairs[channels], values, side)
        if why:
            self._note(f"Modal A and B are written as 0, since {why}")
        a *= 0 if why else 2 / first  # A residue is half an amplitude.
        if len(odd := modes.frequency[(misfit > _MISFIT) & modes.reliable]):
            self._note(
                f"No one shape fits all FRFs at {', '.join(f'{hz:.6g}' for hz in odd)} Hz. Two "
                "modes may coincide there, or a channel's direction or scale may be wrong"
            )
        points = [self._points[i] for i in side]
        real = [row for row, point in enumerate(points) if point != _NOWHERE]
        points, shape, case = [points[row] for row in real], shape[real], next(self._cases)
        return "".join(_data_set(modes, k, case, points, shape[:, k], a[k]) for k in range(len(a)))

    def text(self, modes: Modes) -> str:
        if not len(modes):
            next(self._cases)
            return ""
        live = modes.amplitude_at(modes.onset).any(axis=0) | self._free
        if not live.all():
            self._note("These are silent, and are left out", ~live)
        groups = list(shapes.linked(self._pairs[live]))
        if len(groups) > 1:
            self._note(
                f"The FRFs form {len(groups)} groups that share no point, so each is a load case"
            )
        channels = np.flatnonzero(live)
        return "".join(self._group(modes, channels[members], *sides) for members, *sides in groups)
