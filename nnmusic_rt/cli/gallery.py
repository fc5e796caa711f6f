"""`nnmusic demo --plots`: an example of each plot, from made signals."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import plots, signals
from ..completion import complete
from ..estimator import Estimator, estimate
from ..operational import ambient
from ..stream import Stream
from .plotting import blank_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FS = 1000.0


def _fit(figure: "Figure", rng: np.random.Generator) -> None:
    """Two modes, struck late and clipped, with spikes and a dropout."""
    pole = signals.poles(np.exp(-np.array([8.0, 15.0]) / _FS), np.array([31, 190]) / _FS)
    clean = np.r_[np.zeros(100), signals.synthesize(pole, 1.0, 900, real=True)]
    frame = signals.add_noise(clean, 0.01, rng).clip(-1, 1)
    frame[[250, 600]], frame[300:360] = 5.0, np.nan
    plots.fit(frame, estimate(frame, fs=_FS), figure=figure)


def _dual(figure: "Figure", rng: np.random.Generator) -> None:
    """The three modes of Li, Mansour and Wakin, with a fifth of the entries missing."""
    frame = signals.paper_frame(rng=rng)[0]
    observed = signals.random_mask(frame.shape, 0.2, rng)
    plots.dual(complete(frame, observed), estimate(frame, observed, n_modes=3), figure=figure)


def _tracks(figure: "Figure", rng: np.random.Generator) -> None:
    """A tone that wavers, one that glides and one that dies away, through a dropout."""
    t = np.arange(8000) / _FS
    record = np.cos(2 * np.pi * np.cumsum(110 + 8 * np.sin(2 * np.pi * t / 5)) / _FS)
    record += 0.4 * np.cos(2 * np.pi * (150 + 2 * t) * t)
    record += 3 * np.exp(-0.45 * t) * np.sin(2 * np.pi * 215 * t)
    record[4480:4864] = np.nan
    stream = Stream(Estimator(128, np.float64, n_modes=3, fs=_FS))
    plots.tracks(stream.push(signals.add_noise(record, 0.05, rng)), figure=figure)


def _strikes(figure: "Figure", rng: np.random.Generator) -> None:
    """Two modes, struck at uneven times and with uneven force."""
    pole = signals.poles(np.exp(-np.array([9.0, 14.0]) / _FS), np.array([46, 171]) / _FS)
    record = rng.normal(0.0, 0.02, 8000)
    for onset in (500, 1700, 2050, 3600, 4900, 5500, 7100):
        force = rng.uniform(0.3, 1.5, 2)
        record[onset:] += signals.synthesize(pole, force, 8000 - onset, real=True).ravel()
    stream = Stream(Estimator(400, np.float64, fs=_FS), trigger="auto")
    plots.strikes(record, stream.push(record) + stream.flush(), figure=figure)


def _spectrum(figure: "Figure", rng: np.random.Generator) -> None:
    """Three modes under random forces, and a machine's tone."""
    count, hz, damping = 1 << 15, np.array([42.0, 118.0, 305.0]), np.array([0.02, 0.012, 0.008])
    ratio = np.fft.rfftfreq(count, 1 / _FS)[:, None] / hz
    force = np.fft.rfft(rng.normal(size=(count, 3)), axis=0)
    motion = np.fft.irfft(force / (1 - ratio**2 + 2j * damping * ratio), axis=0)
    record = (motion / motion.std(axis=0)) @ np.sin(np.outer([1, 2, 3], [0.5, 1.2, 2.3]))
    record += 0.3 * np.sin(2 * np.pi * 200 / _FS * np.arange(count))[:, None]
    plots.spectrum(ambient(signals.add_noise(record, 0.3, rng), fs=_FS), figure=figure)


_SCENES = {"fit": _fit, "dual": _dual, "tracks": _tracks}
_SCENES |= {"strikes": _strikes, "spectrum": _spectrum}


def prepare(folder: Path) -> dict[Path, "Figure"]:
    """Fail now if matplotlib or the folder cannot be had."""
    figures = {folder / f"{name}.png": blank_figure() for name in _SCENES}
    folder.mkdir(parents=True, exist_ok=True)
    return figures


def draw(figures: dict[Path, "Figure"], seed: int) -> Iterator[Path]:
    from PIL import Image  # matplotlib depends on it

    for path, figure in figures.items():
        _SCENES[path.stem](figure, np.random.default_rng(seed))
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        # A palette makes the file a third of the size, and looks the same.
        colours = Image.open(picture).convert("RGB")
        colours.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)
        yield path
