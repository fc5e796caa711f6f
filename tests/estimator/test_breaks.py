"""Samples that vanish or repeat, gains that switch, filled dropouts, and growth."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals

from ..support import assert_poles, most_failures, mostly

TAU = 2 * np.pi
BREAKS = {  # the samples lost and the gain after it
    "lost": lambda rng: (rng.integers(1, 4), 1),
    "repeated": lambda rng: (-rng.integers(1, 4), 1),
    "a packet": lambda rng: (rng.integers(20, 60), 1),
    "gain": lambda rng: (0, rng.choice([0.25, 0.5, 2, -1])),
}


def broken(kind, rng):
    """A frame, its poles, its amplitudes before the break, and the break's place."""
    length, channels, count = int(600 * 8 ** rng.random()), rng.integers(1, 4), rng.integers(1, 4)
    f = rng.permutation(np.linspace(0.05, 0.2, 4))[:count] + rng.uniform(-0.01, 0.01, count)
    pole = signals.poles(np.exp(-rng.uniform(0.3, 2, count) / length), np.sort(f))
    amplitude = signals.random_amplitudes(count, channels, rng)
    t, at = np.arange(length), int(rng.uniform(0.25, 0.6) * length)
    lost, gain = BREAKS[kind](rng)
    clean = pole ** (t + lost * (t >= at))[:, None] @ amplitude * np.where(t < at, 1, gain)[:, None]
    return (
        signals.add_noise(clean.real if rng.random() < 0.6 else clean, 0.02, rng),
        pole,
        amplitude,
        at,
    )


@pytest.mark.parametrize("kind", BREAKS)
def test_both_sides_of_a_break_count_and_the_error_bars_cover(kind):
    rng, covered, narrower, wrong = np.random.default_rng(len(kind)), [], [], 0
    for _ in range(60):
        frame, pole, amplitude, at = broken(kind, rng)
        modes = nn.estimate(frame)
        if len(modes) != len(pole) or modes.onset or modes.status is not nn.Status.CONVERGED:
            wrong += 1
            continue
        off, size = np.log(modes.pole / pole), abs(modes.amplitude) - abs(amplitude)
        errors = off.imag / TAU / modes.frequency_std, off.real / modes.decay_rate_std
        covered.append([np.mean(abs(e) < 1.96) for e in (*errors, size / modes.amplitude_std)])
        alone = signals.cramer_rao(pole, amplitude, at, 0.02, real=np.isrealobj(frame))
        narrower.append(np.mean(modes.frequency_std / alone.frequency_std))
    # A gain that falls leaves little to learn after it.
    assert wrong <= most_failures(60, 0.975)
    assert np.median(narrower) < (0.95 if kind == "gain" else 0.85)
    assert np.mean(covered, axis=0).min() > 0.87


def test_unexplained_is_what_reconstruct_misses_after_a_break():
    frame = broken("lost", np.random.default_rng(0))[0]
    modes = nn.estimate(frame)
    missed = np.linalg.norm(frame - modes.reconstruct()) / np.linalg.norm(frame - modes.offset)
    assert modes.unexplained == pytest.approx(missed, rel=1e-6) and modes.residual < 0.3 * missed


@pytest.mark.parametrize(
    ("name", "share"), [("afm_tone", 0.4), ("nmr_13c", 0.1), ("beam_hammer", 0.35)]
)
def test_a_recording_that_loses_samples_keeps_its_tallest_line_alone(recordings, name, share):
    stored = np.load(recordings / f"{name}.npz")
    y, fs = stored["samples"], float(stored["fs"])
    whole = nn.estimate(y, fs=fs)
    hz, decay = (x[whole.share.argmax()] for x in (whole.frequency, whole.decay_rate))
    modes = nn.estimate(np.delete(y, int(share * len(y)) + np.arange(2), 0), fs=fs)
    width = max(decay, fs / len(y))
    (k,) = np.flatnonzero(modes.reliable & (abs(modes.frequency - hz) < 2 * width))
    assert abs(TAU * (modes.frequency[k] - hz)) + abs(modes.decay_rate[k] - decay) < 0.3 * width


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_the_ruler_keeps_its_modes_in_a_band_with_holes(recordings, share):
    stored, found = np.load(recordings / "ruler_10ch.npz"), []
    y, reach = stored["samples"][40:4136], np.maximum(stored["ref_decay"] / TAU, 1.5)
    options = {"fs": float(stored["fs"]), "band": (20, 1100)}
    whole = nn.estimate(y, **options)  # it has a weak line that the reference lacks
    for seed in range(3):
        observed = signals.random_mask(y.shape, share, seed)
        modes = nn.estimate(y, observed, **options)
        on = abs(modes.frequency[modes.reliable][:, None] - stored["ref_hz"]) < reach
        same = abs(modes.frequency[modes.reliable][:, None] - whole.frequency[whole.reliable]) < 2
        assert modes.status is nn.Status.CONVERGED and np.c_[on, same].any(axis=1).all()
        found.append(on.any(axis=0).sum())
    assert np.median(found) >= 7


