"""A real mode's partial fraction, x^m / (x - p) with its mirror image, at the points x.

For a record x = exp(j angle), p = exp(s) and m = 1, and for an FRF x = j angle, p = s and m = 0.
With D = (x - p) (x - conj(p)), the real and the imaginary part of the amplitude have the columns

    u = x^m (x - Re p) / D,    v = -x^m Im p / D,    where the fraction is u - j v.
"""

import numpy as np
from numpy.typing import NDArray

from ..machine import Entry, inline

Complexes = NDArray[np.complex128]


@inline
def _pair(x: complex, p: complex, top: complex) -> tuple[complex, complex]:
    shifted = complex(x.real - p.real, x.imag)
    below = complex(shifted.real, x.imag - p.imag) * complex(shifted.real, x.imag + p.imag)
    size = 1.0 / (below.real * below.real + below.imag * below.imag)
    over = top * complex(below.real * size, -below.imag * size)
    return shifted * over, complex(-p.imag * over.real, -p.imag * over.imag)


def fill_pairs(roots: Complexes, at: Complexes, top: Complexes, out: Complexes) -> None:
    """`out` is (poles, 2, lines), and `top` is x^m times any factor."""
    for k in range(len(roots)):
        p, first, second = roots[k], out[k, 0], out[k, 1]
        for n in range(len(at)):
            first[n], second[n] = _pair(at[n], p, top[n])


def fill_columns(
    roots: Complexes, at: Complexes, sampled: int, drive: Complexes, ends: Complexes,
    pairs: Complexes, slopes: Complexes,
) -> None:  # fmt: skip
    """The same times `drive`, and their derivatives by s: the fraction's square, less itself in a
    record. `ends` is (4, poles or 0, lines): for each pole, what its fraction and j times it are
    further scaled by, and the derivatives of those."""
    for k in range(len(roots)):
        p, ringing = roots[k], k < ends.shape[1]
        for n in range(len(at)):
            u, v = _pair(at[n], p, at[n] if sampled else 1.0 + 0j)
            du, dv = (u + v) * (u - v), (u + u) * v
            du, dv = (du - u, dv - v) if sampled else (du, dv)
            a, b, da, db = drive[n], 0j, 0j, 0j
            if ringing:
                a, b, da, db = a + ends[0, k, n], ends[1, k, n], ends[2, k, n], ends[3, k, n]
            pairs[k, 0, n], pairs[k, 1, n] = u * a + v * b, v * a - u * b
            slopes[k, 0, n] = du * a + dv * b + u * da + v * db
            slopes[k, 1, n] = dv * a - du * b + v * da - u * db


FILL_PAIRS, FILL_COLUMNS = Entry(fill_pairs), Entry(fill_columns)
