"""What the tests of the public objects share."""

import functools
import inspect
import math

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


def most_failures(trials, rate):
    """So many trials that each succeed at this rate have more failures in under 1 run of 100."""
    chance = 0.0
    for failures in range(trials):
        ways = math.comb(trials, failures)
        chance += ways * (1 - rate) ** failures * rate ** (trials - failures)
        if chance > 0.99:
            return failures
    raise ValueError("so few trials could all fail")


def mostly(trials, rate):
    """For a test of random data that holds only as a rule. It runs with each `seed` from 0 on.

    `rate` is the share of seeds that pass, as measured on many others, or a function from the
    test's parameters to that. The test fails if its failures are too many for that rate.
    """

    def decorate(test):
        @functools.wraps(test)
        def run(**parameters):
            errors = []
            for seed in range(trials):
                try:
                    test(seed=seed, **parameters)
                except AssertionError as error:
                    errors.append(f"seed {seed}: {error}")
            most = most_failures(trials, rate(**parameters) if callable(rate) else rate)
            assert len(errors) <= most, "\n".join([f"{len(errors)} of {trials} failed", *errors])

        others = [x for x in inspect.signature(test).parameters.values() if x.name != "seed"]
        run.__signature__ = inspect.Signature(others)
        return run

    return decorate
