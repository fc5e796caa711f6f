"""Measure pole errors against the Cramer-Rao bound, error bars, order, and hard frames."""

import argparse
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

from . import dropouts, faults, population, recordings, running, single, situations, spoiled, uneven
from .benchmark.cases import Array
from .benchmark.recipes import gram_esprit
from .tables import markdown

BAND = (0.2, 0.22)


class Scene(NamedTuple):
    """Unit modes at least 4 bins apart that fall by 0.25 to 2.5 e-foldings, new in each trial.

    With `band`, they lie inside it, and as many ten times higher lie outside.
    """

    shape: tuple[int, ...]
    noise: float
    modes: int = 3
    missing: float = 0.0
    real: bool = False
    band: bool = False

    def __str__(self) -> str:
        notes = [" x ".join(map(str, self.shape)), f"noise {self.noise:g}"]
        notes += [f"{100 * self.missing:.0f} % missing"] * (self.missing > 0)
        return ", ".join(notes + ["real"] * self.real + ["`band`"] * self.band)

    def estimator(self, **options: Any) -> nn.Estimator:
        band = BAND if self.band else None
        return nn.Estimator(self.shape, float if self.real else complex, band=band, **options)

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """A frame, the poles to find, and their amplitudes."""
        length, channels = self.shape[0], (*self.shape, None)[1]
        r_range = (float(np.exp(-2.5 / length)), float(np.exp(-0.25 / length)))
        ranges = [BAND, (0.23, 0.3)] if self.band else [(0.0 if self.real else -0.5, 0.5)]
        pole, amplitude = [], []
        for f_range, height in zip(ranges, (1, 10), strict=False):
            where: dict[str, Any] = {"r_range": r_range, "f_range": f_range}
            pole.append(signals.random_poles(self.modes, rng, separation=4 / length, **where))
            amplitude.append(height * signals.random_amplitudes(self.modes, channels, rng))
        clean = signals.synthesize(
            np.hstack(pole), np.concatenate(amplitude), length, real=self.real
        )
        frame = signals.add_noise(clean, self.noise, rng)
        frame[~signals.random_mask(self.shape, self.missing, rng)] = np.nan
        return frame, pole[0], amplitude[0]

    def bound(self, frame: Array, pole: Array, amplitude: Array) -> Array:
        known: dict[str, Any] = {"observed": np.isfinite(frame), "real": self.real}
        return signals.cramer_rao(pole, amplitude, len(frame), self.noise, **known).pole_std


_PLAIN = [
    Scene((256,), 0.1),
    Scene((256,), 0.5),
    Scene((50, 20), 0.3),
    Scene((50, 20), 0.3, 3, 0.4),
]
SCENES = [
    *_PLAIN,
    *(scene._replace(real=True) for scene in _PLAIN),
    Scene((8192,), 0.5, band=True),
    Scene((8192,), 0.5, real=True, band=True),
    Scene((2048,), 0.1, missing=0.4, band=True),
]


class Efficiency(NamedTuple):
    ratio: float  # the rms pole error over the rms bound
    frequency_cover: float  # the share of 95 % intervals that hold the truth
    decay_cover: float
    noise: float  # `noise_std` over the true one
    lost: int  # frames that lack a mode, which the ratio leaves out

    def __str__(self) -> str:
        return f"{self.ratio:.2f}" + f", {self.lost} lost" * (self.lost > 0)


def efficiency(scene: Scene, trials: int, rng: np.random.Generator, **options: Any) -> Efficiency:
    estimator, errors, bounds, covered, noise = scene.estimator(**options), [], [], [], []
    for _ in range(trials):
        frame, pole, amplitude = scene.draw(rng)
        modes = estimator.process(frame)
        errors.append(signals.pole_error(modes.pole, pole))
        bounds.append(scene.bound(frame, pole, amplitude))
        noise.append(modes.noise_std)
        for z in pole if len(modes) else ():
            k = np.argmin(abs(modes.pole - z))
            off = np.log(modes.pole[k] / z)
            std = 2 * np.pi * modes.frequency_std[k], modes.decay_rate_std[k]
            covered.append(np.abs([off.imag, off.real]) < 1.96 * np.array(std))
    whole = np.isfinite(errors).all(axis=1)
    ratio = float(np.linalg.norm(np.array(errors)[whole]) / np.linalg.norm(np.array(bounds)[whole]))
    frequency, decay = np.mean(covered, axis=0)
    return Efficiency(
        ratio, frequency, decay, float(np.mean(noise)) / scene.noise, int(np.sum(~whole))
    )


def right_order(scene: Scene, trials: int, rng: np.random.Generator, **options: Any) -> float:
    """The share of frames with the right count. With no modes, 1 less the false-alarm rate."""
    process = scene.estimator(**options).process
    return float(np.mean([len(process(scene.draw(rng)[0])) == scene.modes for _ in range(trials)]))


def _efficiency_rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    yield ["Frames of 3 modes", "Error / bound", "With automatic order", "f, %", "Decay, %"]
    for scene in SCENES:
        given = efficiency(scene, trials, rng, n_modes=scene.modes)
        automatic = efficiency(scene, trials, rng)
        covers = (f"{100 * share:.1f}" for share in given[1:3])
        yield [str(scene), str(given), str(automatic), *covers]


