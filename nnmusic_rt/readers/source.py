"""What every format is read into: a Source of chunks, or a whole Recording."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from .._core.words import counted
from .errors import ReadError, listing, naming, option
from .options import Options
from .places import Place

Blocks = Callable[[], Iterator[np.ndarray]]


@dataclass
class Signal:
    """A format's findings. `blocks` gives the chosen channels from the first sample on."""

    kind: str
    channels: list[str]
    dtype: np.dtype
    n_samples: int | None
    blocks: Blocks
    fs: float | None = None
    fs_origin: str = ""
    notes: list[str] = field(default_factory=list)
    fill: float = 1.0  # the share of the samples that rows give, if most of the rest lie between
    spectral: bool = False  # Its rows are lines of a spectrum.
    places: dict[str, Place] = field(default_factory=dict)  # where more is known than a name


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole recording, as `read` returns it.

    Attributes:
        samples: Of the shape (samples, channels), evenly spaced, with NaN where one is missing.
        fs: The sample rate in Hz, or None if the file gives none.
        channels: The name of each column of `samples`.

    Example:
        >>> np.save("pair.npy", np.ones((100, 2)))
        >>> recording = nn.read("pair.npy")
        >>> recording.samples.shape, recording.fs
        ((100, 2), None)
    """

    samples: np.ndarray
    fs: float | None
    channels: tuple[str, ...]
    _description: str = field(default="", repr=False)

    def describe(self) -> str:
        """What was understood: channels, the rate and its origin, samples missing."""
        return self._description


class Source:
    """An open recording, made by `open_source`, whose `chunks` give the samples.

    Attributes:
        fs: The sample rate in Hz, or None if the file gives none.
        channels: The name of each column of a chunk.
        dtype: The floating type of the chunks, real or complex.
        n_samples: The length from `start` on; None while it is unknown, as that of a pipe is.

    Example:
        >>> np.save("pair.npy", np.ones((100, 2)))
        >>> with nn.readers.open_source("pair.npy", start=10) as source:
        ...     print(source.n_samples, next(source.chunks(64)).shape)
        90 (64, 2)
    """

    def __init__(
        self, name: str, signal: Signal, options: Options, live: bool, files: ExitStack
    ) -> None:
        self.fs: float | None = options.fs or signal.fs
        self.channels: tuple[str, ...] = tuple(signal.channels)
        self.dtype: np.dtype = signal.dtype
        self.n_samples: int | None = None
        self._name, self._signal, self._options = name, signal, options
        self._live, self._fill = live, signal.fill
        self._missing: int | None = None
        self._begun = self._closed = False
        if signal.n_samples is not None:
            self.n_samples = self._after_start(signal.n_samples)
        # Last, so that the caller still closes the files if anything above fails.
        self._files = files.pop_all()

    def _after_start(self, total: int) -> int:
        start = self._options.start
        if total == 0:
            raise ReadError("there are no samples")
        if start >= total:
            raise ReadError(f"{option('start')} is {start}, but there are only {total} samples")
        return total - start

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        """Arrays of shape (at most `size`, channels), which the caller may keep.

        A file gives full chunks up to the last, and starts over at each call. A pipe gives
        what has arrived, and can be read once.
        """
        if size < 1:
            raise ValueError(f"size must be at least 1, not {size}")
        if self._closed:
            raise ValueError("the source is closed")
        if self._live and self._begun:
            raise ValueError("a pipe can be read only once")
        self._begun = True
        return self._chunks(size)

    def _chunks(self, size: int) -> Iterator[np.ndarray]:
        held: list[np.ndarray] = []
        count = 0
        for block in self._blocks():
            while len(block):
                part, block = block[: size - count], block[size - count :]
                held.append(part)
                count += len(part)
                if count == size or self._live:
                    yield np.ascontiguousarray(np.concatenate(held))
                    held, count = [], 0
        if held:
            yield np.ascontiguousarray(np.concatenate(held))

    def _blocks(self) -> Iterator[np.ndarray]:
        total = missing = 0
        with naming(self._name):
            for block in self._signal.blocks():
                skip = max(self._options.start - total, 0)
                total += len(block)
                block = block[skip:]
                missing += int(np.isnan(block).any(axis=1).sum())
                yield block
            self.n_samples, self._missing = self._after_start(total), missing

    def describe(self) -> str:
        """What was understood. The count of missing samples is there once all has been read."""
        signal, count = self._signal, len(self.channels)
        kind = "complex" if self.dtype.kind == "c" else "real"
        parts = [f"{counted(count, f'{kind} channel')} ({listing(self.channels, 12)})"]
        if self._options.fs:
            parts.append(f"{self.fs:.10g} Hz as given")
            if signal.fs and abs(signal.fs / self._options.fs - 1) > 1e-6:
                parts[-1] += f", not the {signal.fs:.10g} Hz from {signal.fs_origin}"
        elif self.fs:
            parts.append(f"{self.fs:.10g} Hz from {signal.fs_origin}")
        else:
            parts.append(f"no sample rate, which {option('fs')} can give")
        length = "length unknown" if self.n_samples is None else f"{self.n_samples} samples"
        if self._options.start:
            length += f" from sample {self._options.start}"
        if self._missing is not None:
            length += f", {self._missing or 'none'} missing"
        return f"{signal.kind}: " + "; ".join([*parts, length, *dict.fromkeys(signal.notes)])

    def close(self) -> None:
        """Close what `open_source` opened; a file handed in stays open."""
        self._closed = True
        self._files.close()

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
