"""The normal equations of channels that share their holes, and the Hessian that follows from them.

With Gp = A^H T^p A and G0 = U^H U, one factorisation does it all:

    [G0 | A^H x | G1 | I]    becomes    [U | y | W | U^-H].

The amplitudes are c = U^-1 y, and they explain |y|^2. A^H T (x - A c) is A^H T x - W^H y, and
G2 - W^H W is the Gram matrix of the derivatives T A once the atoms are projected out of them.

A real frame is solved in real numbers, in a quarter of the operations. Its columns are the real
parts u of all atoms and then their imaginary parts v, and a mode is alpha u + beta v. A real pole's
v is zero, and so is left out.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from ..algebra.cholesky import DEPENDENT, factor, subtract_products
from ..algebra.rounding import in_digits, is_single
from ..algebra.vectors import clear, whole
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    kernel,
    larger,
    load,
    real_part,
    splat,
    store,
    times_i,
)

# The observed energy of an atom that starts at 1, under which its cut-off tail would matter.
DIED_UNSEEN = 1e-16
_CANCELLED = 1e-8
SEPARABLE = 2.5e-10  # of its squared trace: the least determinant of a block of two columns


@inline
def cancelled_share(length: int) -> float:
    """Of its terms, under which |x|^2 - |projection|^2 has lost too many digits. In floats, the
    Gram matrix is off by a digit for each sample, and a pole's price is one sample's part."""
    return max(in_digits(_CANCELLED), 3e-8 * length * length) if is_single() else _CANCELLED


class Normal(Space):
    def __init__(self, dtype: DTypeLike, most: int, channels: int) -> None:
        self.size, self.channels = 0, 0  # the columns and the channels in use
        self.work = Table(dtype, most, 3 * whole(most) + whole(channels))
        self.schur = Table(dtype, most, most)  # G2 - W^H W
        self.solved = Table(dtype, channels, 2 * whole(most))  # conj(A^H T residual) | -conj(c)
        self.outer = self.work  # in U's place: minus the sum of c_k conj(c_l) over channels
        self.diagonal = Table(np.float64, most)  # the energy of each column's atom
        self.least = Table(np.float64, most)  # that its pivot must pass
        self.variance = Table(np.float64, most)  # the diagonal of G0^-1
        self.explained = Table(np.float64, channels)


@inline
def _starts(normal: Normal) -> tuple[int, int, int]:
    """The columns of `work` at which A^H x, G1 and the identity start."""
    span = whole(normal.size)
    return span, span + whole(normal.channels), 2 * span + whole(normal.channels)


@inline
def _begin_row(normal: Normal, p: int, energy: float) -> None:
    """Row p's identity, and the padding after its last channel."""
    row, (_, moment, identity), ones = normal.work[p], _starts(normal), splat(normal.least, 1.0)
    store(row, moment - LANES, 0.0)
    for j in range(0, normal.size, LANES):
        store(row, identity + j, head(ones, p + 1 - j) - head(ones, p - j))
    normal.diagonal[p] = energy
    normal.least[p] = in_digits(DEPENDENT) * energy if energy > DIED_UNSEEN else math.inf


@kernel
def arrange_complex(normal: Normal, gram: Table, count: int) -> None:
    normal.size = count
    moment = _starts(normal)[1]
    for p in range(count):
        for j in range(0, count, LANES):
            store(normal.work[p], j, load(gram[0, p], j))
            store(normal.work[p], moment + j, load(gram[1, p], j))
            store(normal.schur[p], j, load(gram[2, p], j))
        _begin_row(normal, p, gram[0, p, p].real)


@inline
def _split(products: Table, count: int, u: Table, v: Table, at: int) -> None:
    """The rows of an atom's u and v, from its products with all atoms and with their conjugates."""
    span = whole(count)
    for j in range(0, count, LANES):
        half = (load(products, j) + load(products, span + j)) * 0.5
        store(u, at + j, real_part(half))
        store(v, at + j, real_part(times_i(half)))
    for j in range(0, count, LANES):
        half = (load(products, span + j) - load(products, j)) * 0.5
        store(u, at + count + j, real_part(times_i(half)))
        store(v, at + count + j, real_part(half) * -1.0)
    store(u, at + 2 * count, 0.0)
    store(v, at + 2 * count, 0.0)


@kernel
def arrange_real(normal: Normal, gram: Table, count: int) -> None:
    normal.size, work = 2 * count, normal.work
    moment = _starts(normal)[1]
    for p in range(count):
        _split(gram[0, p], count, work[p], work[count + p], 0)
        _split(gram[1, p], count, work[p], work[count + p], moment)
        _split(gram[2, p], count, normal.schur[p], normal.schur[count + p], 0)
        _begin_row(normal, p, gram[0, p, p].real)
        _begin_row(normal, count + p, gram[0, p, p].real)


@inline
def set_complex_side(normal: Normal, i: int, p: int, plain: complex, timed: complex) -> None:
    """Channel i's a^H x and a^H T x, for atom p."""
    normal.work[p, whole(normal.size) + i], normal.solved[i, p] = plain, timed.conjugate()


@inline
def set_real_side(normal: Normal, i: int, p: int, plain: complex, timed: complex) -> None:
    side, q = whole(normal.size) + i, p + (normal.size >> 1)
    normal.work[p, side], normal.solved[i, p] = plain.real, timed.real
    normal.work[q, side], normal.solved[i, q] = -plain.imag, -timed.imag


