"""Thresholding steps that fill the holes well enough to seed the fit."""

import math

from ..algebra.vectors import clear, trim
from ..load.frame import Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    kernel,
    larger,
    largest,
    load,
    ramp,
    real_part,
    splat,
    store,
    total,
)
from ..meter import charge
from .hankel import add_projection, prepare
from .lanczos import Lanczos, power_step

# The squared norm of a matrix of independent errors is about 1 to 2 times the sum of its largest
# row's and column's energies. An estimate errs some twice as much in the holes as where it was fit.
_NORM, _NORM_IMPUTED = 1.5, 3.2


class Imputer(Space):
    def __init__(self, svd: Lanczos, holes: bool) -> None:
        h = svd.matrix
        self.svd = svd
        dtype, length, real = h.samples.dtype, h.length if holes else 0, h.samples.real
        self.sums = Table(dtype, length, real=real)
        self.last = Table(dtype, h.channels, length, real=real)  # estimate


@kernel
def impute(imputer: Imputer, frame: Frame, gain: float, threshold: float, momentum: float) -> None:
    """Fill the holes from the thresholded SVD, averaged along anti-diagonals.

    Zero-filling shrinks the signal by the share observed, and `gain` undoes that. `threshold` is
    a squared singular value, and `momentum` carries on the change since the last step.
    """
    svd, h, sums = imputer.svd, imputer.svd.matrix, imputer.sums
    charge(frame.meter, 1.5 * frame.n_live * h.length)
    for i in range(frame.n_live):
        n = frame.live[i]
        clear(sums, h.length)
        for k in range(min(svd.rank, svd.most)):
            kept = 1.0 - math.sqrt(threshold / svd.values[k]) if threshold > 0.0 else 1.0
            add_projection(h, n, svd.left[k], gain * kept, sums)
        for t in range(0, h.length, LANES):
            rising = ramp(sums) + (t + 1.0)
            # Minus the number of entries of H that hold each sample.
            entries = larger(
                larger(0.0 - rising, rising - (h.length + 1.0)), -min(h.rows, h.shifts)
            )
            x, estimate = load(h.samples[n], t), load(sums, t) / larger(0.0 - entries, 1.0)
            ahead = estimate
            if momentum > 0.0:
                ahead += (estimate - load(imputer.last[n], t)) * momentum
            store(imputer.last[n], t, estimate)
            store(h.samples[n], t, ahead + (x - ahead) * load(frame.mask[n], t))
        trim(h.samples[n], h.length)
    prepare(h)


@kernel
def hole_noise(imputer: Imputer, frame: Frame, imputed: bool) -> float:
    """About the largest squared singular value that the errors in the holes make.

    They are like those of the estimate on the observed samples, which is 0 until `imputed`. Unlike
    noise they are largest where the signal is, so the heaviest row and column of H set their norm.
    """
    h, powers = imputer.svd.matrix, imputer.sums
    clear(powers, h.length)
    column = whole = 0.0
    for i in range(frame.n_live):
        n, sums = frame.live[i], splat(powers, 0.0)
        for t in range(0, h.length, LANES):
            error = load(h.samples[n], t)
            if imputed:
                error = (error - load(imputer.last[n], t)) * load(frame.mask[n], t)
            store(powers, t, load(powers, t) + abs2(error))
            sums += abs2(error)
        column, whole = max(column, total(sums)), whole + total(sums)
    peak = splat(powers, 0.0)
    for t in range(0, h.length, LANES):
        peak = larger(real_part(load(powers, t)), peak)
    row, column = min(whole, h.shifts * largest(peak)), min(column, h.rows * largest(peak))
    missing = 1.0 - frame.n_observed / (frame.n_live * frame.length)
    return missing * (row + column) * (_NORM_IMPUTED if imputed else _NORM)


@kernel
def hard_threshold(imputer: Imputer, frame: Frame, rank: int, steps: int) -> None:
    """Iterative hard thresholding, from the SVD of the zero-filled frame.

    The subspace moves little in a step, so one power step follows it. The momentum is Nesterov's.
    """
    svd = imputer.svd
    svd.rank = min(rank, svd.most, svd.steps)
    for step in range(steps):
        impute(imputer, frame, 1.0, 0.0, step / (step + 3.0))
        power_step(svd, svd.rank)
