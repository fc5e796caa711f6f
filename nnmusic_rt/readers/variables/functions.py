"""The variables of a file as functions of frequency."""

import numpy as np

from ..errors import ReadError, foreign, option, show
from ..limits import check_channels, expands_too_far
from ..options import Options, find, matches
from ..source import Signal
from ..spectra import MOST_VALUES, assembled, find_axis, hertz, to_signal
from ..table import Column
from .contents import Contents


def _of_functions(contents: Contents, options: Options) -> Signal:
    """Each has an axis of its own."""
    names = list(contents.spectra)
    chosen = names if options.channels is None else []
    for item in options.wanted(names) or ():  # '12+Z' stands for all that are '12+Z/...'.
        ends = [] if item in names else matches(str(item), [n.partition("/")[0] for n in names])
        chosen += [names[i] for i in ends or [find(item, names, "channels")]]
    notes = list(contents.notes)
    axes = [hertz(Column(f"the axis of {n}", *contents.spectra[n][:2]), notes) for n in chosen]
    hz = axes[0]
    for name, other in zip(chosen, axes, strict=True):
        if other.shape != hz.shape or not np.allclose(other, hz, rtol=1e-5, atol=0):
            raise ReadError(
                f"{show(chosen[0])} and {show(name)} have different lines; choose those of one "
                f"axis with {option('channels')}"
            )
    columns = [Column(n, "", contents.spectra[n][2], contents.places[n]) for n in chosen]
    return to_signal(contents.kind, hz, columns, list(dict.fromkeys(notes)))


def load(contents: Contents, options: Options) -> Signal:
    if contents.spectra:
        return _of_functions(contents, options)
    columns: list[Column] = []
    for name, variable in contents.series.items():
        shape, size = variable.shape, np.prod(variable.shape, dtype=float)
        hollow = variable.stored is not None and expands_too_far(int(size) * 8, variable.stored)
        if size > MOST_VALUES or hollow or variable.dtype.kind not in "iufc":
            continue
        check_channels(len(columns) + min((*shape, 1)[:2]))
        with foreign(f"{contents.kind} file"):
            values = variable.rows(0, max(shape), across=shape[0] < shape[-1]).T
        heads = variable.columns or [f"{name}[{i}]" for i in range(len(values))]
        heads = [name] if len(values) == 1 else heads
        pairs = zip(heads, values, strict=False)
        columns += [Column(head, variable.named_unit, column) for head, column in pairs]
    if not columns:
        raise ReadError("the file holds no function of frequency")
    axis = columns.pop(find_axis(columns, options))
    along = [column for column in columns if len(column.values) == len(axis.values)]
    return assembled(contents.kind, axis, along, list(contents.notes), options)
