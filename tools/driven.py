"""Made hammer and shaker tests, and how often `forced` and `from_frf` get them right.

python -m tools.driven [--tests 200] [--seed 0] [rows]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import nnmusic_rt as nn

from .recordings import FOLDER
from .tables import markdown

Array = NDArray[Any]

FS, SAMPLES = 2048.0, 4096


class Structure(NamedTuple):
    poles: Array  # in 1/s, by frequency
    amplitude: Array  # (modes, channels), of the impulse response

    def frf(self, hz: Array) -> Array:
        s, half = 2j * np.pi * hz[:, None], self.amplitude / 2
        return 1 / (s - self.poles) @ half + 1 / (s - self.poles.conj()) @ half.conj()

    def respond(self, force: Array) -> Array:
        """From rest, by convolution with the sampled impulse response."""
        count = len(force)
        impulse = (np.exp(np.outer(np.arange(count) / FS, self.poles)) @ self.amplitude).real
        product = np.fft.rfft(impulse, 2 * count, axis=0) * np.fft.rfft(force, 2 * count)[:, None]
        return np.fft.irfft(product, axis=0)[:count] / FS


class Test(NamedTuple):
    truth: Structure
    run: Callable[[], Any]


def structure(
    rng: np.random.Generator,
    modes: int = 4,
    channels: int = 3,
    damping: tuple[float, float] = (0.003, 0.03),
    band: tuple[float, float] = (0.02, 0.3),
) -> Structure:
    """Modes at least 10 % apart in a band given as shares of FS, with real shapes."""
    while (np.diff(np.log(hz := FS * np.sort(rng.uniform(*band, modes)))) < 0.1).any():
        pass
    ratio = np.exp(rng.uniform(np.log(damping[0]), np.log(damping[1]), modes))
    shapes = rng.uniform(0.3, 1.0, (modes, channels)) * rng.choice([-1, 1], (modes, channels))
    return Structure(2 * np.pi * hz * (1j - ratio / np.sqrt(1 - ratio**2)), -1j * shapes)


def blow(rng: np.random.Generator, at: float, samples: int = SAMPLES) -> Array:
    """Half a sine of three to four samples."""
    phase = (np.arange(samples) - at - rng.random()) / rng.uniform(3, 4)
    return rng.uniform(50, 150) * np.sin(np.pi * phase) * ((phase > 0) & (phase < 1))


def noisy(rng: np.random.Generator, values: Array, share: float) -> Array:
    """With white noise of that share of each channel's root mean square."""
    return values + share * values.std(axis=0) * rng.standard_normal(values.shape)


def record(rng: np.random.Generator, kind: str) -> tuple[Structure, Array, Array]:
    """The structure, and its response and force without noise."""
    truth = structure(rng)
    if kind == "shaker":
        force = rng.standard_normal(3 * SAMPLES)
        return truth, truth.respond(force)[-SAMPLES:], force[-SAMPLES:]
    first = rng.uniform(20, 200)
    if kind == "ringing on":  # the slowest decay has 30 to 70 % left at the end
        truth = structure(rng, damping=(0.003, 0.01), band=(0.004, 0.03))
        left = np.log(rng.uniform(0.3, 0.7)) / truth.poles.real.max() * FS
        first = max(SAMPLES - left, first)
    force = blow(rng, first)
    if kind == "double hit":
        force += rng.uniform(0.3, 0.9) * blow(rng, first + rng.uniform(15, 300))
    return truth, truth.respond(force), force


def in_time(
    rng: np.random.Generator, kind: str, force_noise: float = 0.0, of_peak: bool = False
) -> Test:
    truth, response, force = record(rng, kind)
    level = force_noise * (abs(force).max() if of_peak else force.std())
    force = force + level * rng.standard_normal(SAMPLES)
    return Test(truth, partial(nn.forced, noisy(rng, response, 0.02), force, fs=FS))


