"""How well `ambient` and a trigger do on made records. Prints the tables of docs/records.md."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

import nnmusic_rt as nn

from .long_records import Forced, Reals, forced, struck
from .tables import markdown

FS = 50.0
Maker = Callable[[np.random.Generator], Forced]


def with_holes(rng: np.random.Generator) -> Forced:
    """A fifth of the samples lost at random, and a minute or two of each of three channels."""
    made = forced(rng)
    made.samples[rng.random(made.samples.shape) < 0.2] = np.nan
    for channel in rng.permutation(6)[:3]:
        first = rng.integers(24000)
        made.samples[first : first + rng.integers(3000, 6000), channel] = np.nan
    return made


def with_lost_packets(rng: np.random.Generator) -> Forced:
    made = forced(rng)
    made.samples[np.repeat(rng.random((1200, 6)) < 0.2, 25, axis=0)] = np.nan
    return made


def with_spikes(rng: np.random.Generator) -> Forced:
    made = forced(rng)
    hit = rng.random(made.samples.shape) < 0.01
    made.samples[hit] += 100 * rng.normal(size=hit.sum())
    return made


def like_a_grid(rng: np.random.Generator) -> Forced:
    """Well damped slow modes, under a wander that all channels share."""
    made = forced(rng, 1200, 4, near=(0.25, 0.45, 0.8), damping=(0.04, 0.1))
    made.samples[:] += 0.05 * rng.normal(size=(len(made.samples), 1)).cumsum(axis=0)
    return made


RECORDS: dict[str, Maker] = {
    "As above": forced,
    "20 % holes, and long gaps in three channels": with_holes,
    "20 % of each channel lost in half seconds": with_lost_packets,
    "1 % spikes": with_spikes,
    "Two modes 1 % apart": lambda rng: forced(rng, near=(1.2, 3.0, 3.03, 6.4, 11.0), jitter=0.0),
    "Two channels": lambda rng: forced(rng, channels=2),
    "24 channels": lambda rng: forced(rng, channels=24),
    "0.25, 0.45 and 0.8 Hz at 4 to 10 %, 20 minutes, 4 wandering channels": like_a_grid,
}


class Score(NamedTuple):
    exact: float  # the share of records with each mode once, and no other
    frequency_covered: float  # by 95 % intervals
    decay_covered: float
    error: float  # the root mean square in decay, over sqrt(decay / duration)
    mac: float  # the median with the true shape


def score(records: Iterable[Forced], **options: Any) -> Score:
    exact = []
    rows: list[tuple[Any, ...]] = []
    for made in records:
        modes = nn.ambient(made.samples, fs=FS, **options)
        near = abs(made.frequency[:, None] - modes.frequency) < made.decay_rate[:, None] / np.pi
        alike = nn.mac(made.shapes, modes.amplitude) * near
        (true,) = np.nonzero(near.any(axis=1))
        found = np.array([alike[k].argmax() for k in true], int)
        exact.append(len(set(found)) == len(modes) == len(made.frequency))
        miss = modes.decay_rate[found] - made.decay_rate[true]
        rows += zip(
            abs(modes.frequency[found] - made.frequency[true]) < 1.96 * modes.frequency_std[found],
            abs(miss) < 1.96 * modes.decay_rate_std[found],
            miss**2 / made.decay_rate[true] * len(made.samples) / FS,
            alike[true, found],
            strict=True,
        )
    frequency, decay, square, _ = np.mean(rows, axis=0)
    return Score(float(np.mean(exact)), frequency, decay, square**0.5, np.median(rows, axis=0)[3])


def _pink(white: Reals) -> Reals:
    spectrum = np.fft.rfft(white, axis=0)
    return np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1.0)[:, None], axis=0)


NOISES: dict[str, Callable[[Reals], Reals]] = {
    "White": lambda white: white,
    "Pink": _pink,
    "First order, pole at 0.9": lambda white: lfilter([1.0], [1.0, -0.9], white, axis=0),
    "Random walk": lambda white: white.cumsum(axis=0),
    "Sixth-order low-pass": lambda white: lfilter(*butter(6, 0.3), white, axis=0),
    "Band-pass, 2 to 8 Hz": lambda white: lfilter(*butter(4, (0.08, 0.32), "band"), white, axis=0),
    "Pink, shared by the channels": lambda white: _pink(white[:, :1]) + 0.01 * white,
    "Heavy tails, swelling tenfold": lambda white: (
        white**3 * 10 ** (0.5 * np.sin(np.arange(len(white)) / 2000))[:, None]
    ),
}


def silent(colour: Callable[[Reals], Reals], trials: int, rng: np.random.Generator) -> float:
    """The share of records of this noise that give no mode."""
    records = (colour(rng.normal(size=(30000, 6))) for _ in range(trials))
    return float(np.mean([not len(nn.ambient(record, fs=FS)) for record in records]))


def counted(channels: int, trials: int, rng: np.random.Generator) -> float:
    """The share of records of 30 strikes that give each once, with its onset within 5 samples."""
    stream, right = nn.Stream(nn.Estimator((512, channels), float), trigger="auto"), 0
    for _ in range(trials):
        made = struck(rng, 512, channels)
        stream.reset()
        onsets = [(modes.start or 0) + modes.onset for modes in stream.push(made.samples)]
        right += len(onsets) == 30 and bool(abs(onsets - made.onsets).max() <= 5)
    return right / trials


def _records(trials: int, rng: np.random.Generator) -> str:
    rows = []
    for name, make in RECORDS.items():
        *shares, error, alike = score(make(rng) for _ in range(trials))
        rows.append([name, *(f"{x:.1%}" for x in shares), f"{error:.2f}", f"{alike:.3f}"])
    heads = ["Record", "Right modes", "Frequency covered", "Decay covered", "Decay error", "MAC"]
    return markdown(heads, rows)


def _noise(trials: int, rng: np.random.Generator) -> str:
    rows = [[name, f"{silent(colour, trials, rng):.1%}"] for name, colour in NOISES.items()]
    return markdown(["Noise", "No mode"], rows)


def _strikes(trials: int, rng: np.random.Generator) -> str:
    rows = [[str(n), f"{counted(n, trials, rng):.1%}"] for n in (1, 4)]
    return markdown(["Channels", "All 30 strikes"], rows)


TABLES = {"records": _records, "noise": _noise, "strikes": _strikes}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.ambient", description=__doc__)
    parser.add_argument("--table", choices=TABLES, help="default: all")
    parser.add_argument("--trials", type=int, default=200, help="records for each row")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    for name in [arguments.table] if arguments.table else TABLES:
        table = TABLES[name](arguments.trials, np.random.default_rng(arguments.seed))
        print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
