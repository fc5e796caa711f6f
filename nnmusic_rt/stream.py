"""`Stream`: samples in chunks of any length, and a tracked `Modes` out for each hop or strike."""

import threading
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import checks
from ._core.intake import check_kind, check_observed, copy_in
from ._core.saved import Exchange, Saved
from ._core.stream_state import (
    exchange_cutter,
    exchange_history,
    exchange_tracks,
    exchange_warm_start,
)
from ._core.workspace import Workspace
from .estimator import Estimator
from .kernels.stream import cutter
from .kernels.stream.cutter import DONE, FLUSH, GAP, PUSH, RESET, Cutter
from .kernels.stream.trigger import Trigger
from .modes import Modes, _copier
from .settings import Settings

TRACKS_PER_MODE = 3  # so that absent modes keep theirs while others come and go
_INBOX = 2048  # values converted at a time


def plan_cutter(
    shape: tuple[int, ...], dtype: "np.dtype[Any]", hop: int | None, trigger: ArrayLike | None
) -> Cutter:
    """What cuts a stream into frames, checked and declared but not yet allocated."""
    length, channels = (*shape, 1)[:2]
    real = dtype.kind != "c"
    width = channels * (1 if real else 2)
    if trigger is None:
        hop = length if hop is None else checks.integer("hop", hop, 1)
        return Cutter(length, width, hop, Trigger(0, 0, real))
    if hop is not None:
        raise ValueError("a trigger starts a frame at each strike; give hop or trigger, not both")
    return Cutter(length, width, 0, Trigger(length, channels, real, _levels(trigger, channels)))


def _levels(trigger: Any, channels: int) -> list[float]:
    if isinstance(trigger, str | bool):
        if trigger != "auto":
            raise ValueError(f'trigger must be "auto" or a level, not {trigger!r}')
        return [0.0] * channels
    if np.ndim(trigger) == 0:
        return [checks.positive("trigger", trigger)] * channels
    if np.shape(trigger) != (channels,):
        raise ValueError(f"trigger has shape {np.shape(trigger)}; give one level, or {channels}")
    return [checks.positive("each level of trigger", level) for level in trigger]


def stream_settings(settings: Settings, triggered: bool) -> Settings:
    """A frame that the next strike cuts short ends in holes, so a trigger needs their memory."""
    return settings.replace(holes=True) if triggered else settings