def _order_rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    yield ["Order right, %", *map(str, range(9))]
    full = Scene((256,), 0.1)
    for scene in (full, full._replace(real=True), full._replace(missing=0.4)):
        shares = [right_order(scene._replace(modes=k), trials, rng) for k in range(9)]
        yield [str(scene), *(f"{100 * share:.1f}" for share in shares)]
    shares = [right_order(full._replace(modes=k), trials, rng, method="music") for k in range(9)]
    yield [f'{full}, `"music"`', *(f"{100 * share:.1f}" for share in shares)]


def _precision_rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    yield ["Largest error without noise", "`complex128`", "`complex64`"]
    clean = [Scene((256,), 0.0).draw(rng) for _ in range(trials)]
    for method, precision in product(("fit", "music"), ("single", "double")):
        worst = []
        options: dict[str, Any] = {"method": method, "precision": precision}
        for dtype in (np.complex128, np.complex64):
            estimator = nn.Estimator(256, dtype, n_modes=3, **options)
            found = [(estimator.process(frame.astype(dtype)).pole, z) for frame, z, _ in clean]
            worst.append(max(signals.pole_error(*pair).max() for pair in found))
        yield [f'`"{method}"`, `"{precision}"`', *(f"{error:.0e}" for error in worst)]


def _recording_rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    yield ["Recording", "Lines", "Median, Hz", "Worst, Hz", "Worst decay", "Residual", "Uncut, Hz"]
    folder = recordings.FOLDER
    for name, call in recordings.CALLS.items() if folder.is_dir() else ():
        cut, uncut = (
            [nn.estimate(y, **more) for y, more in recordings.load(folder, name, lead)]
            for lead in (None, 0)
        )
        hz, decay = recordings.errors(cut, folder / f"{call.file}.npz")
        in_decay = f"{100 * np.nanmax(decay):.0f} %" if np.isfinite(decay).any() else ""
        figures = f"{np.median(hz):.2g}", f"{hz.max():.2g}", in_decay, f"{cut[0].residual:.3g}"
        worst = recordings.errors(uncut, folder / f"{call.file}.npz")[0].max()
        yield [name, str(len(hz)), *figures, "" if call.first == 0 else f"{worst:.2g}"]


# Each yields its header and then its rows, and takes one in so many of the trials.
TABLES: dict[str, tuple[Callable[[int, np.random.Generator], Iterator[list[str]]], int]] = {
    "population": (population.rows, 1),
    "situations": (situations.rows, 5),
    "bound": (_efficiency_rows, 1),
    "order": (_order_rows, 1),
    "hard": (faults.rows, 2),
    "spoiled": (spoiled.rows, 2),
    "shapes": (spoiled.shapes, 10),
    "spikes": (spoiled.breakdown, 10),
    "dropouts": (dropouts.rows, 1),
    "sparse": (faults.transition, 10),
    "running": (running.rows, 1),
    "uneven": (uneven.rows, 5),
    "precision": (_precision_rows, 1),
    "single": (single.rows, 2),
    "recordings": (_recording_rows, 1),
}


def plot_against_snr(path: Path, trials: int, rng: np.random.Generator) -> None:
    from matplotlib.figure import Figure

    decibels, estimator, curves = np.arange(-15, 31, 2.5), nn.Estimator(256, n_modes=3), []
    for snr in decibels:
        scene, rows = Scene((256,), 10 ** (-snr / 20)), []
        for _ in range(trials):
            frame, pole, amplitude = scene.draw(rng)
            hankel = np.lib.stride_tricks.sliding_window_view(frame, 129)
            found = estimator.process(frame).pole, gram_esprit(hankel, 3)
            errors = [np.minimum(signals.pole_error(each, pole), 1.0) for each in found]
            rows.append([*errors, scene.bound(frame, pole, amplitude)])
        curves.append(np.sqrt(np.mean(np.square(rows), axis=(0, 2))))
    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.subplots()
    styles = {"nnmusic_rt": "o-", "ESPRIT": "x-", "Cramér-Rao bound": "k--"}
    for (name, style), curve in zip(styles.items(), np.transpose(curves), strict=True):
        axes.semilogy(decibels, curve, style, ms=4, lw=1, label=name)
    axes.set(xlabel="a mode's first sample over the noise, dB", ylabel="rms pole error")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.accuracy", description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES, help="default: all")
    parser.add_argument("--trials", type=int, default=1000, help="slow tables take a share of them")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="also draw error against SNR into this file")
    arguments = parser.parse_args(argv)
    trials, seed = arguments.trials, arguments.seed
    if trials < 1:
        parser.error("--trials must be at least 1")
    for name in arguments.tables:
        table, share = TABLES[name]
        header, *rows = table(max(trials // share, 1), np.random.default_rng(seed))
        print(markdown(header, rows), end="\n\n", flush=True)
    if arguments.plot:
        plot_against_snr(arguments.plot, max(trials // 4, 1), np.random.default_rng(seed))


if __name__ == "__main__":
    main()
