"""What all the figures share: colours, labels, and the checks of their arguments."""

from typing import TYPE_CHECKING, Any

from .._core import checks
from ..modes import Modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Range = tuple[float, float] | None

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DATA, FIT, RESIDUAL, GAP = "#a0a0a0", COLOURS[0], COLOURS[1], "#fbeec1"


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError("plots need matplotlib; install it: pip install matplotlib") from error


def prepare(figure: "Figure | None", width: float, height: float) -> "Figure":
    if figure is None:
        require_matplotlib()
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def tidy(figure: "Figure") -> "Figure":
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def legend(figure: "Figure", columns: int) -> None:
    """Under the figure, with each label of its axes once."""
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)


def axis_labels(fs: float) -> tuple[str, str, str]:
    """Of time, frequency and decay. A rate of 1 is what a signal without one has."""
    if fs == 1.0:
        return "time (samples)", "frequency (cycles/sample)", "decay rate (1/sample)"
    return "time (s)", "frequency (Hz)", "decay rate (1/s)"


def check_modes(name: str, modes: Any) -> None:
    if not isinstance(modes, Modes):
        raise TypeError(f"{name} must be a Modes, as estimate returns, not {type(modes).__name__}")


def band_limits(band: Range, real: bool, fs: float) -> tuple[float, float]:
    return (0.0 if real else -fs / 2, fs / 2) if band is None else checks.interval("band", band)
