"""How well `ambient` and a trigger do. Prints the tables of docs/records.md."""

import argparse
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

import nnmusic_rt as nn

from .long_records import Forced, Reals, forced, hum, stepped, struck
from .recordings import FOLDER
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


def with_regular_holes(rng: np.random.Generator) -> Forced:
    """Up to half of every 3 to 1000 samples is lost, as from a logger that stops to write."""
    made, period = forced(rng), round(10 ** rng.uniform(0.5, 3.0))
    made.samples[np.arange(30000) % period < max(period * rng.uniform(0.05, 0.5), 1)] = np.nan
    return made


def clipped(rng: np.random.Generator, **options: Any) -> Forced:
    """At 1.5 to 2.5 times each channel's rms; in a third of the records, on one side only."""
    made = forced(rng, **options)
    rail = rng.uniform(1.5, 2.5) * made.samples.std(axis=0)
    made.samples[:] = made.samples.clip(-rail if rng.random() < 2 / 3 else None, rail)
    return made


def filled(rng: np.random.Generator, filling: str, **options: Any) -> Forced:
    """A tenth of every 10 to 300 samples is lost, and a link has put in a "zero", the last value
    ("held") or a straight "line". The channels' offsets reach five times their rms."""
    made, period = forced(rng, **options), round(10 ** rng.uniform(1.0, 2.5))
    samples, t = made.samples, np.arange(len(made.samples))
    samples += rng.uniform(-5, 5, samples.shape[1]) * samples.std(axis=0)
    good = t % period < period - round(0.1 * period)
    for row in samples.T:
        held, line = row[np.maximum.accumulate(t * good)], np.interp(t, t[good], row[good])
        row[:] = {"zero": row * good, "held": held, "line": line}[filling]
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
    "Up to half of every 3 to 1000 samples lost": with_regular_holes,
    "1 % spikes": with_spikes,
    "Two modes 1 % apart": lambda rng: forced(rng, near=(1.2, 3.0, 3.03, 6.4, 11.0), jitter=0.0),
    "Two channels": lambda rng: forced(rng, channels=2),
    "24 channels": lambda rng: forced(rng, channels=24),
    "0.25, 0.45 and 0.8 Hz at 4 to 10 %, 20 minutes, 4 wandering channels": like_a_grid,
}
FAULTS: dict[str, Maker] = {
    "Clipped at 1.5 to 2.5 times the rms": clipped,
    "A tenth of every 10 to 300 samples filled with zeros": partial(filled, filling="zero"),
    "The same with the last value": partial(filled, filling="held"),
    "The same with a straight line": partial(filled, filling="line"),
}


