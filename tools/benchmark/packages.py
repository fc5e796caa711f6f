"""Other packages for the same job, where they are installed. Each returns the poles."""

import ctypes
import ctypes.util
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from .cases import Array, Case

Peer = Callable[[Array], Array]
Variants = dict[str, Peer]  # by their settings, of which the fastest fair one is reported


def harminv(case: Case) -> Variants:
    """Filter diagonalisation, through the C library. It would exit on NaN or silence."""
    name = ctypes.util.find_library("harminv")
    if name is None:
        raise ImportError("libharminv is not installed")
    library, handle, real, whole = ctypes.CDLL(name), ctypes.c_void_p, ctypes.c_double, ctypes.c_int
    library.harminv_data_create.argtypes = [whole, handle, real, real, whole]
    library.harminv_data_create.restype = handle
    library.harminv_get_freq.restype = library.harminv_get_decay.restype = real

    def solve(frame: Array, basis: int) -> Array:
        data = handle(library.harminv_data_create(len(frame), frame.ctypes.data, -0.5, 0.5, basis))
        library.harminv_solve_once(data)
        found = range(library.harminv_get_num_freqs(data))
        f = np.array([library.harminv_get_freq(data, k) for k in found])
        decay = np.array([library.harminv_get_decay(data, k) for k in found])
        library.harminv_data_destroy(data)
        return np.exp(-2j * np.pi * f - decay)  # spurious ones too: scoring ignores them

    sizes = [case.shape[0] // share for share in (16, 8, 4)] if len(case.shape) == 1 else []
    return {f"nf={size}": partial(solve, basis=size) for size in sizes}


def hlsvdpropy(case: Case) -> Variants:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it imports pkg_resources
        from hlsvdpropy import hlsvdpro

    def solve(frame: Array, columns: int, sparse: bool) -> Array:
        f, log_r = hlsvdpro(frame, case.modes, m=columns, sparse=sparse)[2:4]
        return np.exp(log_r + 2j * np.pi * f)

    sizes = [case.shape[0] // share for share in (8, 4, 2)] if len(case.shape) == 1 else []
    return {
        f"m={size}, sparse={sparse}": partial(solve, columns=size, sparse=sparse)
        for size in sizes
        for sparse in (False, True)
    }


def pydmd(case: Case) -> Variants:
    """BOP-DMD without bagging. One channel needs delayed copies of itself.

    It starts from exact DMD, since its own first guess fails at high frequencies.
    """
    from pydmd import BOPDMD, DMD

    def solve(frame: Array, delays: int) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(frame, delays, axis=0)
        snapshots = windows.reshape(len(windows), -1).T
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = np.log(DMD(svd_rank=case.modes).fit(snapshots).eigs)
            stop = {"tol": 1e-3, "eps_stall": 1e-3}
            model = BOPDMD(svd_rank=case.modes, init_alpha=start, varpro_opts_dict=stop)
            model.fit(snapshots, np.arange(len(windows)))
        return np.exp(model.eigs)

    sizes = [case.shape[0] // share for share in (16, 4)] if len(case.shape) == 1 else [1]
    return {f"{size} delays": partial(solve, delays=size) for size in sizes}


PACKAGES = {"harminv": harminv, "hlsvdpropy": hlsvdpropy, "PyDMD": pydmd}