@mostly(6, 0.85)
def test_a_band_with_holes_bears_more_lines_outside_it_than_it_has_guards(seed):
    rng, inside = np.random.default_rng(seed), signals.poles([0.9995, 0.999], [0.197, 0.208])
    f = np.r_[np.linspace(-0.48, 0.17, 60), np.linspace(0.24, 0.48, 20)] + rng.uniform(0, 0.003, 80)
    heights = signals.random_amplitudes(82, None, rng) * np.r_[1, 1, rng.uniform(3, 30, 80)]
    clean = signals.synthesize([*inside, *signals.poles(0.9993, f)], heights, 4096)
    frame = signals.add_noise(clean, 0.05, rng)
    modes = nn.estimate(frame, signals.random_mask(frame.shape, 0.2, rng), band=(0.19, 0.215))
    assert_poles(modes, inside, 5e-5)
    np.testing.assert_allclose(abs(modes.amplitude).ravel(), 1, atol=0.05)


def test_one_pole_is_not_traded_for_its_aliases():
    rng = np.random.default_rng(0)
    for _ in range(30):
        t, hz = np.arange(rng.integers(600, 4000)), rng.uniform(2, 6)
        clean = np.exp(-rng.uniform(0.2, 3) * t / len(t)) * np.cos(
            TAU * (hz * t / 1000 + rng.random())
        )
        frame = signals.add_noise(clean, 10 ** rng.uniform(-4, -1.5), rng)
        modes = nn.estimate(frame, (t + rng.integers(16)) % 16 < 8, fs=1000)
        assert modes.frequency[modes.reliable] == pytest.approx([hz], abs=0.02)


@pytest.mark.parametrize("held", [False, True])
def test_filled_rows_of_integers_are_set_aside_and_natural_repeats_are_not(held):
    rng = np.random.default_rng(held)
    for _ in range(15):
        length, channels = rng.integers(500, 3000), rng.integers(1, 4)
        pole = signals.poles(
            np.exp(-rng.uniform(1, 3, 2) / length), rng.uniform([0.03, 0.2], [0.15, 0.4])
        )
        clean = signals.synthesize(
            pole, 300 * signals.random_amplitudes(2, channels, rng), length, real=True
        )
        frame = np.rint(signals.add_noise(clean, rng.uniform(1, 5), rng)).astype(np.int16)
        assert not nn.estimate(frame).rejected.any()
        lost = np.flatnonzero(rng.random(length - 1) < 0.04) + 1
        for t in lost:
            frame[t] = frame[t - 1] if held else 0
        modes = nn.estimate(frame)
        assert_poles(modes, pole, 0.05 / length)
        assert modes.rejected[lost].mean() > 0.9 and modes.rejected.mean() < 0.06


# By growth and whether the frame is real. At 400, most of the others are called MISFIT.
GROWS = {(60, True): 0.95, (140, False): 0.95, (140, True): 0.6}
GROWS |= {(400, False): 0.3, (400, True): 0.45}


@pytest.mark.parametrize("growth", [25, 60, 140, 400])
@pytest.mark.parametrize("real", [False, True])
@mostly(16, lambda growth, real: GROWS.get((growth, real), 1.0))
def test_growth_over_many_orders(growth, real, seed):
    rng = np.random.default_rng([growth, seed])
    length = int(rng.integers(1000, 5000))
    pole = signals.poles(np.exp(np.array([1, 0.99]) * growth / length), [0.08, 0.13])
    clean = signals.synthesize(pole, signals.random_amplitudes(2, None, rng), length, real=real)
    modes = nn.estimate(clean)
    if growth > 150:
        assert modes.status is nn.Status.UNRELIABLE and "grows" in modes.advice
        assert abs(nn.estimate(clean[modes.onset :]).pole - pole[0]).min() < 1e-2
    else:
        assert_poles(modes, pole, 1e-6)
