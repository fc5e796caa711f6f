"""A result as text: a title, a row for each mode, and the advice."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..modes import Modes


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _title(modes: "Modes", rejected: int) -> str:
    doubtful = int(np.sum(~modes.reliable))
    where = "" if modes.start is None else f"sample {modes.start}: "
    parts = [where + _counted(len(modes), "mode"), str(modes.status)]
    parts += [f"residual {modes.residual:.3g}", f"noise {modes.noise_std:.3g}"]
    parts += [f"onset at sample {modes.onset}"] * (modes.onset > 0)
    parts += [f"{_counted(rejected, 'sample')} set aside"] * (rejected > 0)
    parts += [f"unexplained {modes.unexplained:.3g}"] * bool(np.isfinite(modes.unexplained))
    return ", ".join(parts + [f"{doubtful} not reliable"] * (doubtful > 0))


def tabulate(modes: "Modes", rejected: int) -> str:
    """Reliable ringing comes first, then steady tones, then the rest. A mark follows a `#`, so that
    the rows still read as numbers."""
    lines = [_title(modes, rejected)]
    if len(modes):
        heights = abs(modes.amplitude_at(modes.onset))
        columns = {
            "frequency": (modes.frequency, ".8g"),
            "+/- f": (modes.frequency_std, ".2g"),
            "decay_rate": (modes.decay_rate, ".5g"),
            "+/- decay": (modes.decay_rate_std, ".2g"),
            "r": (modes.damping_factor, ".6f"),
            "max |amp|" if heights.shape[1] > 1 else "|amp|": (heights.max(axis=1), ".4g"),
            "snr_db": (modes.snr_db, ".1f"),
            "damping %": (100 * modes.damping_ratio, ".3g"),
            "share": (modes.share, ".2g"),
        }
        if modes.track is not None:
            columns = {"track": (modes.track, "d"), **columns}
        if (modes.known >= 0).any():
            columns["known"] = (modes.known, "d")
        grade = np.where(modes.reliable, modes.steady, 2)
        order = np.argsort(grade, kind="stable")
        cells = [[name, *(format(x, f) for x in v[order])] for name, (v, f) in columns.items()]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        marks = ["", *(("", "  # steady", "  # not reliable")[k] for k in grade[order])]
        rows = zip(*padded, strict=True)
        lines += ["  ".join(row) + mark for row, mark in zip(rows, marks, strict=True)]
    return "\n".join(lines + [modes.advice] * bool(modes.advice))