@kernel
def solve_normal(normal: Normal, real: bool) -> None:
    """Add the amplitudes to those in `solved`, and fill all the rest."""
    size, channels, work = normal.size, normal.channels, normal.work
    side, moment, identity = _starts(normal)
    factor(work, size, identity, True, normal.least, real)
    subtract_products(normal.solved, channels, side + size, work, size, side, moment, real)
    subtract_products(normal.schur, size, size, work, size, moment, moment, real)
    for j in range(0, channels, LANES):
        explained = splat(normal.explained, 0.0)
        for p in range(size):
            explained += abs2(load(work[p], side + j))
        store(normal.explained, j, explained)
    for j in range(0, size, LANES):
        variance = splat(normal.variance, 0.0)
        for p in range(j, size):
            variance += abs2(load(work[p], identity + j))
        store(normal.variance, j, variance)
    for p in range(size):
        clear(normal.outer[p], size)
    subtract_products(normal.outer, size, size, normal.solved, channels, side, side, real)


@inline
def strain(normal: Normal) -> tuple[float, float]:
    """The energy of the terms c_p a_p, each alone, and the largest variance inflation."""
    energy, inflation = 0.0, 1.0
    for p in range(normal.size):
        energy -= normal.outer[p, p].real * normal.diagonal[p]
        inflation = max(inflation, normal.variance[p] * normal.diagonal[p])
    return energy, inflation


@inline
def read_complex(normal: Normal, i: int, amplitude: Table, slope: Table) -> None:
    """Channel i's amplitudes. Its conj(c) A^H T residual is added to `slope`."""
    row, span = normal.solved[i], whole(normal.size)
    for j in range(0, normal.size, LANES):
        c = conj(load(row, span + j)) * -1.0
        store(amplitude, j, c)
        store(slope, j, load(slope, j) + head(conj(c * load(row, j)), normal.size - j))


@inline
def read_real(normal: Normal, i: int, twice: Table, amplitude: Table, slope: Table) -> None:
    """The same for the terms Re((alpha - i beta) a), which are `twice` the amplitudes'."""
    row, span, count = normal.solved[i], whole(normal.size), normal.size >> 1
    for j in range(0, count, LANES):
        c = head(load(row, span + count + j) * 1j - load(row, span + j), count - j)
        timed = head(load(row, j) - load(row, count + j) * 1j, count - j)
        store(amplitude, j, c / larger(load(twice, j), 1.0))
        store(slope, j, load(slope, j) + conj(c) * timed)


@kernel
def add_complex_hessian(normal: Normal, first: int, hessian: Table) -> None:
    """J^T J for log r and the angle of each atom from `first` on; its upper triangle."""
    for p in range(first, normal.size):
        radial, angular = hessian[2 * (p - first)], hessian[2 * (p - first) + 1]
        for q in range(p, normal.size):
            term, j = normal.schur[p, q] * normal.outer[p, q].conjugate(), 2 * (q - first)
            radial[j] -= term.real
            radial[j + 1] += term.imag
            angular[j] -= term.imag
            angular[j + 1] -= term.real


@inline
def _corners(m: Table, p: int, q: int, count: int) -> tuple[float, float, float, float]:
    """The entries uu, uv, vu and vv of atoms p <= q, from an upper triangle."""
    return m[p, q], m[p, count + q], m[q, count + p], m[count + p, count + q]


@kernel
def add_real_hessian(normal: Normal, first: int, hessian: Table) -> None:
    """The derivatives of a mode are t (alpha u + beta v) and t (beta u - alpha v)."""
    count = normal.size >> 1
    for p in range(first, count):
        radial, angular = hessian[2 * (p - first)], hessian[2 * (p - first) + 1]
        for q in range(p, count):
            uu, uv, vu, vv = _corners(normal.schur, p, q, count)
            aa, ab, ba, bb = _corners(normal.outer, p, q, count)
            j = 2 * (q - first)
            radial[j] -= aa * uu + ab * uv + ba * vu + bb * vv
            radial[j + 1] -= ab * uu - aa * uv + bb * vu - ba * vv
            angular[j] -= ba * uu + bb * uv - aa * vu - ab * vv
            angular[j + 1] -= bb * uu - ba * uv - ab * vu + aa * vv


@inline
def complex_gain(normal: Normal, p: int) -> tuple[float, float]:
    """What the rss would rise by without atom p, and its variance inflation."""
    own = normal.variance[p]
    return -normal.outer[p, p].real / own if own > 0.0 else 0.0, own * normal.diagonal[p]


@inline
def real_gain(normal: Normal, p: int) -> tuple[float, float]:
    """The gain is c^T B^-1 c, where B is the mode's block of G0^-1."""
    q, identity, uv = p + (normal.size >> 1), _starts(normal)[2], 0.0
    for k in range(q, normal.size):
        uv += normal.work[k, identity + p] * normal.work[k, identity + q]
    uu, vv = normal.variance[p], normal.variance[q]
    aa, ab, bb = -normal.outer[p, p], -normal.outer[p, q], -normal.outer[q, q]
    own, determinant = uu + vv, uu * vv - uv * uv
    inflation = own * normal.diagonal[p] * (0.25 if uu * vv > 0.0 else 1.0)
    if determinant > in_digits(SEPARABLE) * own * own:
        return (vv * aa - 2.0 * uv * ab + uu * bb) / determinant, inflation
    return (aa + bb) / own if own > 0.0 else 0.0, inflation
