"""`Stream`: samples in chunks of any length, and a tracked `Modes` out for every hop."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .estimator import Estimator
from .intake import check_kind, check_observed, copy_in
from .modes import Modes
from .workspace import Workspace

_TRACKS_PER_MODE = 3  # so that absent modes keep theirs while others come and go


class Stream:
    """Cuts a running signal into frames of the estimator's shape, `hop` samples apart.

    Each frame's fit starts from the last one's poles. A mode keeps its `track` id while it stays
    within `gate` line widths of where it was heading, and through `patience` frames of absence.
    The stream has its own workspace, so the estimator stays free for other work.
    """

    def __init__(
        self, estimator: Estimator, hop: int | None = None, *, patience: int = 8, gate: float = 4.0
    ) -> None:
        if not isinstance(estimator, Estimator):
            raise TypeError(f"estimator must be an Estimator, not {type(estimator).__name__}")
        settings = estimator.settings
        self._estimator, self._layout, self._dtype = estimator, estimator._layout, estimator.dtype
        self._length, self._row = estimator.shape[0], estimator.shape[1:]
        self._hop = self._length if hop is None else checks.integer("hop", hop, 1)
        tracks = _TRACKS_PER_MODE * (settings.n_modes or settings.max_modes)
        self._space = Workspace(estimator.shape, estimator.dtype, settings, tracks)
        self._tracker = self._space.pipeline.tracker
        self._tracker.write("patience", checks.integer("patience", patience, 0, 1 << 30))
        self._tracker.write("gate", checks.positive("gate", gate))
        self._lock = threading.Lock()
        self.reset()

    @property
    def estimator(self) -> Estimator:
        return self._estimator

    @property
    def hop(self) -> int:
        return self._hop

    @property
    def position(self) -> int:
        """The index of the next sample, lost ones counted."""
        return self._position

    @property
    def nbytes(self) -> int:
        """The stream's own memory, ring buffer included."""
        return self._space.nbytes

    def reset(self) -> None:
        """Start afresh: forget the samples and the tracks, and count both from 0 again."""
        with self._lock:
            self._position, self._end = 0, self._length  # the next frame ends before `_end`
            self._elapsed = 1  # hops from the last frame analysed to the next
            self._space.pipeline.forget()

    def push(self, chunk: ArrayLike, observed: ArrayLike | None = None) -> list[Modes]:
        """Add samples, time on axis 0; return the modes of each frame that they finish."""
        samples: Any = chunk
        plain = type(chunk) is np.ndarray and chunk.dtype is self._dtype and observed is None
        if not plain:
            samples = checks.samples("chunk", chunk)
        if samples.ndim != 1 + len(self._row) or (self._row and samples.shape[1:] != self._row):
            if samples.shape == (0,):
                return []
            expected = f"(samples, {self._row[0]})" if self._row else "(samples,)"
            raise ValueError(f"chunk has shape {samples.shape}; give it the shape {expected}")
        flags = None
        if not plain and len(samples):
            check_kind("chunk", samples.dtype, self._dtype)
            flags = None if observed is None else check_observed(observed, samples.shape, 0)
        results, done, size = [], 0, len(samples)
        ring, length = self._space.frame, self._length
        with self._lock:
            while done < size:
                at = self._position % length
                count = min(size - done, self._end - self._position, length - at)
                piece = samples if count == size else samples[done : done + count]
                if plain:
                    ring[at : at + count] = piece
                else:
                    seen = None if flags is None else flags[done : done + count]
                    copy_in(ring[at : at + count], piece, seen)
                done += count
                self._position += count
                if self._position == self._end:
                    results.append(self._analyse())
        return results

    def gap(self, n: int) -> list[Modes]:
        """Report `n` lost samples; return the modes of each frame that ends among them.

        It is as if NaN had been pushed, except that frames wholly inside the gap are left out.
        So a gap of any length costs no more than one frame's length would.
        """
        left, results = checks.integer("n", n, 0), []
        ring, length = self._space.frame, self._length
        with self._lock:
            stop, blank = self._position + left, self._position + length
            while self._position < min(stop, blank):
                at = self._position % length
                count = min(min(stop, blank, self._end) - self._position, length - at)
                ring[at : at + count] = np.nan
                self._position += count
                if self._position == self._end < blank:
                    results.append(self._analyse())
            if stop >= self._end:
                skipped = (stop - self._end) // self._hop + 1
                self._end += skipped * self._hop
                self._elapsed = min(self._elapsed + skipped, 1 << 40)
            self._position = stop
        return results

    def _analyse(self) -> Modes:
        space, end = self._space, self._end
        space.run(space.address, space.raw, space.record, end % self._length, self._elapsed)
        self._end, self._elapsed = end + self._hop, 1
        return Modes(space.record.copy(), self._layout, end - self._length)
