"""A result's record as named fields, which is how a pickle holds it.

A change to the names or to their meaning needs a new `VERSION`, and a step here from the old one.
"""

from typing import Any

import numpy as np

from ..kernels.report import record
from .hints import Reals
from .layout import Layout

VERSION = 1

_HEAD = "count verdict residual noise iterations onset rejected unexplained terms work"
_CHANNEL = "offset_real offset_imag channel_noise observed"
_MODE = "log_r angle log_r_std angle_std snr track share reliable marks centre lever"
_TERM = "owner term_log_r term_angle term_real term_imag"


def _views(numbers: Reals, layout: Layout) -> dict[str, Reals]:
    """Of each field in the record, whose counts of modes and of terms must be set."""
    modes, terms = layout.modes(numbers), layout.terms(numbers)
    end = record.size(len(modes), layout.channels, 0, len(terms))
    head, channels = numbers[None, : record.HEAD], layout.by_channel(numbers)
    tables = {_HEAD: head, _CHANNEL: channels, _MODE: modes, _TERM: terms}
    views = {
        name: table[:, getattr(record, name.upper())]
        for names, table in tables.items()
        for name in names.split()
    }
    return views | {"amplitude": modes[:, record.MODE :], "flags": numbers[end:]}


def to_fields(numbers: Reals, layout: Layout) -> dict[str, Any]:
    fields = {name: view.copy() for name, view in _views(numbers, layout).items()}
    return {"version": VERSION, **layout._asdict(), **fields}


def from_fields(fields: dict[str, Any]) -> tuple[Reals, Layout]:
    if fields["version"] > VERSION:
        raise ValueError("this result was pickled by a later release of nnmusic_rt; upgrade")
    layout = Layout(*(fields[name] for name in Layout._fields))
    count, terms = int(fields["count"][0]), int(fields["terms"][0])
    numbers = np.zeros(record.size(count, layout.channels, 0, terms) + len(fields["flags"]))
    numbers[[record.COUNT, record.TERMS]] = count, terms
    for name, view in _views(numbers, layout).items():
        view[...] = fields[name]
    return numbers, layout