def spoiled(rng: np.random.Generator, kind: str) -> Test:
    """Clipped at 60 % of its peak, with five spikes and a gap of 100 samples."""
    truth, response, force = record(rng, kind)
    response = noisy(rng, response, 0.02)
    rail = 0.6 * abs(response).max(axis=0)
    response = response.clip(-rail, rail)
    response[rng.integers(0, SAMPLES, 5), rng.integers(0, 3, 5)] += 0.3 * rail.min()
    response[(gap := rng.integers(400, SAMPLES - 100)) : gap + 100] = np.nan
    return Test(truth, partial(nn.forced, response, force, fs=FS))


def faulty(rng: np.random.Generator, fault: str) -> Test:
    """One hit, with one fault of the response."""
    truth, response, force = record(rng, "one hit")
    peak, time = abs(response).max(), np.arange(SAMPLES)
    if fault == "late channel":
        lag = int(rng.integers(12, 80))
        response[:, 1] = np.pad(response[:, 1], (lag, 0))[:SAMPLES]
        truth.amplitude[:, 1] *= np.exp(-truth.poles * lag / FS)
    response = noisy(rng, response, 0.02)
    if fault == "drift":
        response += peak * np.outer(time / SAMPLES, rng.uniform(-1, 1, 3))
    elif fault == "huge spike":
        response[rng.integers(SAMPLES), 0] = peak * 10 ** rng.uniform(1, 6)
    elif fault == "periodic holes":
        period = rng.integers(10, 60)
        response[time % period >= rng.uniform(0.5, 0.9) * period] = np.nan
    return Test(truth, partial(nn.forced, response, force, fs=FS))


def in_motion(rng: np.random.Generator) -> Test:
    """Three hits cut from one record, each while the last still rings."""
    truth = structure(rng, damping=(0.003, 0.01), band=(0.01, 0.1))
    force = np.concatenate([blow(rng, 100, 1024) for _ in range(4)])
    response = noisy(rng, truth.respond(force), 0.02).reshape(4, 1024, -1)
    return Test(truth, partial(nn.forced, response[1:], force.reshape(4, -1)[1:], fs=FS))


