"""Which damped oscillations a signal holds, frame by frame, even with samples missing.

`estimate` takes one frame, an `Estimator` a loop of them, and a `Stream` a running signal. Each
gives `Modes`. `ambient` is for records under unknown forcing, `forced` and `from_frf` for a
measured force, and `read` for files. The examples in these docstrings follow
`import numpy as np, nnmusic_rt as nn`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import signals, theory
from ._core.shapes import mac
from .completion import Completer, Completion, complete, dual_polynomial
from .estimator import Estimator, estimate
from .modes import Modes
from .settings import Settings
from .status import Status
from .stream import Stream

if TYPE_CHECKING:
    from .driven import forced, from_frf
    from .operational import AmbientStream, ambient
    from .readers import read
else:
    # A frame loop needs none of these packages, and they would be half of its start on a device.
    _LATE = {"AmbientStream": "operational", "ambient": "operational", "read": "readers"}
    _LATE |= {"forced": "driven", "from_frf": "driven"}

    def __getattr__(name: str) -> object:
        if name in _LATE.values():
            return import_module(f".{name}", __name__)
        if name not in _LATE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(__getattr__(_LATE[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATE})


__version__ = "0.4.0"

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
    "forced",
    "from_frf",
    "mac",
    "read",
    "signals",
    "theory",
]
