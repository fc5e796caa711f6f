"""The layout of one frame's result, a flat row of doubles that `Modes` reads lazily.

    head | per channel: CHANNEL fields | per mode: MODE fields, then a complex amplitude a channel
         | TERMS times, the TERM fields of a pole that is part of a mode with several
         | at the very end, per channel: a flag for each sample that was set aside

Poles are given by their angle and log r, per sample, and again in the caller's units as FREQUENCY
and DECAY_RATE, which a loop reads in every frame. Amplitudes are those at the onset, since
a fast decay that starts late may have none at sample 0 that a double can hold. VERDICT is a number
from `status`. Sample t's flag is bit t % FLAGS of word t // FLAGS, and the words are written only
if REJECTED, their count, is not 0. In single precision a word holds half as many.

An amplitude c varies by the noise, |c|^2 / SNR over the channels, and with the pole: by c times the
pole's error times a lever, whose square is (CENTRE - t)^2 + LEVER at t samples from the onset.
The variance of a known line's |c| is more by the share RICE times that by the noise, up to twice.
A term's amplitude is relative to its mode's.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..machine import inline

Row = NDArray[np.float64]

COUNT, VERDICT, RESIDUAL, NOISE, ITERATIONS, ONSET, REJECTED, UNEXPLAINED, TERMS, WORK, HEAD = (
    range(11)
)
OFFSET_REAL, OFFSET_IMAG, CHANNEL_NOISE, OBSERVED, CHANNEL = range(5)
LOG_R, ANGLE, LOG_R_STD, ANGLE_STD, SNR, TRACK = range(6)
SHARE, RELIABLE, MARKS, CENTRE, LEVER, FREQUENCY, DECAY_RATE, MODE = range(6, 14)
OWNER, TERM_LOG_R, TERM_ANGLE, TERM_REAL, TERM_IMAG, TERM = range(6)
FLAGS, RICE = 32, 4
KNOWN = 2  # MARKS is 1 for a steady mode, plus this times one more than its index in `known`


def hertz(fs: float) -> float:
    """A radian a sample, rounded so that pi is not past fs / 2."""
    scale = fs / math.tau
    near = (math.nextafter(scale, math.inf), scale, math.nextafter(scale, 0.0))
    return next((x for x in near if x * math.pi <= fs / 2), near[-1])


def size(modes: int, channels: int, samples: int = 0, terms: int = 0) -> int:
    flags = channels * -(-samples // FLAGS)
    return HEAD + CHANNEL * channels + modes * (MODE + 2 * channels) + terms * TERM + flags


@inline
def mode_start(channels: int, i: int) -> int:
    return HEAD + CHANNEL * channels + i * (MODE + 2 * channels)