def check_chunk(
    chunk: ArrayLike, observed: ArrayLike | None, row: tuple[int, ...], dtype: "np.dtype[Any]"
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The samples and their flags as arrays, if they are rows of this shape and kind."""
    samples = checks.samples("chunk", chunk)
    if samples.shape == (0,):
        return samples.reshape(0, *row), None
    if samples.ndim == 0 or samples.shape[1:] != row:
        expected = f"(samples, {row[0]})" if row else "(samples,)"
        raise ValueError(f"chunk has shape {samples.shape}; give it the shape {expected}")
    if not len(samples):
        return samples, None
    check_kind("chunk", samples.dtype, dtype)
    return samples, None if observed is None else check_observed(observed, samples.shape, 0)


class Stream(Saved):
    """Cuts a running signal into frames of the estimator's shape, and follows their modes.

    Each frame's fit starts from the last one's poles. The stream has its own workspace, so the
    estimator stays free for other work. How the signal is cut into chunks changes no bit,
    and nor do `save` and `restore`, or pickling.

    Args:
        estimator: Gives the frames' shape and dtype, and the options.
        hop: Samples from one frame's start to the next; by default a frame's length.
        trigger: In place of `hop`, start a frame at each strike, and end it early at the next.
            "auto" takes every strike that stands out of the noise and the ringing before it. A
            level, in the samples' units, or one for each channel, takes only those that depart so
            far from the mean. The strike is at sample `modes.start + modes.onset`.
        patience: Frames through which an absent mode keeps its `track` id.
        gate: Line widths that a mode may lie from where it was heading and keep its id.

    Example:
        >>> t = np.arange(1000) / 1000
        >>> strike = np.exp(-20 * t) * np.cos(2 * np.pi * 120 * t)
        >>> record = nn.signals.add_noise(np.r_[np.zeros(500), strike, strike], 0.001, rng=0)
        >>> stream = nn.Stream(nn.Estimator(400, float, fs=1000.0), trigger="auto")
        >>> for modes in stream.push(record) + stream.flush():
        ...     print(modes.start + modes.onset, modes.frequency.round(1), modes.track)
        500 [120.] [0]
        1500 [120.] [0]
    """

    def __init__(
        self,
        estimator: Estimator,
        hop: int | None = None,
        *,
        trigger: Literal["auto"] | ArrayLike | None = None,
        patience: int = 8,
        gate: float = 4.0,
    ) -> None:
        if not isinstance(estimator, Estimator):
            raise TypeError(f"estimator must be an Estimator, not {type(estimator).__name__}")
        shape, settings = estimator.shape, stream_settings(estimator.settings, trigger is not None)
        self._estimator, self._layout, self._dtype = estimator, estimator._layout, estimator.dtype
        self._row = shape[1:]
        self._cutter = plan_cutter(shape, self._dtype, hop, trigger).allocate()
        tracks = TRACKS_PER_MODE * (settings.n_modes or settings.max_modes)
        self._space = space = Workspace(shape, self._dtype, settings, tracks)
        self._copy, tracker = _copier(space.record), space.pipeline.tracker
        tracker.write("patience", checks.integer("patience", patience, 0, 1 << 30))
        tracker.write("gate", checks.positive("gate", gate))
        space.pipeline.run_on(self._cutter.hop)
        self._ring = np.zeros(self._cutter.ring_size)
        rows = min(max(_INBOX // self._cutter.width, 1), shape[0])
        self._inbox = np.zeros((rows, *self._row), space.frame.dtype)
        self._ticket, self._hop = self._cutter.ticket.memory, self._cutter.hop
        arrays = space.raw, self._ring, self._inbox.reshape(-1).view(np.float64)
        feed = cutter.FEED.compile(self._cutter, *arrays, 0, 0, 0)
        self._feed = partial(feed, self._cutter.address, *arrays)
        self._lock = threading.Lock()
        self.reset()

    def _options(self) -> dict[str, Any]:
        tracker, levels = self._space.pipeline.tracker, self._cutter.trigger.level[:].tolist()
        trigger = None if self._hop else levels if any(levels) else "auto"
        following = {name: tracker.read(name) for name in ("patience", "gate")}
        return {"hop": self._hop or None, "trigger": trigger, **following}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._options()), (self._estimator,), self.__getstate__()

    def _plan(self) -> dict[str, Any]:
        frames = {"shape": self._estimator.shape, "complex": self._dtype.kind == "c"}
        return {"kind": "Stream", **frames, **self._options(), **self._estimator.settings.to_dict()}

    def _exchange(self, exchange: Exchange) -> None:
        exchange_cutter(exchange, self._cutter, self._space.raw if self._hop else self._ring)
        exchange_tracks(exchange.part("tracks"), self._space.pipeline.tracker)
        exchange_history(exchange.part("tracks"), self._space.pipeline.tracker.history)
        exchange_warm_start(exchange.part("poles"), self._space.pipeline)

    @property
    def estimator(self) -> Estimator:
        """The one that the stream was made from."""
        return self._estimator

    @property
    def hop(self) -> int:
        """Samples between frames; 0 with a trigger."""
        return self._hop

    @property
    def position(self) -> int:
        """The index of the next sample, lost ones counted."""
        return int(self._ticket[cutter.POSITION])

    @property
    def nbytes(self) -> int:
        """The bytes of the stream's own memory, ring buffer included."""
        return self._space.nbytes + self._cutter.nbytes + self._ring.nbytes + self._inbox.nbytes

    def reset(self) -> None:
        """Start afresh: forget the samples and the tracks, and count both from 0 again."""
        with self._lock:
            self._feed(RESET, 0, 0)
            self._space.pipeline.forget()

    def push(self, chunk: ArrayLike, observed: ArrayLike | None = None) -> list[Modes]:
        """Add samples, and return a result for each frame that they finish.

        Args:
            chunk: (samples,) or (samples, channels), of any length. A sample is missing where it
                is NaN, infinite or masked.
            observed: False where a sample is missing: of the chunk's shape, or a flag a row.
        """
        samples: Any = chunk
        inbox, flags = self._inbox, None
        plain = (
            type(chunk) is np.ndarray
            and chunk.dtype is self._dtype
            and observed is None
            and chunk.ndim == inbox.ndim
            and (not self._row or chunk.shape[1] == self._row[0])
        )
        if not plain:
            samples, row = checks.samples("chunk", chunk), self._row
            if form := self._estimator._layouts.get((self._layout.shape[0], *samples.shape[1:])):
                row = form.shape[1:]  # one channel, with or without its axis
            samples, flags = check_chunk(samples, observed, row, self._dtype)
            inbox = inbox.reshape(-1, *row)
        results: list[Modes] = []
        size, most = len(samples), len(inbox)
        with self._lock:
            self._layout = self._estimator._layout if plain else form or self._layout
            if plain and size <= most:
                inbox[:size] = samples
                return self._run(PUSH, size, results)
            for first in range(0, size, most):
                part = slice(first, first + most)
                count = min(size - first, most)
                copy_in(inbox[:count], samples[part], None if flags is None else flags[part])
                self._run(PUSH, count, results)
        return results

    def gap(self, n: int) -> list[Modes]:
        """Report `n` lost samples; return the modes of each frame that ends among them.

        It is as if NaN had been pushed, except that frames wholly inside the gap are left out.
        So a gap of any length costs no more than one frame's length would.
        """
        with self._lock:
            return self._run(GAP, checks.integer("n", n, 0, (1 << 62) - self.position), [])

    def flush(self) -> list[Modes]:
        """At the end of a record, the modes of a strike whose frame is not yet full.

        The list is empty if no strike is waiting, as always without a trigger.
        """
        with self._lock:
            return self._run(FLUSH, 0, [])

    def _run(self, action: int, rows: int, results: list[Modes]) -> list[Modes]:
        space, done = self._space, 0
        while (done := self._feed(action, done, rows)) != DONE:
            _, start, origin, elapsed = self._ticket.tolist()
            space.run(space.address, space.raw, space.record, origin, elapsed)
            results.append(self._copy(self._layout, start))
            if done == rows and self._hop:  # only a trigger can have a second frame due at once
                break
        return results
