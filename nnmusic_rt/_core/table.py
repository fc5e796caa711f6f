"""A result's fields as plain values, and as text: a title, a row for each mode, and the advice."""

from typing import Any

import numpy as np

from .hints import Array
from .words import counted

# In the order of `to_dict`, where the samples that were set aside come between the two.
FIELDS = (
    *("frequency", "decay_rate", "damping_factor", "damping_ratio", "quality", "pole", "amplitude"),
    *("frequency_std", "decay_rate_std", "snr_db", "residual", "noise_std", "channel_noise_std"),
    *("offset", "n_observed", "iterations", "fs", "onset"),
)
LATER_FIELDS = (
    *("unexplained", "share", "reliable", "steady", "amplitude_std", "phase_std", "work", "known"),
)
SHOWN = (
    *("start", "status", "residual", "noise_std", "onset", "unexplained", "advice", "track"),
    *("frequency", "frequency_std", "decay_rate", "decay_rate_std", "damping_factor", "snr_db"),
    *("damping_ratio", "share", "known", "reliable", "steady"),
)


def plain(field: Any) -> Any:
    values = np.asarray(field)
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]


def _title(fields: dict[str, Any], rejected: int) -> str:
    start, onset, unexplained = fields["start"], fields["onset"], fields["unexplained"]
    doubtful, where = int(np.sum(~fields["reliable"])), "" if start is None else f"sample {start}: "
    parts = [where + counted(len(fields["frequency"]), "mode"), str(fields["status"])]
    parts += [f"residual {fields['residual']:.3g}", f"noise {fields['noise_std']:.3g}"]
    parts += [f"onset at sample {onset}"] * (onset > 0)
    parts += [f"{counted(rejected, 'sample')} set aside"] * (rejected > 0)
    parts += [f"unexplained {unexplained:.3g}"] * bool(np.isfinite(unexplained))
    return ", ".join(parts + [f"{doubtful} not reliable"] * (doubtful > 0))


def tabulate(fields: dict[str, Any], heights: Array, rejected: int) -> str:
    """From the `SHOWN` fields, the amplitudes' sizes at the onset, and the count set aside.

    Reliable ringing comes first, then steady tones, then the rest. A mark follows a `#`, so that
    the rows still read as numbers.
    """
    lines = [_title(fields, rejected)]
    if len(heights):
        columns = {
            "frequency": (fields["frequency"], ".8g"),
            "+/- f": (fields["frequency_std"], ".2g"),
            "decay_rate": (fields["decay_rate"], ".5g"),
            "+/- decay": (fields["decay_rate_std"], ".2g"),
            "r": (fields["damping_factor"], ".6f"),
            "max |amp|" if heights.shape[1] > 1 else "|amp|": (heights.max(axis=1), ".4g"),
            "snr_db": (fields["snr_db"], ".1f"),
            "damping %": (100 * fields["damping_ratio"], ".3g"),
            "share": (fields["share"], ".2g"),
        }
        if fields["track"] is not None:
            columns = {"track": (fields["track"], "d"), **columns}
        if (fields["known"] >= 0).any():
            columns["known"] = (fields["known"], "d")
        grade = np.where(fields["reliable"], fields["steady"], 2)
        order = np.argsort(grade, kind="stable")
        cells = [[name, *(format(x, f) for x in v[order])] for name, (v, f) in columns.items()]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        marks = ["", *(("", "  # steady", "  # not reliable")[k] for k in grade[order])]
        rows = zip(*padded, strict=True)
        lines += ["  ".join(row) + mark for row, mark in zip(rows, marks, strict=True)]
    return "\n".join(lines + [fields["advice"]] * bool(fields["advice"]))