def stored(
    rng: np.random.Generator,
    damping: tuple[float, float] = (0.003, 0.03),
    filtered: bool = False,
    swept: bool = False,
) -> Test:
    """A band of an FRF of any of the three kinds, with a mode on either side and a mass line.

    If `filtered`, it is delayed by up to 10 ms and rolls off from the band's top. If `swept`, its
    lines are logarithmic.
    """
    inside, hz = structure(rng, damping=damping, band=(0.05, 0.3)), np.arange(60.0, 700.0, 0.5)
    hz = np.geomspace(hz[0], hz[-1], len(hz)) if swept else hz
    outside = structure(rng, 2)._replace(poles=2 * np.pi * np.array([45, 760]) * (1j - 0.01))
    power, delay = rng.integers(3), filtered * rng.uniform(0, 0.01)

    def gain(s: Array) -> Array:
        top = s / (2 * np.pi * 800)
        return s**power * np.exp(-s * delay) / (1 + filtered * top * (2 + top * (2 + top)))

    s = 2j * np.pi * hz[:, None]
    frf = (inside.frf(hz) + outside.frf(hz) + 100 / s**2) * gain(s)
    level = 0.02 * np.sqrt(abs(frf) ** 2 + np.median(abs(frf), axis=0) ** 2)
    frf += level * (rng.standard_normal((*frf.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    truth = inside._replace(amplitude=inside.amplitude * gain(inside.poles)[:, None])
    return Test(truth, partial(nn.from_frf, frf, hz))


_KINDS = ("one hit", "double hit", "ringing on", "shaker")
_FAULTS = ("drift", "huge spike", "periodic holes", "late channel")
ROWS: dict[str, Callable[[np.random.Generator], Test]] = {
    **{kind: partial(in_time, kind=kind) for kind in _KINDS},
    **{f"{kind}, noisy force": partial(in_time, kind=kind, force_noise=0.01) for kind in _KINDS},
    **{
        f"{kind}, force noise 1 % of peak": partial(
            in_time, kind=kind, force_noise=0.01, of_peak=True
        )
        for kind in _KINDS[:2]
    },
    **{f"{kind}, spoiled": partial(spoiled, kind=kind) for kind in _KINDS[::3]},
    "three hits in motion": in_motion,
    "FRF": stored,
    "FRF, delayed and filtered": partial(stored, filtered=True),
    "FRF, 5 to 15 % damping": partial(stored, damping=(0.05, 0.15)),
    "FRF, logarithmic": partial(stored, swept=True),
    **{f"one hit, {fault}": partial(faulty, fault=fault) for fault in _FAULTS},
}


def judge(truth: Structure, modes: Any) -> tuple[bool, Array]:
    """Whether just the true modes are reliable, with decay and amplitude within 10 %; and for
    frequency, decay, amplitude and phase, the share of 95 % intervals that hold the truth."""
    keep = np.flatnonzero(modes.reliable)
    if not len(keep):
        return False, np.zeros(4)
    hz, decay = truth.poles.imag / (2 * np.pi), -truth.poles.real
    k = keep[abs(modes.frequency[keep] - hz[:, None]).argmin(axis=1)]
    ratio = modes.amplitude[k] / truth.amplitude
    right = sorted(k) == list(keep) and abs(modes.decay_rate[k] / decay - 1).max() < 0.1
    errors = (
        (modes.frequency[k] - hz) / modes.frequency_std[k],
        (modes.decay_rate[k] - decay) / modes.decay_rate_std[k],
        (abs(modes.amplitude[k]) - abs(truth.amplitude)) / modes.amplitude_std[k],
        np.angle(ratio) / modes.phase_std[k],
    )
    covered = np.array([np.mean(abs(error) < 1.96) for error in errors])
    return bool(right and abs(ratio - 1).max() < 0.1), covered


def measure(name: str, tests: int, seed: int) -> list[str]:
    verdicts, seconds = [], []
    for index in range(tests):
        test = ROWS[name](np.random.default_rng([seed, list(ROWS).index(name), index]))
        start = time.process_time()
        modes = test.run()
        seconds.append(time.process_time() - start)
        verdicts.append(judge(test.truth, modes))
    shares = np.mean([np.r_[verdict] for verdict in verdicts], axis=0)
    return [name, *(f"{100 * x:.1f}" for x in shares), f"{1000 * np.median(seconds):.0f}"]


def recordings() -> Iterator[list[str]]:
    """The worst of the reference lines, each beside the nearest mode."""
    from scipy.io import loadmat

    hits, beam = (
        np.load(FOLDER / "five_hits.npz"),
        loadmat(FOLDER / "raw" / "case1.mat", squeeze_me=True),
    )
    results = {
        "Five hits": nn.forced(hits["samples"], hits["force"], fs=hits["fs"], band=(500, 4600)),
        "Beam, by its force": nn.forced(beam["Time_chan_2"], beam["Time_chan_1"], fs=1280.0),
        "Beam, by its FRF": nn.from_frf(beam["Hf_chan_2"], beam["Freq_domain"]),
    }
    for name, modes in results.items():
        lines = (hits["ref_hz"], hits["ref_decay"]) if name == "Five hits" else (212.0925, 1.153)
        hz, decay = np.atleast_1d(*lines)
        k = abs(modes.frequency - hz[:, None]).argmin(axis=1)
        yield [
            name,
            f"{modes.reliable[k].sum()} of {len(k)}",
            f"{abs(modes.frequency[k] - hz).max():.2g}",
            f"{100 * abs(modes.decay_rate[k] / decay - 1).max():.1f}",
        ]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.driven", description=__doc__)
    parser.add_argument("rows", nargs="*", help="parts of the rows' names (default: all)")
    parser.add_argument("--tests", type=int, default=200, help="for each row")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    names = [name for name in ROWS if any(part in name for part in arguments.rows or [""])]
    header = ["Test", "Right", "Frequency", "Decay", "Amplitude", "Phase", "CPU ms"]
    print(markdown(header, [measure(name, arguments.tests, arguments.seed) for name in names]))
    if FOLDER.exists() and not arguments.rows:
        header = ["Recording", "Reliable", "Worst frequency, Hz", "Worst decay, %"]
        print("\n" + markdown(header, recordings()))


if __name__ == "__main__":
    main()
