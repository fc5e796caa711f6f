"""Every piece of machine code that a program can ask for."""

import importlib
import itertools
import pkgutil
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import nnmusic_rt as nn

from .. import kernels
from ..driven.terms import prepare_fractions
from ..kernels.machine import Entry
from ..kernels.machine.entry import Form, listing_forms
from ..kernels.pipeline import ENTRIES
from . import ExportError

_SHAPE = (64, 2)  # any will do: machine code depends on neither shape nor dtype


def _users() -> Iterator[Callable[[], object]]:
    """A constructor of each public object, for each method and precision."""
    for method, precision in itertools.product(ENTRIES, ("single", "double")):
        options: dict[str, Any] = {"method": method, "precision": precision}
        yield partial(nn.Stream, nn.Estimator(_SHAPE, **options))
    yield partial(nn.Completer, _SHAPE)
    yield prepare_fractions
    yield partial(nn.AmbientStream, 2, span=1 << 24)  # so long that it keeps sums from the start


def entries() -> set[Entry]:
    """All that the kernels' modules hold, alone or in a dict."""
    found: list[object] = []
    for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        if ".machine" not in module.name:
            for value in vars(importlib.import_module(module.name)).values():
                found += value.values() if isinstance(value, dict) else [value]
    return {value for value in found if isinstance(value, Entry)}


def all_forms() -> list[Form]:
    with listing_forms() as forms:
        for construct in _users():
            construct()
    if missed := entries() - {form.entry for form in forms}:
        names = ", ".join(sorted(entry.function.__name__ for entry in missed))
        raise ExportError(f"nothing in {__name__} constructs what compiles {names}")
    return list(dict.fromkeys(forms))
