"""The streams whose saved files are in `data/`, and the records that they were fed.

`python -m tests.stream.saved_streams FOLDER` writes such files. Never write over those of a
released version: a new one adds files of its own.
"""

import sys
import zipfile
from pathlib import Path

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt._core.saved import _VERSION

HERTZ = np.array([7.0, 19.0])
FS, STOP, FAR = 100.0, 1530, 1 << 21


def record(struck):
    """Two modes in two channels. The second sets in first, so a new stream's ids would differ."""
    t = np.arange(3000)[:, None]
    since = t % 500 if struck else t
    waves = np.cos(2 * np.pi * HERTZ / FS * since) * np.exp(-0.02 * struck * since)
    waves[:900, 0] = 0.0
    # A legacy generator, whose numbers NumPy promises never to change.
    return waves @ [[1.0, 0.5], [-0.7, 1.0]] + 0.01 * np.random.RandomState(0).randn(3000, 2)


def frames(**cutting):
    return nn.Stream(nn.Estimator((128, 2), float, fs=FS, max_modes=4), **cutting)


STREAMS = {
    "hop": lambda: frames(hop=50),
    "trigger": lambda: frames(trigger="auto"),
    "ambient": lambda: nn.AmbientStream(2, fs=FS, span=800, hop=200, max_modes=4),
    "sums": lambda: nn.AmbientStream(2, fs=FS, span=FAR, lags=128, max_modes=4),
}


def fed(name):
    """Up to where it was saved. That of "sums" is by then all out of the samples in memory."""
    stream, samples = STREAMS[name](), record(name == "trigger")
    stream.push(samples[:STOP])
    if name == "sums":
        stream.gap(FAR - 2 * STOP)
    return stream


if __name__ == "__main__":
    for name in STREAMS:
        fed(name).save(path := Path(sys.argv[1]) / f"stream_v{_VERSION}_{name}.npz")
        with zipfile.ZipFile(path) as archive:
            members = {member: archive.read(member) for member in archive.namelist()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, data in members.items():
                archive.writestr(member, data)
