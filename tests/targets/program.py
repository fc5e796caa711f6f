"""A user's program that reaches every entry. Run, it prints its results as JSON."""

import json
import sys
from pathlib import Path

import numpy as np

import nnmusic_rt as nn
from tools import driven
from tools.long_records import forced

from .support import FS, SHAPE, clean, frames, strikes

PROFILE = Path(__file__).parents[1] / "data" / "profile_v1.json"


def results():
    found = {}
    for dtype in (complex, float):
        estimator = nn.Estimator(SHAPE, dtype, fs=FS)
        for name, frame in frames(dtype).items():
            found[f"{dtype.__name__} {name}"] = [estimator.process(frame)]
    found["hops"] = nn.Stream(estimator, 64).push(strikes(float)[1000:])
    stream = nn.Stream(estimator, trigger="auto")
    found["strikes"] = stream.push(strikes(float)) + stream.gap(10) + stream.flush()
    found["threads"] = estimator.process_many([frames(float)["holed"]] * 4, workers=2)
    short = clean(complex, (64,))
    for method in ("fit", "music"):
        for precision in ("single", "double"):
            options = {"n_modes": 3, "method": method, "precision": precision}
            found[f"{method} {precision}"] = [nn.estimate(short, **options)]
    long = clean(complex, (1024,))
    found["band"] = [nn.estimate(long, band=(0.05, 0.25))]
    found["profile"] = [nn.Estimator.from_profile(PROFILE, 1024, complex).process(long)]
    shaken = forced(np.random.default_rng(0), 120, 2, near=(3.0, 8.0)).samples
    found["ambient"] = [nn.ambient(shaken), *nn.AmbientStream(2, span=5500).push(shaken)]
    test = driven.in_time(np.random.default_rng(0), "double hit")
    found["forced"] = [test.run(), driven.stored(np.random.default_rng(0)).run()]
    whole = nn.signals.paper_frame(24, 16, rng=0)[0]
    completed = nn.complete(whole, nn.signals.random_mask(whole.shape, 0.1, rng=0))
    np.testing.assert_allclose(completed.frame, whole, atol=1e-6)
    return {name: [modes.to_dict() for modes in each] for name, each in found.items()}


if __name__ == "__main__":
    from nnmusic_rt.kernels.machine.prebuilt import LEVEL

    json.dump({"level": LEVEL, "results": results()}, sys.stdout)
