"""The normal matrix of the atoms A and their derivatives T A, where T = diag(t):

    [[G0, G1], [G1, G2]],    Gp = A^H T^p A over the observed rows,

which `eliminate` turns into [[G0^-1, G0^-1 G1], [junk, G2 - G1 G0^-1 G1]].
With P atoms, the lower blocks start at row P and the right ones at column whole(P).
"""

from ..algebra.vectors import whole
from ..machine import (
    LANES,
    Table,
    conj,
    kernel,
    load,
    ramp,
    splat,
    store,
    total,
)


@kernel
def full_moments(normal: Table, poles: Table, count: int, length: int) -> None:
    """Gp[k, l] = sum of t^p q^t over t < length, with q = conj(z_k) z_l.

    The closed forms cancel near q = 1. Doubling the range, one bit of `length` at a time, is
    nearly as cheap and has no such case.
    """
    right, top = whole(count), 1
    while 2 * top <= length:
        top *= 2
    for k in range(count):
        for j in range(0, count, LANES):
            q = load(poles, j) * poles[k].conjugate()
            power, n, bit = q, 1.0, top >> 1  # power = q^n
            sum0, sum1, sum2 = splat(poles, 1.0 + 0j), splat(poles, 0j), splat(poles, 0j)
            while bit > 0:
                shifted = sum1 + sum0 * n
                sum2 += power * (sum2 + (sum1 + shifted) * n)
                sum1 += power * shifted
                sum0 += power * sum0
                power, n = power * power, 2.0 * n
                if length & bit:
                    sum0, sum1, sum2 = sum0 + power, sum1 + power * n, sum2 + power * (n * n)
                    power, n = power * q, n + 1.0
                bit >>= 1
            store(normal[k], j, sum0)
            store(normal[k], right + j, sum1)
            store(normal[count + k], j, sum1)
            store(normal[count + k], right + j, sum2)


@kernel
def masked_moments(normal: Table, atoms: Table, count: int, mask: Table, length: int) -> None:
    right = whole(count)
    for k in range(2 * count):
        store(normal[k], right - LANES, 0.0)
        store(normal[k], 2 * right - LANES, 0.0)
    for k in range(count):
        for j in range(k + 1):
            sum0 = sum1 = sum2 = splat(atoms, 0j)
            time = ramp(atoms)
            for t in range(0, length, LANES):
                term = conj(load(atoms[k], t)) * load(atoms[j], t) * load(mask, t)
                sum0 += term
                sum1 += term * time
                sum2 += term * (time * time)
                time += LANES
            g0, g1, g2 = total(sum0), total(sum1), total(sum2)
            normal[k, j], normal[j, k] = g0, g0.conjugate()
            normal[k, right + j] = normal[count + k, j] = g1
            normal[j, right + k] = normal[count + j, k] = g1.conjugate()
            normal[count + k, right + j], normal[count + j, right + k] = g2, g2.conjugate()
