"""Which damped oscillations a signal holds, frame by frame, even with samples missing.

`estimate` takes one frame, an `Estimator` a loop of them, and a `Stream` a running signal. Each
gives `Modes`. `ambient` is for records under unknown forcing, and `read` for files. The examples
in these docstrings follow `import numpy as np, nnmusic_rt as nn`.
"""

from . import signals, theory
from .completion import Completer, Completion, complete, dual_polynomial
from .estimator import Estimator, estimate
from .modes import Modes, Status
from .operational import AmbientStream, ambient
from .readers import read
from .settings import Settings
from .shapes import mac
from .stream import Stream

__version__ = "0.1.0"

__all__ = [
    "AmbientStream",
    "Completer",
    "Completion",
    "Estimator",
    "Modes",
    "Settings",
    "Status",
    "Stream",
    "ambient",
    "complete",
    "dual_polynomial",
    "estimate",
    "mac",
    "read",
    "signals",
    "theory",
]
