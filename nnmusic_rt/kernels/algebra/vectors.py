"""Operations on rows. A row of length n is zero from n to the end of its last vector."""

import math

import numpy as np

from ..machine import LANES, Table, abs2, conj, head, inline, kernel, load, splat, store, total

TAU = 2.0 * math.pi
# Atoms are cut to zero below exp(-40), 4e-18: that is under rounding, and it keeps subnormal
# numbers, which some processors handle a hundred times slower, out of the arithmetic.
_LOG_NEGLIGIBLE = -40.0


@inline
def whole(n: int) -> int:
    """n rounded up to whole vectors."""
    return (n + LANES - 1) & -LANES


@inline
def wrap(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return angle - TAU * np.floor(angle / TAU + 0.5)


@inline
def separation(s: complex, other: complex) -> float:
    """The squared distance between two exponents, around the circle."""
    return (s.real - other.real) ** 2 + wrap(s.imag - other.imag) ** 2


@kernel
def pole(s: complex) -> complex:
    """z = exp(s), where s = log r + 2j*pi*f."""
    r = math.exp(s.real)
    return complex(r * math.cos(s.imag), r * math.sin(s.imag))


@inline
def spread(log_r: float, n: int) -> float:
    """About the standard deviation in time of an atom's energy: one over its line width."""
    return 1.0 / math.sqrt(12.0 / (n * n) + 4.0 * log_r * log_r)


@kernel
def coherence(s: complex, other: complex, n: int) -> float:
    """About |a^H b|^2 for two unit atoms: exact in a long frame, where `spread` is 1 / 2 decay."""
    a, b = 0.5 / spread(s.real, n), 0.5 / spread(other.real, n)
    return 4.0 * a * b / ((a + b) ** 2 + wrap(s.imag - other.imag) ** 2)


@inline
def dot(a: Table, b: Table, n: int) -> complex:
    """a^H b"""
    sums = splat(a, 0j)
    for t in range(0, n, LANES):
        sums += conj(load(a, t)) * load(b, t)
    return total(sums)


@inline
def energy(a: Table, n: int) -> float:
    sums = splat(a, 0.0)
    for t in range(0, n, LANES):
        sums += abs2(load(a, t))
    return total(sums)


@inline
def add_scaled(out: Table, factor: complex, a: Table, n: int) -> None:
    for t in range(0, n, LANES):
        store(out, t, load(out, t) + load(a, t) * factor)


@inline
def set_scaled(out: Table, factor: float, a: Table, n: int) -> None:
    for t in range(0, n, LANES):
        store(out, t, load(a, t) * factor)


@inline
def clear(out: Table, n: int) -> None:
    for t in range(0, n, LANES):
        store(out, t, 0.0)


@inline
def trim(out: Table, n: int) -> None:
    """Zero what a whole-vector operation left past the row's length."""
    last = whole(n) - LANES
    store(out, last, head(load(out, last), n - last))


@kernel
def orthogonalise(vector: Table, basis: Table, count: int, n: int) -> float:
    """Remove from `vector` its part in the first `count` rows of `basis`; return its norm."""
    for k in range(count):
        add_scaled(vector, -dot(basis[k], vector, n), basis[k], n)
    return math.sqrt(energy(vector, n))


@inline
def lifetime(log_r: float, n: int) -> int:
    """The samples of an atom that are not negligible. Even a NaN gives a count from 1 to n."""
    return min(n, int(_LOG_NEGLIGIBLE / log_r) + 1) if log_r * n < _LOG_NEGLIGIBLE else n


@inline
def divide(a: complex, b: complex) -> complex:
    """Numba's own complex division raises where b is 0."""
    return a * b.conjugate() * (1.0 / abs2(b))


@kernel
def write_atom(out: Table, s: complex, n: int) -> complex:
    """out[t] = exp(s t), for a double-precision row. Returns exp(s)."""
    z = pole(s)
    power = 1.0 + 0j
    for t in range(LANES):
        out[t] = power
        power *= z
    alive = lifetime(s.real, n)
    # Doubling, a[done + t] = a[t] z^done, has no chain of dependent products.
    done = LANES
    while done < alive:
        for t in range(0, min(done, alive - done), LANES):
            store(out, done + t, load(out, t) * power)
        power *= power
        done *= 2
    for t in range(whole(alive), n, LANES):
        store(out, t, 0.0)
    trim(out, n)
    return z
