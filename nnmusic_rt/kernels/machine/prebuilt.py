"""The machine code that `nnmusic export wheel` builds in. An ordinary install has none."""

import importlib
import os
from collections.abc import Callable
from typing import Any

MODULE = "_native"


def _load() -> tuple[str, dict[str, Callable[..., Any]]]:
    try:
        native = importlib.import_module(f".{MODULE}", __package__)
    except ModuleNotFoundError:
        return "", {}
    levels = native.levels()
    usable = [name for name, runs in levels.items() if runs]
    if not usable:
        raise ImportError(f"nnmusic_rt needs {[*levels][-1].upper()}, which this processor lacks")
    level = os.environ.get("NNMUSIC_LEVEL") or usable[0]
    if level not in usable:
        raise ImportError(f"NNMUSIC_LEVEL is {level!r}; here it can be {' or '.join(usable)}")
    return level, native.functions(level)


# The instruction level in use, and each entry's code by `Form.symbol`.
LEVEL, FUNCTIONS = _load()
