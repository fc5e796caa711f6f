"""Which damped oscillations a signal holds, frame by frame, even with samples missing."""

from . import signals, theory
from .completion import Completer, Completion, complete, dual_polynomial
from .estimator import Estimator, estimate
from .modes import Modes, Status
from .readers import read
from .settings import Settings
from .stream import Stream

__version__ = "0.1.0"

__all__ = [
    "Completer",
    "Completion",
    "Estimator",
    "Modes",
    "Settings",
    "Status",
    "Stream",
    "complete",
    "dual_polynomial",
    "estimate",
    "read",
    "signals",
    "theory",
]
