"""`Estimator` and `estimate`: the modes of one frame, or of a stack of them."""

import functools
import os
import threading
import warnings
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._core import checks
from ._core.hints import Unpack
from ._core.intake import as_doubles, check_kind, check_observed, copy_in, is_masked
from ._core.interrupt import is_main_thread, may_be_long, run_haltable
from ._core.layout import Layout
from ._core.planning import is_screened
from ._core.reuse import reuse
from ._core.workspace import Workspace
from .modes import Modes, _copier, _from_kernel
from .settings import EstimateOptions, Options, Settings

_DEFAULTS = Settings()
_PLAIN = {bool, int, float, str, type(None)}  # options that cannot change once they are given
_WORTH_A_VIEW = 1 << 14  # bytes: a smaller frame is copied sooner than viewed as doubles
_BATCH_BYTES = 1 << 19  # of frames in one call from `process_many`: they stay in the cache


class Estimator:
    """Finds the modes in frames of one shape and dtype.

    Construction plans, allocates and compiles; `process` then only computes.

    Args:
        shape: (samples,) or (samples, channels), or just the count of samples.
        dtype: The frames' type. In a real frame, a conjugate pair of poles is one mode.
        settings: The options as one object. Keywords override it.
        **options: The fields of `Settings`, which describes each. Most calls need only `fs`, the
            sample rate in Hz, and perhaps `n_modes` or `max_modes`, and `band`, (low, high) in Hz.
            For the model: known, method, r_range, offset, weights, false_alarm, merge, lam, screen,
            noise.
            For memory and speed: window, holes, precision, grid_density, guard_modes, max_bytes.
            For when to stop: max_work, tolerance, max_iterations, max_searches, max_lanczos_steps,
            max_newton_steps, seed_steps, svt_tolerance, max_svt_steps, max_rank.

    Raises:
        TypeError, ValueError: An argument is wrong, or the workspace would pass `max_bytes`.

    Example:
        >>> estimator, t = nn.Estimator(256, float, fs=1000.0), np.arange(256) / 1000
        >>> for hz in (120, 125):
        ...     modes = estimator.process(np.exp(-8 * t) * np.cos(2 * np.pi * hz * t))
        ...     print(modes.status, modes.frequency.round(3))
        converged [120.]
        converged [125.]
    """

    def __init__(
        self,
        shape: int | tuple[int, ...],
        dtype: DTypeLike = np.complex128,
        *,
        settings: Settings | None = None,
        **options: Unpack[Options],
    ) -> None:
        self._shape = checks.frame_shape(shape)
        self._dtype = checks.sample_type("dtype", dtype)
        self._settings = _merge(settings, options)
        self._workspace = Workspace(self._shape, self._dtype, self._settings)
        channels = (*self._shape, 1)[1]
        self._layout = Layout(self._shape, channels, self._dtype.kind != "c", self._settings.fs)
        # One channel may come with or without its axis, and a result has the shape that came.
        forms = (self._shape[:1], (self._shape[0], 1)) if channels == 1 else ()
        self._layouts = {form: Layout(form, *self._layout[1:]) for form in forms}
        self._layouts[self._shape] = self._layout
        self._copy = _copier(self._workspace.record)
        self._lock = threading.Lock()
        own = self._workspace.frame
        self._in_place = self._dtype == own.dtype and own.nbytes >= _WORTH_A_VIEW
        self._is_raw = self._dtype == np.float64 and own.ndim == 1  # as the kernels read it

    @classmethod
    def from_profile(
        cls,
        path: str | os.PathLike[str],
        shape: int | tuple[int, ...] | None = None,
        dtype: DTypeLike | None = None,
        **options: Unpack[Options],
    ) -> "Estimator":
        """An estimator as `nnmusic-calib` tuned it.

        Args:
            path: The profile's file.
            shape, dtype, **options: As for `Estimator`. Any that is given overrides the profile.

        Raises:
            ProfileError: The file is absent or damaged.
        """
        from .profile import load_profile

        profile = load_profile(path)
        shape = profile.shape if shape is None else shape
        dtype = profile.dtype if dtype is None else dtype
        return cls(shape, dtype, settings=profile.settings, **options)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the frames that it takes."""
        return self._shape

    @property
    def dtype(self) -> "np.dtype[Any]":
        """The type of the frames that it was planned for."""
        return self._dtype

    @property
    def settings(self) -> Settings:
        """All of its options."""
        return self._settings

    @property
    def nbytes(self) -> int:
        """The bytes that `process` will ever use, but for the results it returns."""
        return self._workspace.nbytes

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._settings.to_dict().items())
        return f"Estimator({self._shape}, {self._dtype.name!r}{options})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The plan travels, not the memory: the receiving machine builds its own.
        return functools.partial(type(self), settings=self._settings), (self._shape, self._dtype)

    def _accept(self, name: str, values: ArrayLike, lead: int) -> NDArray[Any]:
        array = checks.samples(name, values)
        check_kind(name, array.dtype, self._dtype)
        if array.shape[lead:] not in self._layouts:
            expected = f"(frames, {', '.join(map(str, self._shape))})" if lead else self._shape
            raise ValueError(
                f"{name} has shape {array.shape}, but this Estimator takes {expected}, with time "
                "before channels; reshape it, or construct an Estimator for that shape"
            )
        return array

    def process(
        self, frame: ArrayLike, observed: ArrayLike | None = None, *, out: Modes | None = None
    ) -> Modes:
        """The modes in one frame. The same frame gives the same bits, and threads take turns.

        Args:
            frame: Of the estimator's shape. NaN, infinite and masked samples are missing.
            observed: False where a sample is missing: of the frame's shape, or a flag a row.
            out: An earlier result of this estimator, to overwrite and return.

        Returns:
            The `Modes`. Nothing that a sensor sends raises an error, so look at their `status`.
        """
        space, layout = self._workspace, self._layout
        plain = (
            type(frame) is ndarray
            and frame.dtype is self._dtype
            and frame.shape == self._shape
            and observed is None
        )
        if not plain:
            array = self._accept("frame", frame, 0)
            flags = None if observed is None else check_observed(observed, array.shape, 0)
            layout = self._layouts[array.shape]
        if out is not None:
            self._adopt(out, layout)
        run, copy, raw = space.run, self._copy, space.raw
        with self._lock:
            if not plain:
                copy_in(space.frame.reshape(array.shape), array, flags)
            elif self._is_raw and frame.flags.carray:  # type: ignore[union-attr]
                raw = frame  # type: ignore[assignment]
            elif self._in_place and (doubles := as_doubles(frame)) is not None:
                raw = doubles
            else:
                space.frame[...] = frame
            if out is None:
                run(space.address, raw, space.record, 0, 0)
                return copy(layout, None)
            run(space.address, raw, out._record, 0, 0)
            out._index()
            return out

    def _adopt(self, out: Modes, layout: Layout) -> None:
        if type(out) is not Modes:
            raise TypeError(f"out must be an earlier result of process, not {type(out).__name__}")
        if out._layout is not layout:
            if out._layout != layout or out._record.size != self._workspace.record.size:
                raise ValueError("out came from an Estimator of another plan; use one of this one")
            out._record, out._layout = out._record.copy(), layout  # it may be read-only
        out.start = None

    def process_many(
        self, frames: ArrayLike, observed: ArrayLike | None = None, *, workers: int | None = None
    ) -> list[Modes]:
        """`process` on each of a stack of frames, in parallel.

        Args:
            frames: (frames, samples) or (frames, samples, channels).
            observed: False where a sample is missing: of the stack's shape, or a flag a row.
            workers: Threads, by default one a core. Each takes `nbytes` during the call.

        Returns:
            A `Modes` for each frame, in order.
        """
        stack = self._accept("frames", frames, 1)
        flags = None if observed is None else check_observed(observed, stack.shape, 1)
        workers = _cores() if workers is None else checks.integer("workers", workers, 1)
        workers = max(min(workers, len(stack)), 1)
        space, layout = self._workspace, self._layouts[stack.shape[1:]]
        records = np.zeros((len(stack), space.record.size))
        batch = max(min(_BATCH_BYTES // space.frame.nbytes, len(stack) // workers // 8), 1)
        starts = iter(range(0, len(stack), batch))  # shared: a free thread takes the next batch
        results: list[Any] = [None] * len(stack)

        def work(block: object, address: int) -> None:
            """`block` is only passed to keep the memory at `address` alive."""
            buffer = np.empty((batch, *layout.shape), space.frame.dtype)
            raw = buffer.reshape(-1).view(np.float64)
            for start in starts:
                part = slice(start, start + batch)
                rows = records[part]
                copy_in(buffer[: len(rows)], stack[part], None if flags is None else flags[part])
                space.entry(address, raw, rows.ravel(), 0, 0)
                results[part] = [_from_kernel(row, layout) for row in rows]

        def cancel() -> None:
            for _ in starts:  # leave the threads nothing more to take
                pass

        with self._lock:
            copies = (space.pipeline.duplicate() for _ in range(workers - 1))
            places: list[tuple[object, int]] = [(space, space.address), *copies]
            jobs = [functools.partial(work, *place) for place in places]
            limits = [space.meter.limit_word(address - space.address) for _, address in places]
            if may_be_long(space.pipeline, batch) and is_main_thread():  # it must see Ctrl-C
                run_haltable(jobs, limits, cancel)
            else:
                run_haltable(jobs[1:], limits, cancel, own=jobs[0])
        return results


def _merge(settings: Settings | None, options: Any) -> Settings:
    if not isinstance(settings, Settings | None):
        raise TypeError(f"settings must be a Settings object, not {type(settings).__name__}")
    if all(type(value) in _PLAIN for value in options.values()):
        return _replaced(settings, **options)
    return (settings or _DEFAULTS).replace(**options)


@functools.lru_cache(maxsize=32, typed=True)
def _replaced(settings: Settings | None, /, **options: Any) -> Settings:
    """Checking every field takes as long as a short frame."""
    return (settings or _DEFAULTS).replace(**options)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _without_gaps(shape: tuple[int, ...], dtype: "np.dtype[Any]", settings: Settings) -> Estimator:
    """With the memory of holes only if screening needs it, and `max_bytes` leaves room."""
    lean = settings.replace(holes=False)
    if not is_screened(settings):
        return Estimator(shape, dtype, settings=lean)
    try:
        return Estimator(shape, dtype, settings=settings)
    except ValueError:
        estimator = Estimator(shape, dtype, settings=lean)  # raises any error but that of memory
    warnings.warn("max_bytes leaves no room to screen this frame for spoiled samples", stacklevel=5)
    return estimator


def estimate(
    frame: ArrayLike, observed: ArrayLike | None = None, **options: Unpack[EstimateOptions]
) -> Modes:
    """The damped oscillations in one frame. In a loop, construct an `Estimator` once instead.

    The frame may be raw: the start of the decay is found, and spoiled samples are set aside.

    Args:
        frame: (samples,) or (samples, channels), real or complex, evenly spaced in time. A sample
            is missing where it is NaN, infinite or masked.
        observed: False where a sample is missing: of the frame's shape, or a flag a row.
        **options: The fields of `Settings`, or `settings`, one such object. The usual ones are:
            fs: The sample rate in Hz. Without it, results are per sample.
            n_modes: How many modes to look for. By default the data decide, up to `max_modes`.
            band: (low, high) in Hz: only modes in here.

    Returns:
        The `Modes`: `frequency` in Hz, `decay_rate` in 1/s, `amplitude` in the samples' units,
        their error bars, and a `status` that says whether they stand.

    Raises:
        TypeError, ValueError: A shape, a dtype or an option is wrong.

    Example:
        >>> t = np.arange(256) / 1000
        >>> frame = np.exp(-8 * t) * np.cos(2 * np.pi * 120 * t)
        >>> frame[60:100] = np.nan
        >>> modes = nn.estimate(frame, fs=1000.0)
        >>> print(modes.status, modes.frequency.round(3), modes.decay_rate.round(3))
        converged [120.] [8.]
    """
    array = checks.samples("frame", frame)
    samples, channels = (*checks.frame_shape(array.shape), 1)[:2]
    if samples <= 16 and channels >= 16 * samples:
        warnings.warn(
            f"frame is taken as {samples} samples of {channels} channels, since time is axis 0; "
            "transpose it, or if that is what you mean, use an Estimator, which does not warn",
            stacklevel=2,
        )
    gaps = observed is not None or is_masked(array) or not np.isfinite(array).all()
    spare = not (gaps or "holes" in options or "settings" in options)
    settings = _merge(options.pop("settings", None), options)
    key = array.shape, array.dtype
    build = _without_gaps if spare else Estimator
    estimator = reuse((*key, settings, spare), lambda: build(*key, settings=settings))
    return estimator.process(array, observed)
