"""The four methods that the paper compares with. A frame has NaN in its holes."""

import numpy as np

from ..validate import solve_sdp
from ..validate.peaks import highest_peaks
from ..validate.program import Array

_ANM_EPS = 1e-7  # two orders below the test of success
_ANM_PEAK = 0.999  # the height from which a peak counts as reaching 1


def _subspace(matrix: Array, n_modes: int) -> Array:
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :n_modes]


def nnm_music(completed: Array, n_modes: int) -> Array:
    """Damped MUSIC on the matrix that nuclear-norm minimisation gave."""
    return highest_peaks(_subspace(completed, n_modes), n_modes)[0]


def nnm_esprit(completed: Array, n_modes: int) -> Array:
    """Least-squares ESPRIT on the same."""
    basis = _subspace(completed, n_modes)
    return np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])


def mn_music(frame: Array, n_modes: int) -> Array:
    """Damped MUSIC with zeros in the holes."""
    return nnm_music(np.nan_to_num(frame), n_modes)


def anm(frame: Array) -> Array:
    """Atomic norm minimisation: all the undamped poles at which its dual polynomial reaches 1.

    Damping can make that polynomial 1 everywhere. Its peaks are then rounding, and none is given.
    """
    dual = solve_sdp(frame, eps=_ANM_EPS, atomic=True).dual
    on_circle = np.linalg.norm(np.fft.fft(dual, 16 * len(dual), axis=0), axis=1)
    if on_circle.min() >= _ANM_PEAK * np.sqrt(len(dual)):
        return np.empty(0, complex)
    poles, heights = highest_peaks(dual, len(frame), damped=False)
    return poles[heights >= _ANM_PEAK]
