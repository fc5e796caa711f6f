"""The layout of one frame's result, a flat row of doubles that `Modes` reads lazily.

    head | per channel: CHANNEL fields | per mode: MODE fields, then a complex amplitude a channel

Frequencies are angles and decays are log r, per sample.
"""

COUNT, STATUS, RESIDUAL, NOISE, ITERATIONS, HEAD = range(6)
OFFSET_REAL, OFFSET_IMAG, CHANNEL_NOISE, OBSERVED, CHANNEL = range(5)
LOG_R, ANGLE, LOG_R_STD, ANGLE_STD, SNR, TRACK, MODE = range(7)


def size(modes: int, channels: int) -> int:
    return HEAD + CHANNEL * channels + modes * (MODE + 2 * channels)
