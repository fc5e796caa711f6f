"""What the tests of the public objects share."""

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

METHODS = ("fit", "music")


def made(count, shape, seed, noise=0.0, real=False, **poles):
    """(frame, poles, amplitudes) with unit modes at random places."""
    rng = np.random.default_rng(seed)
    samples, *channels = np.atleast_1d(shape)
    poles.setdefault("f_range", (0.03, 0.47) if real else (-0.5, 0.5))
    pole = signals.random_poles(count, rng, **poles)
    amplitude = signals.random_amplitudes(count, channels[0] if channels else None, rng)
    frame = signals.synthesize(pole, amplitude, samples, real=real)
    return signals.add_noise(frame, noise, rng), pole, amplitude


def assert_poles(modes, true, tolerance, status=nn.Status.CONVERGED):
    """All the true poles and no others. The distance bounds the errors in r and in 2 pi r f."""
    assert modes.status is status, modes
    assert len(modes) == len(np.atleast_1d(true)), modes
    assert signals.pole_error(modes.pole, true).max() < tolerance, modes


def same_bits(a, b):
    return a.to_dict() == b.to_dict()
