"""Frames as sensors deliver them, and what it means for results to agree. It needs NumPy alone."""

import numpy as np

import nnmusic_rt as nn

SHAPE, FS = (256, 2), 1000.0


def clean(dtype, shape=SHAPE, rng=0):
    """Three modes in a little noise."""
    rng, real = np.random.default_rng(rng), np.dtype(dtype).kind != "c"
    poles = nn.signals.random_poles(
        3, rng, r_range=(0.98, 0.995), f_range=(0.05, 0.45), separation=0.03
    )
    amplitudes = nn.signals.random_amplitudes(3, (*shape, None)[1], rng)
    signal = nn.signals.synthesize(poles, amplitudes, shape[0], real=real)
    return nn.signals.add_noise(signal, 0.02, rng)


def frames(dtype):
    """By name: clean, holed, spoiled and silent ones."""
    rng = np.random.default_rng(0)

    def draw():
        return clean(dtype, SHAPE, rng)

    made = {name: draw() for name in ("clean", "holed", "gap", "spikes", "stuck", "infinite")}
    made["holed"][rng.random(SHAPE) < 0.2] = np.nan
    made["gap"][40:70] = np.nan
    made["spikes"][[17, 90, 200]] += 25.0
    made["stuck"][100:130] = made["stuck"][100]
    made["infinite"][5] = np.inf
    made["clipped"] = np.clip(draw().view(float), -1.2, 1.2).view(made["clean"].dtype)
    made["late"] = nn.signals.add_noise(0 * draw(), 0.02, rng)
    made["late"][40:] = draw()[:-40]
    made["huge"] = 1e150 * draw()
    made["noise"] = nn.signals.add_noise(0 * draw(), 1.0, rng)
    made["silent"] = 0 * draw()
    made["absent"] = np.nan * draw()
    return made


def strikes(dtype):
    """A record of three strikes. The second cuts the first one's frame short, and it ends early."""
    strike, rng = clean(dtype), np.random.default_rng(1)
    record = nn.signals.add_noise(np.zeros((1300, *SHAPE[1:]), strike.dtype), 0.02, rng)
    for start in (300, 480, 1120):
        record[start : start + len(strike)] = strike[: len(record) - start]
    return record


def assert_agree(found, expected, name=""):
    """Two results of `to_dict`: the same verdict, and poles within a tenth of the error bars."""
    for field in ("status", "advice", "onset", "start", "track", "known", "rejected"):
        if field in found or field == "status":
            assert found[field] == expected[field], (name, field)
    if "n_rejected" in found:
        assert found["n_rejected"] == len(expected["rejected"]), name
    if expected["status"] == "mode_limit":
        return  # more poles fit than have room, so rounding decides which of them stay
    for field in ("unexplained", "share", "reliable", "steady"):
        if field in found:
            ours, theirs = (np.array(x[field], float) for x in (found, expected))
            np.testing.assert_allclose(ours, theirs, rtol=0.02, atol=1e-6, err_msg=name + field)
    for field in ("amplitude_std", "phase_std"):  # C has them at the onset
        if f"{field}[0]" in found and expected["onset"] == 0:
            ours = np.array(found[f"{field}[0]"], float)
            first = np.array([row[0] for row in expected[field]], float)
            np.testing.assert_allclose(ours, first, rtol=0.05, err_msg=name)
    for field in ("frequency", "decay_rate"):
        assert len(found[field]) == len(expected[field]), name
        bars = np.array(expected[f"{field}_std"], float)
        errors = abs(np.subtract(found[field], expected[field]))
        assert (errors <= 0.1 * np.nan_to_num(bars, nan=np.inf)).all(), (name, errors, bars)
        theirs = np.array(found[f"{field}_std"], float)
        np.testing.assert_allclose(theirs, bars, rtol=0.05, err_msg=name)
