"""Variable projection in NumPy: the twin of the model and of the fit."""

import numpy as np

from nnmusic_rt.kernels.fit.model import AXIS, PAIR, SINGLE

from ..support import atoms, gaussian


def kinds(s, real):
    return [(AXIS if x.imag in (0, np.pi) else PAIR) if real else SINGLE for x in s]


def set_modes(model, s):
    modes = model.modes
    modes.s[: len(s)], modes.kind[: len(s)] = s, kinds(s, model.frame.real)
    modes.write("count", len(s))


def columns(frame, s):
    """The exponents of the atoms: the offset's, then each mode's, with its conjugate if a pair."""
    found = [0j] * frame.centred
    for x, kind in zip(s, kinds(s, frame.real), strict=True):
        found += [x, x.conjugate()] if kind == PAIR else [x]
    return np.array(found, complex)


def project(frame, s):
    """Each channel's least-squares amplitudes, and its residual with zeros in the holes."""
    a, y, mask = atoms(columns(frame, s), frame.length), frame.samples[:], frame.mask[:]
    c = np.array(
        [np.linalg.lstsq(a * m[:, None], x, None)[0] for x, m in zip(y, mask, strict=True)]
    )
    return c, (y - c @ a.T) * mask


def rss(frame, s):
    return np.sum(abs(project(frame, s)[1]) ** 2)


def signal(rng, s, channels, length, real, noise):
    heights = np.exp(2j * np.pi * rng.random((channels, len(s)))) + 0.1
    y = heights @ atoms(s, length).T + noise * gaussian(rng, channels, length)
    return y.real + 0.5 if real else y
