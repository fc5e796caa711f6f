"""The report is checked against the frame, and says which modes stand."""

import numpy as np
import pytest
from scipy import signal

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools import population

from ..support import mostly

TAU = 2 * np.pi


@pytest.mark.parametrize("kind", population.KINDS)
def test_unexplained_and_share_are_what_reconstruct_gives(kind):
    rng = np.random.default_rng(2)
    for options in (
        {},
        {"band": (0.02, 0.1)},
        {"n_modes": 1},
    ):
        frame, case = population.draw(
            rng, kind, type("Short", (population.Case,), {"LONGEST": 400})
        )
        frame = frame * 10.0 ** rng.uniform(-3, 3, frame.shape[1])
        modes = nn.estimate(frame, **options)
        kept = ~modes.rejected & np.isfinite(frame)
        whole = np.linalg.norm((frame - modes.offset)[kept])
        left = np.linalg.norm((frame - modes.reconstruct())[kept])
        assert modes.unexplained == pytest.approx(left / whole, rel=0.02), options
        t = np.maximum(np.arange(len(frame)) - modes.onset, 0)[:, None]
        for z, a, share in zip(
            modes.pole, modes.amplitude_at(modes.onset), modes.share, strict=True
        ):
            term = (a * z**t).real if case.real else a * z**t
            assert share == pytest.approx(np.sum(abs(term[kept]) ** 2) / whole**2, rel=0.05)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@mostly(16, lambda noise: 0.99 if noise else 0.975)
def test_a_square_wave_gives_its_harmonics_or_a_misfit(noise, seed):
    rng = np.random.default_rng(seed)
    cycles = rng.uniform(3, 40)
    wave = signal.square(TAU * (cycles * np.arange(512) / 512 + rng.random()))
    modes = nn.estimate(signals.add_noise(wave, noise, rng), fs=512)
    if modes.status is not nn.Status.MISFIT:
        assert modes.frequency[modes.share.argmax()] == pytest.approx(cycles, abs=0.1)
        assert modes.unexplained < 0.3


def test_a_chirp_that_dies_away_is_no_row_of_modes():
    rng, t, rows = np.random.default_rng(4), np.arange(256), 0
    for _ in range(30):
        cycles = rng.uniform(0.05, 0.3) * t + rng.uniform(0.03, 0.12) * t * t / 512 + rng.random()
        modes = nn.estimate(signals.add_noise(np.exp(-t / 64) * np.cos(TAU * cycles), 0.02, rng))
        rows += modes.reliable.sum() > 1
    assert rows <= 2


@pytest.mark.parametrize("real", [False, True])
@mostly(30, 0.86)
def test_the_last_of_two_strikes_is_analysed_in_a_short_frame(real, seed):
    rng = np.random.default_rng(seed)
    pole = signals.random_poles(
        3, rng, r_range=(0.95, 0.995), f_range=(0.06, 0.44), separation=0.08
    )
    frame, again = (
        signals.synthesize(pole, signals.random_amplitudes(3, 20, rng), 50, real=real) for _ in "12"
    )
    at = int(rng.integers(17, 33))
    frame[at:] += again[:-at]
    modes = nn.estimate(signals.add_noise(frame, 0.02, rng))
    assert modes.onset >= at and len(modes) == 3
    assert signals.pole_error(modes.pole, pole).max() < 0.01


@pytest.mark.parametrize("n_modes", [3, None])
@pytest.mark.parametrize("real", [False, True])
def test_a_slope_takes_no_slot_in_a_short_frame(real, n_modes):
    rng, right = np.random.default_rng(6), 0
    for _ in range(30):
        pole = signals.random_poles(
            3, rng, r_range=(0.95, 0.995), f_range=(0.06, 0.44), separation=0.08
        )
        frame = signals.synthesize(pole, signals.random_amplitudes(3, 4, rng), 50, real=real)
        frame += np.linspace(0, 10 ** rng.uniform(-0.5, 0.5), 50)[:, None] * rng.normal(size=4)
        modes = nn.estimate(signals.add_noise(frame, 0.02, rng), n_modes=n_modes)
        right += len(modes) == 3 and signals.pole_error(modes.pole, pole).max() < 0.01
    assert right >= 28


