"""One shape for each mode, from the residues between pairs of points.

A residue is `shape[i] * shape[j] / A`, whichever of the two the force acts on. So references,
roving hammers and roving sensors are all one problem, on the graph of the pairs.
"""

from collections.abc import Iterator

import numpy as np

_SWEEPS = 30  # of alternating least squares, beyond those that reach every point


def linked(pairs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each group of `pairs`, (channels, 2), that share points: its channels and its two sides.

    Each pair joins one side to the other. A driving point puts every point on both, and only
    then can the two be brought to one scale.
    """
    left = np.ones(len(pairs), bool)
    while left.any():
        near, count = pairs[left][0, :1], 0
        while len(near) > count:
            far, count = np.unique(pairs[:, ::-1][np.isin(pairs, near)]), len(near)
            near = np.unique(pairs[:, ::-1][np.isin(pairs, far)])
        members = np.isin(pairs, near).any(axis=1)
        left &= ~members
        yield np.flatnonzero(members), near, far


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def fit(pairs: np.ndarray, residues: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, ...]:
    """The shapes at the points of `side`, and for each mode its A and the share that is misfit.

    `residues` is (channels, modes). A shape has the size of the residues with the point that
    moves most, among those opposite `side`. A is of use only if all points are on that side.
    """
    own, other = np.r_[pairs, pairs[:, ::-1]].T
    keep, modes = np.isin(own, side), np.arange(residues.shape[1])
    own, other, values = own[keep], other[keep], np.r_[residues, residues][keep]

    def total(at: np.ndarray, terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((pairs.max() + 1, len(modes)), terms.dtype)
        np.add.at(sums, at, terms)
        return sums

    def solved(at: np.ndarray, known: np.ndarray) -> np.ndarray:
        return _quotient(total(at, values * known.conj()), total(at, abs(known) ** 2))

    energy = total(other, abs(values) ** 2)
    hub, partner = energy.argmax(axis=0), np.zeros(energy.shape, complex)
    partner[hub, modes] = 1
    for _ in range(_SWEEPS + len(np.unique(pairs[:, 1]))):
        shape, before = solved(own, partner[other]), partner
        partner = solved(other, shape[own])
        if np.allclose(partner, before, rtol=1e-9, atol=0):
            break
    shape *= partner[hub, modes]
    products = shape[own] * (shape if np.isin(other, side).all() else partner)[other]
    inverse = _quotient((values * products.conj()).sum(axis=0), (abs(products) ** 2).sum(axis=0))
    misfit = _quotient(*(np.linalg.norm(x, axis=0) for x in (values - inverse * products, values)))
    return shape[side], _quotient(np.ones_like(inverse), inverse), misfit
