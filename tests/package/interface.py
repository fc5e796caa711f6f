"""The public interface as plain data: names, arguments, flags and output columns."""

import argparse
import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
from unittest import mock

import numpy as np

import nnmusic_rt as nn

MODULES = ("", ".signals", ".theory", ".readers", ".plots", ".profile")
COMMANDS = {"nnmusic": "nnmusic_rt.cli", "nnmusic-calib": "calib.cli"}


def _arguments(function):
    """[name, kind, default] of each. A required one has the default None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(name, cls):
    if issubclass(cls, enum.Enum):
        yield from ((f"{name}.{member.name}", member.value) for member in cls)
    elif not issubclass(cls, Exception):
        yield name, _arguments(cls)
        fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
        for member in sorted({*vars(cls), *fields}):
            if not member.startswith("_"):
                value = getattr(cls, member, None)
                yield f"{name}.{member}", _arguments(value) if inspect.isroutine(value) else None


def names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module("nnmusic_rt" + suffix)
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            found[full] = _arguments(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                found.update(_members(full, value))
    return found


def _flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                yield from _flags(f"{command} {name}", below)
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}", [action.nargs, sorted(action.choices or ())]


def flags():
    """[the count of values, the choices] of each, from the parser that the command builds."""
    found = {}

    def record(parser, *_):
        found.update(_flags(parser.prog, parser))
        raise SystemExit

    for module in COMMANDS.values():
        spy = mock.patch.object(argparse.ArgumentParser, "parse_known_args", record)
        with spy, contextlib.suppress(SystemExit):
            importlib.import_module(module).main([])
    return found


def columns(folder):
    from nnmusic_rt.cli import main

    frame = nn.signals.synthesize(nn.signals.poles(0.99, 0.1), [[1.0, 0.5]], 64)
    np.save(folder / "frame.npy", frame)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["estimate", str(folder / "frame.npy"), "--format", "csv", "--quiet"])
    (tracked,) = nn.Stream(nn.Estimator(frame.shape)).push(frame)
    return {
        "csv": printed.getvalue().splitlines()[0].split(","),
        "table": [cell.strip() for cell in str(tracked).splitlines()[1].split("  ") if cell],
        "json": list(tracked.to_dict()),
    }
