"""Table 1 again, with the complex mode shapes that the paper's model allows."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import table1
from .runner import Result, Runner


def complex_frame(rng: np.random.Generator) -> tuple[Any, Any]:
    """The paper's frame and poles, each shape drawn anew as a circular Gaussian of its norm."""
    frame, poles, amplitude = nn.signals.paper_frame(*table1.SHAPE, rng)
    shapes = rng.standard_normal((*amplitude.shape, 2)) @ [1, 1j]
    shapes *= (np.linalg.norm(amplitude, axis=1) / np.linalg.norm(shapes, axis=1))[:, None]
    return nn.signals.synthesize(poles, shapes, len(frame)), poles


def run(runner: Runner) -> Result:
    return table1.run(runner, complex_frame, "Table 1 with complex shapes")
