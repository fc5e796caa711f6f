"""The grid's score of many short rows at once, from their lagged products (Wiener and Khinchin).

    sum_n |a^H x_n|^2 = Re sum_d conj(z)^d c[d],
    c[d] = 2 sum_t r^2t sum_n x_n[t + d] conj(x_n[t]),

with c[0] halved. The inner sum serves all rings, and each ring then takes one FFT for all rows.
"""

import numpy as np

from ..algebra.vectors import clear, set_scaled, trim, whole
from ..machine import LANES, Space, Table, kernel, load, splat, store, times_i
from .grid import Grid, add_lagged

_LONGEST, _FEWEST = 160, 8  # samples and rows, past which FFTs of each row are the cheaper
_STEEPEST = 8.0  # e-foldings of growth, past which the first lags would be lost in rounding
_FAINT = 1e-14  # r^2t is cut here, before a product can be subnormal


class Lags(Space):
    def __init__(self, grid: Grid, rows: int) -> None:
        self.grid = grid
        rises = grid.ring_exponents().max(initial=0.0) * grid.size
        self.pays = rows >= _FEWEST and grid.size <= _LONGEST and bool(rises <= _STEEPEST)
        length, rings = (grid.size, grid.rings) if self.pays else (0, 0)
        self.rows = Table(np.complex64, rows if self.pays else 0, length + LANES)
        self.fade = Table(np.float32, rings, length, constant=True)  # 2 r^2t, scaled as atoms are
        self.sums = Table(np.complex64, rings, length + LANES)  # c

    def fill(self) -> None:
        if self.pays:
            log_r, t = self.grid.ring_exponents()[:, None], np.arange(self.grid.size)
            fade = 2.0 * np.exp(2.0 * log_r * t - np.maximum(log_r, 0.0) * t[-1])
            self.fade[:] = np.where(fade < _FAINT, 0.0, fade)


@kernel
def add_rows(lags: Lags, x: Table, chosen: Table, count: int, gain: float) -> None:
    """As `add_row` does for each of the first `count` rows of x that `chosen` lists."""
    grid, rows, sums = lags.grid, lags.rows, lags.sums
    length = grid.length
    for n in range(count):
        set_scaled(rows[n], gain, x[chosen[n]], length)
        trim(rows[n], length)
        store(rows[n], whole(length), 0.0)
    for ring in range(grid.rings):
        clear(sums[ring], length + LANES)
    for t in range(0, length, 2):  # a row is 0 past its end
        for d in range(0, length - t, LANES):
            now = later = now_turned = later_turned = splat(rows, 0j)
            for n in range(count):
                x, y, a, b = (
                    load(rows[n], t + d),
                    load(rows[n], t + d + 1),
                    rows[n, t],
                    rows[n, t + 1],
                )
                now, now_turned = now + x * a.real, now_turned + x * a.imag
                later, later_turned = later + y * b.real, later_turned + y * b.imag
            now, later = now - times_i(now_turned), later - times_i(later_turned)
            for ring in range(grid.rings):
                faded = now * lags.fade[ring, t] + later * lags.fade[ring, t + 1]
                store(sums[ring], d, load(sums[ring], d) + faded)
    for ring in range(grid.rings):
        sums[ring, 0] *= 0.5
        add_lagged(grid, ring, sums[ring])
