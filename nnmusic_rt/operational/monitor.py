"""`ambient` and `AmbientStream`: the modes of a long record, or of its latest span."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._core import checks
from .._core.intake import check_observed
from .._core.reuse import reuse
from .._core.saved import LAST_INDEX, Exchange, Saved
from .._core.stream_state import exchange_tracks
from ..kernels.machine import Entry
from ..kernels.report.track import Tracker, follow
from ..settings import Settings
from ..stream import TRACKS_PER_MODE, check_chunk
from .accumulator import Accumulator
from .analyst import Analyst
from .plan import Plan, plan_record
from .responses import PILOT, Responses
from .result import AmbientModes

MAX_MODES = 32
LEAST_SPAN = 256
FOLLOW = Entry(follow)


def _analyse(
    plan: Plan,
    pieces: Iterable[tuple[NDArray[Any], NDArray[Any] | None]],
    row: tuple[int, ...],
    whole: bool,
) -> AmbientModes:
    key = "ambient", plan
    accumulator, analyst = Accumulator(plan, whole), reuse(key, lambda: Analyst(plan))
    for samples, flags in pieces:
        accumulator.add(samples, flags)
    accumulator.flush()
    return analyst.analyse(accumulator, (accumulator.position, *row), None)


def ambient(
    record: ArrayLike,
    observed: ArrayLike | None = None,
    *,
    fs: float = 1.0,
    band: tuple[float, float] | None = None,
    n_modes: int | None = None,
    max_modes: int = MAX_MODES,
    lags: int | None = None,
    decimation: int | None = None,
    references: Sequence[int] | None = None,
) -> AmbientModes:
    """The modes of a structure that unknown forces keep in motion, such as wind or traffic.

    The record is read once, in memory that does not grow with it, so it may be a `numpy.memmap`.
    Spikes, stuck runs, filled dropouts and events are set aside, and clipped samples are restored.
    Only a `steady` tone has a `decay_rate` of 0.

    Args:
        record: (samples,) or (samples, channels), which may have offsets and different units.
        observed: False where a sample is missing, as it also is where NaN, infinite or masked.
        fs: The sample rate in Hz.
        band: (low, high) in Hz: only modes in here.
        n_modes: Keep only so many, the surest.
        max_modes: The same, but the status is MODE_LIMIT if there were more.
        lags: The length of the correlations, in samples after decimation; by default up to 1024.
        decimation: The factor by which the rate is lowered. By default `band` sets it, and a long
            record is also analysed at lower rates. This or `lags` leaves one rate.
        references: The channels with which all are correlated; by default up to 8.

    Returns:
        A `Modes` whose rows of `amplitude` are mode shapes, and which also has a `spectrum`.

    Example:
        >>> t = np.arange(1000) / 50
        >>> response = np.exp(-0.4 * t) * np.sin(2 * np.pi * 3 * t)
        >>> record = np.convolve(np.random.default_rng(0).normal(size=60000), response, "valid")
        >>> modes = nn.ambient(nn.signals.add_noise(record, 1.0, rng=1), fs=50.0)
        >>> print(modes.frequency.round(1), modes.decay_rate.round(1))
        [3.] [0.4]
    """
    array = checks.samples("record", record)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"record has shape {array.shape}; give (samples,) or (samples, channels)")
    length, channels = (*array.shape, 1)[:2]
    if channels > max(length, 256) or channels > checks.MAX_CHANNELS:
        raise ValueError(
            f"record has {length} samples of {channels} channels; time is axis 0, so transpose it"
        )
    flags = None if observed is None else check_observed(observed, array.shape, 0)
    plan = plan_record(
        channels,
        array.dtype.kind != "c",
        Settings(fs=fs, band=band, n_modes=n_modes, max_modes=max_modes),
        length,
        lags=lags,
        decimation=decimation,
        references=references,
    )
    return _analyse(plan, [_columns(array, flags)], array.shape[1:], True)


def ambient_of_chunks(
    chunks: Iterator[NDArray[Any]], length: int | None, settings: Settings, **sizes: Any
) -> AmbientModes:
    """`ambient` of a file's (samples, channels) pieces, of a total `length`.

    Nobody has chosen its columns, so those that are plainly no response are dealt with.
    """
    pilot, count = [], 0
    for chunk in chunks:
        pilot.append(chunk)
        count += len(chunk)
        if count * chunk.shape[1] > PILOT:
            break
    else:
        length = count
    if not count:
        raise ValueError("there are no samples")
    channels, real = pilot[0].shape[1], pilot[0].dtype.kind != "c"
    plan = plan_record(channels, real, settings, length, **sizes)
    responses = Responses(np.concatenate(pilot))
    pieces = ((responses(chunk), None) for chunk in chain(pilot, chunks))
    modes = _analyse(plan, pieces, (channels,), False)
    modes.notes = responses.notes
    return modes


def _columns(samples: NDArray[Any], flags: NDArray[Any] | None) -> tuple[Any, Any]:
    if samples.ndim == 2:
        return samples, flags
    return samples[:, None], None if flags is None else flags[:, None]


class AmbientStream(Saved):
    """Follows the modes of a structure under unknown forcing, as `ambient` finds them.

    Memory is fixed, and each result costs the same however long the stream has run. How the
    signal is cut into chunks changes no bit, and nor do `save` and `restore`, or pickling.

    Args:
        channels: How many there are.
        fs: The sample rate in Hz.
        span: The latest samples that each result is of. The first comes when so many are in.
        hop: Samples from one result to the next; by default a tenth of `span`.
        dtype: Only whether it is real or complex matters.
        band, n_modes, max_modes, lags, decimation, references: As for `ambient`.
        patience: Results through which an absent mode keeps its `track` id.
        gate: Line widths that a mode may lie from where it was heading and keep its id.

    Example:
        >>> hum = nn.signals.add_noise(np.sin(2 * np.pi * 3 * np.arange(6000) / 50), 1.0, rng=0)
        >>> monitor = nn.AmbientStream(1, fs=50.0, span=5000, hop=1000)
        >>> for modes in monitor.push(hum):
        ...     print(modes.start, modes.track, modes.frequency.round(2))
        0 [0] [3.]
        1000 [0] [3.]
    """

    def __init__(
        self,
        channels: int,
        *,
        fs: float = 1.0,
        span: int = 30000,
        hop: int | None = None,
        dtype: DTypeLike = np.float64,
        band: tuple[float, float] | None = None,
        n_modes: int | None = None,
        max_modes: int = MAX_MODES,
        lags: int | None = None,
        decimation: int | None = None,
        references: Sequence[int] | None = None,
        patience: int = 8,
        gate: float = 4.0,
    ) -> None:
        self._channels = checks.integer("channels", channels, 1, checks.MAX_CHANNELS)
        self._span = checks.integer("span", span, LEAST_SPAN, 1 << 40)
        self._hop = self._span // 10 if hop is None else checks.integer("hop", hop, 1)
        self._dtype = checks.sample_type("dtype", dtype)
        plan = plan_record(
            self._channels,
            self._dtype.kind != "c",
            Settings(fs=fs, band=band, n_modes=n_modes, max_modes=max_modes),
            self._span,
            sliding=True,
            lags=lags,
            decimation=decimation,
            references=references,
        )
        self._accumulator, self._analyst = Accumulator(plan), Analyst(plan)
        # A tone has no width of its own, and is given that of the finest bin.
        longest, wanted = plan.rates[-1].step * plan.rates[-1].lags, self._analyst.wanted
        self._tracker = Tracker(
            longest, self._channels, wanted, TRACKS_PER_MODE * wanted
        ).allocate()
        self._tracker.write("patience", checks.integer("patience", patience, 0, 1 << 30))
        self._tracker.write("gate", checks.positive("gate", gate))
        self._follow = FOLLOW.compile(self._tracker, np.zeros(1), 0)
        self._lock = threading.Lock()
        self._due, self._elapsed = self._span, 1  # where the next span ends; hops since the last
        self._options = {
            "span": self._span,
            "hop": self._hop,
            **{
                name: getattr(plan.settings, name)
                for name in ("fs", "band", "n_modes", "max_modes")
            },
            "lags": None if lags is None else plan.rates[0].lags,
            "decimation": None if decimation is None else plan.rates[0].step,
            "references": plan.references,
            **{name: self._tracker.read(name) for name in ("patience", "gate")},
        }
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(type(self), dtype=self._dtype, **self._options)
        return make, (self._channels,), self.__getstate__()

    def _plan(self) -> dict[str, Any]:
        samples = {"channels": self._channels, "complex": self._dtype.kind == "c"}
        plan = self._accumulator.plan  # what the stored samples and sums are of
        kept = {"step": plan.memory.step, "centre": plan.memory.centre}
        rates = [(rate.step, rate.lags, rate.group) for rate in plan.rates]
        sums = None if plan.memory.whole else {"centre": plan.centre, "rates": rates}
        return {"kind": "AmbientStream", **samples, **self._options, "kept": kept, "sums": sums}

    def _exchange(self, exchange: Exchange) -> None:
        self._accumulator.exchange(exchange)
        ends = self.position + 1, self.position + max(self._span, self._hop)
        self._due = exchange("frame_end", self._due, ends)
        self._elapsed = exchange("hops_elapsed", self._elapsed, (1, LAST_INDEX))
        exchange_tracks(exchange.part("tracks"), self._tracker)

    @property
    def span(self) -> int:
        """Samples in a result."""
        return self._span

    @property
    def hop(self) -> int:
        """Samples between results."""
        return self._hop

    @property
    def position(self) -> int:
        """The index of the next sample, lost ones counted."""
        return self._accumulator.position

    @property
    def nbytes(self) -> int:
        """The bytes that the stream holds between calls."""
        return self._accumulator.nbytes + self._analyst.nbytes + self._tracker.nbytes

    def reset(self) -> None:
        """Start afresh: forget the samples and the tracks, and count both from 0 again."""
        with self._lock:
            self._accumulator.reset()
            self._tracker.fill()
            self._due, self._elapsed = self._span, 1

    def push(self, chunk: ArrayLike, observed: ArrayLike | None = None) -> list[AmbientModes]:
        """Add samples, and return a result for each span that they finish.

        Args:
            chunk: (samples,) or (samples, channels), of any length. A sample is missing where it
                is NaN, infinite or masked.
            observed: False where a sample is missing: of the chunk's shape, or a flag a row.
        """
        array = checks.samples("chunk", chunk)
        row = () if array.ndim == 1 and self._channels == 1 else (self._channels,)
        samples, flags = _columns(*check_chunk(array, observed, row, self._dtype))
        results, done = [], 0
        with self._lock:
            while done < len(samples):
                part = slice(done, min(done + self._due - self.position, len(samples)))
                self._accumulator.add(samples[part], None if flags is None else flags[part])
                done = part.stop
                if self.position == self._due:
                    results.append(self._result())
        return results

    def gap(self, n: int) -> list[AmbientModes]:
        """Report `n` lost samples; return the modes of each span that ends among them.

        It is as if NaN had been pushed, except that spans wholly inside the gap are left out.
        """
        results = []
        with self._lock:
            first = self.position
            stop = first + checks.integer("n", n, 0, (1 << 62) - first)
            while self._due <= min(stop, first + self._span - 1):
                self._accumulator.lose(self._due - self.position)
                results.append(self._result())
            self._accumulator.lose(stop - self.position)
            if stop >= self._due:
                skipped = (stop - self._due) // self._hop + 1
                self._due += skipped * self._hop
                self._elapsed = min(self._elapsed + skipped, 1 << 40)
        return results

    def _result(self) -> AmbientModes:
        shape = self._span, self._channels
        modes = self._analyst.analyse(self._accumulator, shape, self._due - self._span)
        self._follow(self._tracker.address, modes._record, self._elapsed)
        self._due, self._elapsed = self._due + self._hop, 1
        return modes
