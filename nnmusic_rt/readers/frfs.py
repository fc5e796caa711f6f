"""The entry point for functions of frequency: `read_frf`, and what it returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._core.words import counted
from .dispatch import Input, open_with
from .errors import ReadError, listing, naming
from .options import Channels, Options
from .source import Source


@dataclass(frozen=True, eq=False)
class Frfs:
    """Frequency response functions on one axis, as `read_frf` returns them.

    Attributes:
        frf: Complex, of the shape (lines, channels), with NaN where a line is missing.
        frequency: Of each line in Hz. They are distinct, and in the file's order.
        channels: The name of each column of `frf`.

    Example:
        >>> np.savez("beam.npz", freq=[1, 2, 4, 8], H=[1j, 2, 3j, 4])
        >>> nn.readers.read_frf("beam.npz").frf.shape
        (4, 1)
    """

    frf: np.ndarray
    frequency: np.ndarray
    channels: tuple[str, ...]
    _description: str = field(default="", repr=False)

    def describe(self) -> str:
        """What was understood: the FRFs, their lines, and what was assumed or converted."""
        return self._description


def gathered(source: Source) -> Frfs:
    """From a source that was opened for spectra."""
    signal, names = source._signal, source.channels[1:]
    if not signal.spectral:
        with naming(source._name):
            raise ReadError("this format holds samples in time; leave out --frf, or use read()")
    values = np.concatenate(list(source.chunks(1 << 16)))
    hz = values[:, 0].real.copy()
    parts = [f"{counted(len(names), 'FRF')} ({listing(names, 12)})"]
    parts += [f"{len(hz)} lines from {hz[0]:.6g} to {hz[-1]:.6g} Hz", *signal.notes]
    return Frfs(values[:, 1:], hz, names, f"{signal.kind}: {'; '.join(parts)}")


def read_frf(
    path: Input,
    *,
    channels: Channels = None,
    frequency_column: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
) -> Frfs:
    """Read frequency response functions, or a network's parameters, for `from_frf`.

    It may be Touchstone, Universal File 58, text, Excel, NumPy, MATLAB or HDF5.

    Args:
        path, channels, encoding, delimiter, decimal, sheet: As for `read`, whose errors it also
            raises.
        frequency_column: The name or 0-based number of the axis, if it is not found by itself.

    Returns:
        `Frfs`, with the frequencies in Hz and the values complex, however the file has them.

    Example:
        >>> rows = [[5.0, -20, 90], [5.1, 0, 0]]
        >>> np.savetxt("cavity.s1p", rows, header="GHz S DB R 50")
        >>> cavity = nn.readers.read_frf("cavity.s1p")
        >>> cavity.channels, cavity.frequency.tolist(), cavity.frf.round(9).tolist()
        (('S11',), [5000000000.0, 5100000000.0], [[0.1j], [(1+0j)]])
    """
    options = Options(
        channels, None, 0, encoding, delimiter, decimal, frequency_column, sheet=sheet, spectra=True
    )
    with open_with(path, options) as source:
        return gathered(source)
