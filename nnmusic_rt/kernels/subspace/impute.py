"""A few singular-value-thresholding steps that fill the holes well enough to seed the fit."""

import math

from ..algebra.vectors import clear
from ..load.frame import Frame
from ..machine import LANES, Space, Table, kernel, load, store
from .hankel import add_projection, prepare, shares
from .lanczos import Lanczos


class Imputer(Space):
    def __init__(self, svd: Lanczos, holes: bool) -> None:
        h = svd.matrix
        self.svd = svd
        self.sums = Table(h.samples.dtype, h.length if holes else 0)
        self.share = Table(h.samples.dtype.char.lower(), h.length if holes else 0)

    def fill(self) -> None:
        h = self.svd.matrix
        self.share[:] = shares(h.length, h.rows)[: self.share.shape[0]]


@kernel
def impute(imputer: Imputer, frame: Frame, gain: float) -> None:
    """Fill the holes from the thresholded SVD, averaged along anti-diagonals.

    Zero-filling shrinks the signal by the share observed, and `gain` undoes that. The threshold
    is the first singular value that was not kept.
    """
    svd, h, sums = imputer.svd, imputer.svd.matrix, imputer.sums
    count = min(svd.rank, svd.most)
    threshold = max(svd.values[count], 0.0) if count < svd.steps else 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        clear(sums, h.length)
        for k in range(count):
            kept = 1.0 - math.sqrt(threshold / svd.values[k])
            add_projection(h, n, svd.left[k], gain * kept, sums)
        for t in range(0, h.length, LANES):
            x = load(h.samples[n], t)
            estimate = load(sums, t) * load(imputer.share, t)
            store(h.samples[n], t, estimate + (x - estimate) * load(frame.mask[n], t))
    prepare(h)