@pytest.mark.parametrize("held", [False, True])
@mostly(40, 0.995)
def test_a_band_finds_a_lead_that_is_not_quiet(held, seed):
    rng = np.random.default_rng(seed)
    t = np.arange(6000) - int(rng.integers(300, 2000))
    s = -rng.uniform(4, 8) / 6000 + 1j * TAU * rng.uniform(0.1, 0.12)
    clean = np.exp(s * np.maximum(t, 0) + 1j * s.imag * np.minimum(t, 0) * (not held)).real
    modes = nn.estimate(signals.add_noise(clean, 0.01, rng), band=(0.09, 0.13))
    assert modes.status is nn.Status.CONVERGED
    assert modes.decay_rate == pytest.approx([-s.real], rel=0.02)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("options", [{}, {"band": (30, 50)}])
@pytest.mark.parametrize("decay", [0.5, 1.0, 3.0])
@mostly(8, lambda decay, options, real: 0.7 if decay == 3 and options and real else 0.99)
def test_a_line_that_follows_its_amplitude_is_one_mode_with_a_backbone(decay, options, real, seed):
    t = np.arange(4000) / 1000
    envelope = np.exp(-decay * t)
    clean = 2 * envelope * np.exp(1j * TAU * (40 * t + 0.3 * (1 - envelope**2) / decay))
    modes = nn.estimate(
        signals.add_noise(clean.real if real else clean, 0.004, seed), fs=1000, **options
    )
    assert len(modes) == 1 and modes.reliable.all()
    curve = modes.backbone(0)
    true = np.exp(-decay * curve.time)
    np.testing.assert_allclose(curve.frequency, 40 + 0.6 * true**2, atol=0.03)
    np.testing.assert_allclose(curve.amplitude, 2 * true, atol=0.01)
    assert abs(curve.frequency - modes.frequency).max() < 4 * modes.frequency_std


def test_a_linear_modes_backbone_is_flat_and_a_wrong_index_is_refused():
    modes = nn.estimate(signals.add_noise(signals.synthesize(0.99j, 3.0, 300), 0.01, 9), fs=10)
    curve = modes.backbone(-1)
    np.testing.assert_allclose(curve.frequency, 2.5, atol=1e-3)
    np.testing.assert_allclose(curve.amplitude, 3 * 0.99 ** (10 * curve.time), atol=0.01)
    with pytest.raises(ValueError, match="mode"):
        modes.backbone(1)


@pytest.mark.parametrize("harmonics", [range(1, 16), range(11, 41, 2)], ids=["all", "odd"])
def test_one_line_among_harmonics_is_the_only_one_that_rings(harmonics):
    rng, t = np.random.default_rng(10), np.arange(8000) / 4000
    hum = sum(rng.uniform(0.1, 1) * np.cos(TAU * (50 * h * t + rng.random())) for h in harmonics)
    modes = nn.estimate(
        signals.add_noise(hum + np.exp(-1.5 * t) * np.cos(TAU * 623 * t), 0.05, rng), fs=4000
    )
    assert modes.frequency[modes.reliable & ~modes.steady] == pytest.approx([623], abs=0.05)
    rows = str(modes).splitlines()[2:]
    assert "#" not in rows[0] and all(row.endswith("# steady") for row in rows[1:])


def test_a_tone_is_steady_only_if_it_was_there_before_the_strike():
    t = np.arange(-300, 1000)
    ringing = (t >= 0) * (3 * 0.995 ** abs(t) * np.cos(0.5 * t) + np.cos(1.3 * t))
    modes = nn.estimate(signals.add_noise(ringing + 0.2 * np.cos(2.2 * t), 0.02, 11))
    assert modes.onset == 300 and modes.steady.tolist() == [False, False, True]
