"""Peaks of |Q^H a(r, f)| by a dense grid and SciPy's simplex. Nothing here uses nnmusic_rt."""

import numpy as np

from .program import Array

_LOG_R = (np.log(0.5), 2.5)  # the least log r, and the most growth in e-foldings over the rows
_RINGS = 48
_OVERSAMPLING = 16
_SPARE = 2  # a peak between grid points may rise past one that looked higher


def atoms(poles: Array, rows: int) -> Array:
    """A unit column pole**t for each pole."""
    powers = np.asarray(poles) ** np.arange(rows)[:, None]
    return powers / np.linalg.norm(powers, axis=0)


def highest_peaks(dual: Array, count: int, *, damped: bool = True) -> tuple[Array, Array]:
    """Up to `count` poles and their heights, highest first. Unless `damped`, r is 1."""
    from scipy import ndimage, optimize  # a device that only checks saved answers has no SciPy

    rows = len(dual)
    t, size = np.arange(rows), _OVERSAMPLING * rows
    # In line widths, log r and the angle are on one scale. Lines widen as r falls.
    low, high = (_LOG_R[0] * rows, _LOG_R[1]) if damped else (0.0, 0.0)
    rings = np.sinh(np.linspace(np.arcsinh(low), np.arcsinh(high), _RINGS if damped else 1))
    envelopes = atoms(np.exp(rings / rows), rows).T
    grid = np.array(
        [np.linalg.norm(np.fft.fft(dual * e[:, None], size, axis=0), axis=1) for e in envelopes]
    )
    ring, step = np.nonzero(grid == ndimage.maximum_filter(grid, 3, mode=("nearest", "wrap")))

    def exponent(x: Array) -> complex:
        return complex(x[1] if damped else 0.0, x[0]) / rows

    def depth(x: Array) -> float:
        if exponent(x).real * rows > 20 * _LOG_R[1]:  # before the atom overflows
            return 0.0
        atom = np.exp(exponent(x) * t)
        return -float(np.linalg.norm(atom.conj() @ dual) / np.linalg.norm(atom))

    found: list[tuple[float, complex]] = []
    for i in np.argsort(-grid[ring, step])[: 2 * count + _SPARE]:
        start = np.array([2 * np.pi * step[i] / _OVERSAMPLING, rings[ring[i]]])[: 1 + damped]
        simplex = start + 0.1 * np.eye(len(start) + 1, len(start))
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-14}
        best = optimize.minimize(depth, start, method="Nelder-Mead", options=options)
        pole = np.exp(exponent(best.x))
        if all(abs(pole - other) > 1e-3 / rows for _, other in found):
            found.append((-best.fun, pole))
    heights, poles = zip(*sorted(found, key=lambda peak: -peak[0])[:count], strict=True)
    return np.array(poles), np.array(heights)