# The records in `FOLDER`, each with its band. The first two are other people's simulations.
STORED = {
    "steel_frame": None,
    "bridge_simulated": None,
    "turbine_parked": None,
    "pmu_event": (0.1, 2.0),
    "machine_tones": None,
    "mains": None,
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


def through_steps(made: Forced, onsets: Reals) -> bool:
    """Whether both modes stand, within four error bars and alone, and each step is in an event."""
    modes = nn.ambient(made.samples, fs=30.0)
    if len(modes) != 2 or modes.status is not nn.Status.CONVERGED:
        return False
    first, stop = modes.events.T
    return bool(
        ((first <= onsets[:, None]) & (onsets[:, None] < stop)).any(axis=1).all()
        and (abs(modes.frequency - made.frequency) < 4 * modes.frequency_std).all()
        and (abs(modes.decay_rate - made.decay_rate) < 4 * modes.decay_rate_std).all()
    )


def all_steady(rng: np.random.Generator, count: int, apart: float, seconds: float) -> bool:
    """Whether so many tones at 1 kHz, in noise as large as one, come back as that and no more."""
    hertz = rng.uniform(20.0, 350.0) + apart * np.arange(count)
    samples = hum(rng, hertz, seconds, 1000.0)
    modes = nn.ambient(samples + rng.normal(size=len(samples)), fs=1000.0)
    right = len(modes) == count and modes.steady.all() and modes.status is nn.Status.CONVERGED
    return bool(right and abs(modes.frequency - hertz).max() < 0.1 / seconds)


def barely_damped(rng: np.random.Generator, decay: float) -> tuple[bool, bool]:
    """Of a resonance that decays so much over its 6000 samples, in noise of 0.03 to 3 times its
    rms: whether it is called steady, and whether two error bars reach up to its decay rate."""
    pole = np.exp(2j * np.pi * rng.uniform(0.05, 0.45) - decay / 6000)
    force = rng.normal(size=(6000, 2)) @ [1, 1j]
    force[1:] *= np.sqrt(1 - abs(pole) ** 2)  # the first is the state that it has settled to
    noise = 3 * 10 ** rng.uniform(-2, 0) * rng.normal(size=6000)
    modes = nn.ambient(lfilter([1.0], [1.0, -pole], force).real + noise)
    bound = modes.decay_rate + 2 * modes.decay_rate_std
    return bool(modes.steady.any()), bool((bound > decay / 6000).all())


def _percent(share: Any) -> str:
    return f"{100 * share:.1f} %"


def _lines(trials: int, rng: np.random.Generator) -> str:
    checks = {
        "20 tones 5 Hz apart, 60 s": lambda: all_steady(rng, 20, 5.0, 60.0),
        "30 tones 1.3 Hz apart, 120 s": lambda: all_steady(rng, 30, 1.3, 120.0),
        "Three steps of 100 times the rms": lambda: through_steps(*stepped(rng)),
    }
    rows = [
        [name, _percent(np.mean([check() for _ in range(trials)]))]
        for name, check in checks.items()
    ]
    return markdown(["Record", "Right"], rows)


def _light(trials: int, rng: np.random.Generator) -> str:
    rows = []
    for decay in (0.1, 0.3, 1.0, 3.0, 10.0):
        shares = np.mean([barely_damped(rng, decay) for _ in range(trials)], axis=0)
        rows.append([f"{decay:g}", *map(_percent, shares)])
    return markdown(
        ["Decay times in the record", "Called `steady`", "Two error bars reach the truth"], rows
    )


def _records(makers: dict[str, Maker], trials: int, rng: np.random.Generator) -> str:
    rows = []
    for name, make in makers.items():
        *shares, error, alike = score(make(rng) for _ in range(trials))
        rows.append([name, *map(_percent, shares), f"{error:.2f}", f"{alike:.3f}"])
    heads = ["Record", "Right modes", "Frequency covered", "Decay covered", "Decay error", "MAC"]
    return markdown(heads, rows)


def _noise(trials: int, rng: np.random.Generator) -> str:
    rows = [[name, _percent(silent(colour, trials, rng))] for name, colour in NOISES.items()]
    return markdown(["Noise", "No mode"], rows)


def _strikes(trials: int, rng: np.random.Generator) -> str:
    rows = [[str(n), _percent(counted(n, trials, rng))] for n in (1, 4)]
    return markdown(["Channels", "All 30 strikes"], rows)


def _stored(trials: int, rng: np.random.Generator) -> str:
    """Each reference line beside the nearest mode."""
    rows = []
    for name, band in STORED.items() if FOLDER.is_dir() else ():
        with np.load(FOLDER / f"{name}.npz") as stored:
            modes = nn.ambient(stored["samples"], fs=float(stored["fs"]), band=band)
            hz = stored["ref_hz"]
        k = abs(modes.frequency - hz[:, None]).argmin(axis=1)
        ratios = 100 * modes.damping_ratio[k][~modes.steady[k]]
        damping = f"{ratios.min():.2g} to {ratios.max():.2g}" if len(ratios) else ""
        worst = f"{100 * abs(modes.frequency[k] / hz - 1).max():.2g}"
        counts = modes.steady[k].sum(), np.delete(modes.reliable, k).sum()
        rows.append([f"`{name}`", str(len(hz)), worst, damping, *map(str, counts)])
    heads = ["Record", "Lines", "Worst frequency, %", "Damping, %", "Steady", "Other reliable"]
    return markdown(heads, rows)


def _memory(trials: int, rng: np.random.Generator) -> str:
    samples, rows = forced(rng).samples, []
    nn.ambient(samples)  # so that no compiling is counted
    for length in (30_000, 1_000_000):
        record = forced(rng, length / FS).samples
        tracemalloc.start()
        nn.ambient(record, fs=FS)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        stream = nn.AmbientStream(6, fs=FS, span=length, hop=length)
        stream.push(record)
        rows.append([f"{length:,}", *(f"{size / 1e6:.0f} MB" for size in (peak, stream.nbytes))])
    heads = ["Samples", "`ambient`, at its peak", "`AmbientStream`, between results"]
    return markdown(heads, rows)


TABLES: dict[str, Callable[[int, np.random.Generator], str]] = {
    "records": partial(_records, RECORDS),
    "faults": partial(_records, FAULTS),
    "noise": _noise,
    "lines": _lines,
    "light": _light,
    "strikes": _strikes,
    "stored": _stored,
    "memory": _memory,
}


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
