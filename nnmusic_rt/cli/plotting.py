"""`--plot`: keep what a figure needs while the frames go by, then save it."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._core.words import counted
from ..completion import Completion, complete
from ..driven.result import DrivenModes
from ..modes import Modes
from ..operational.result import AmbientModes
from ..plots._canvas import require_matplotlib
from ..plots._strikes import Outline
from ..settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("fit", "tracks", "dual", "strikes", "spectrum", "frf")
_MOST_FRAMES = 4096  # more than a figure has pixels across
_DUAL_ENTRIES = 1 << 15  # of the Hankel matrix, unless the modes need more: solved in seconds
_DUAL_VALUES = 1 << 14  # in the frame
# A picture needs few digits, and its title says so if the steps ran out.
_DUAL_LIMITS: dict[str, Any] = {"svt_tolerance": 1e-4, "max_svt_steps": 200}


class Plotter:
    """Made before the work begins, so that a plot that cannot be saved costs no waiting."""

    def __init__(self, path: str, kind: str | None) -> None:
        self._path, self._kind = Path(path), kind
        self._figure = blank_figure()
        formats = self._figure.canvas.get_supported_filetypes()
        if self._path.suffix[1:].lower() not in formats:
            raise ValueError(f"--plot {path}: end the name in .png, .svg or .pdf")
        target = self._path if self._path.exists() else self._path.parent
        if not self._path.parent.is_dir() or self._path.is_dir() or not os.access(target, os.W_OK):
            raise ValueError(f"--plot {path}: cannot write there; name a file in a writable folder")
        self.frame = np.empty(0)  # the samples of the first frame
        self.outline: Outline | None = None  # of the whole record, for its strikes
        self._latest: Modes | None = None
        self._kept: list[Modes] = []
        self._seen, self._stride = 0, 1

    def add(self, modes: Modes) -> None:
        """Keep every frame, then every second, and so on: an endless pipe must not fill memory."""
        if self._seen % self._stride == 0:
            ambient = isinstance(modes, AmbientModes)  # whose spectrum no track needs
            self._kept.append(
                Modes(modes._record, modes._layout, modes.start) if ambient else modes
            )
        self._seen, self._latest = self._seen + 1, modes
        if len(self._kept) > _MOST_FRAMES:
            del self._kept[1::2]
            self._stride *= 2

    def _draw(self, names: Sequence[str], settings: Settings) -> None:
        figure, band = self._figure, settings.band
        if self.outline:
            plots.strikes(self.outline, self._kept, fs=settings.fs, names=names, figure=figure)
            figure.suptitle(counted(self._seen, "strike"))
        elif self._kind == "tracks" or (self._kind is None and self._seen > 1):
            plots.tracks(self._kept, figure=figure)
        elif isinstance(self._latest, DrivenModes):
            plots.frf(self._latest, names=names, figure=figure)
        elif isinstance(self._latest, AmbientModes):
            plots.spectrum(self._latest, names=names, figure=figure)
        elif self._kind == "dual":
            plots.dual(_denoise(self.frame, self._kept[0]), self._kept[0], band=band, figure=figure)
        else:
            plots.fit(self.frame, self._kept[0], names=names, band=band, figure=figure)

    def save(self, names: Sequence[str], settings: Settings) -> None:
        self._draw(names, settings)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
            try:
                self._figure.savefig(self._path, dpi=120)
            except (OSError, RuntimeError) as error:  # the latter if a format needs a program
                raise ValueError(f"--plot {self._path}: {error}") from None


def blank_figure() -> "Figure":
    """A figure that pyplot does not know of, so that no display is needed."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure()


def _denoise(frame: np.ndarray, modes: Modes) -> Completion:
    """The solution of the denoising program, weighted so that it shrinks the noise away."""
    frame = np.where(modes.rejected.reshape(frame.shape), np.nan, frame)[modes.onset :]
    length, channels = frame.shape
    if frame.size > _DUAL_VALUES:
        raise ValueError(
            f"--plot-kind dual takes at most {_DUAL_VALUES} samples over all channels; "
            "give a shorter --frame or fewer --channels"
        )
    rank = len(modes) * (1 if frame.dtype.kind == "c" else 2)
    square = (length + 1) // (channels + 1)
    shifts = min(max(min(_DUAL_ENTRIES // frame.size, square), 2 * rank, 1), length // 2)
    rows = length + 1 - shifts
    # Twice the largest singular value of white noise: a Hankel matrix has a larger one.
    noise = np.nan_to_num(modes.noise_std)
    lam = 2 * noise * (np.sqrt(rows) + np.sqrt(shifts * channels))
    return complete(frame - modes.offset, lam=lam, window=rows, **_DUAL_LIMITS)
