"""`nnmusic estimate` with `--force` or `--frf`, and the advice for files that need one of them."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .. import driven
from .._core.words import counted
from ..driven import force as forces
from ..driven.result import DrivenModes
from ..readers import Source, frfs
from ..readers.errors import show
from ..readers.options import find, matches
from ..readers.places import Place, named
from ..readers.units import Unit

Note = Callable[[str], None]
Fitted = tuple[DrivenModes, Sequence[str], Sequence[Place]]  # with its channels' names and places

_MOST = 1 << 24  # values that are fitted together
_LEAD = 16  # a hit's frame starts this part of its length before the blow


def check(arguments: argparse.Namespace) -> None:
    flag = "--frf" if arguments.frf else "--force"
    refused = {
        "--ambient": arguments.ambient,
        "--hop": arguments.hop,
        "--known": arguments.known,
        "--max-work": arguments.max_work,
        "--method": arguments.method,
        "--noise": arguments.noise,
        "--profile": arguments.profile,
    }
    if arguments.frf:
        refused |= {"--force": arguments.force is not None, "--trigger": arguments.trigger}
        refused |= {"--frame": arguments.frame, "--count": arguments.count, "--fs": arguments.fs}
        refused |= {"--no-screen": arguments.screen is not None}
    for name in (name for name, given in refused.items() if given):
        raise ValueError(f"{name} does not apply with {flag}; leave it out")
    if arguments.count and not arguments.trigger:
        raise ValueError("with --force, --count needs --trigger")
    if isinstance(arguments.trigger, list):
        raise ValueError("with --force, --trigger takes one level, that of the force")
    if arguments.plot_kind not in (None, "frf"):
        raise ValueError(f"with {flag}, --plot-kind is frf")


def places(source: Source, names: Sequence[str]) -> list[Place]:
    return [source._signal.places.get(name) or named(name) for name in names]


def _whole(source: Source, most: int | None = None) -> np.ndarray:
    """All the samples, or the first `most`."""
    chunks, count = [], 0
    for chunk in source.chunks(max((1 << 16) // len(source.channels), 1)):
        chunks.append(chunk)
        count += len(chunk)
        if most is not None and count >= most:
            break
        if count * len(source.channels) > _MOST:
            raise ValueError("the record is too long to fit; give --frame or fewer --channels")
    return np.concatenate(chunks)[:most]


def _fitted(
    call: Callable[..., DrivenModes], arguments: argparse.Namespace, *data: Any, **given: Any
) -> DrivenModes:
    flags = {name: getattr(arguments, name) for name in ("n_modes", "max_modes", "band", "screen")}
    options = {name: value for name, value in (flags | given).items() if value is not None}
    try:
        return call(*data, **(dict(arguments.set) | options))
    except TypeError as error:
        raise ValueError(str(error)) from None
    except ValueError as error:
        rateless = "fs=" in str(error) and "fs" not in options
        raise ValueError(f"{error}{' Give the rate with --fs.' * rateless}") from None


def from_frf(arguments: argparse.Namespace, source: Source, note: Note) -> Fitted:
    found = frfs.gathered(source)
    if found.frf.size > _MOST:
        raise ValueError("the FRFs are too many to fit; give fewer --channels")
    note(found.describe())
    modes = _fitted(driven.from_frf, arguments, found.frf, found.frequency)
    return modes, found.channels, places(source, found.channels)


def _split(label: str, names: Sequence[str], last: bool) -> tuple[list[int], list[int]]:
    """The columns of the force, one for each hit that a matrix holds, and those of the responses.

    With `last`, the force was asked for after the other channels.
    """
    stems = [name.rpartition("[")[0] if name.endswith("]") else name for name in names]
    leaves = [stem.replace("/", ".").rpartition(".")[2] for stem in stems]
    found = matches(label, names) or matches(label, stems) or matches(label, leaves)
    if not found:
        try:
            found = [len(names) - 1 if last else find(label, names, "force")]
        except ValueError as error:
            raise ValueError(str(error).replace("force= (--force)", "--force")) from None
    force = list({names[i]: i for i in found}.values())
    others = [i for i, name in enumerate(names) if name not in {names[k] for k in force}]
    if not others:
        raise ValueError(f"there is no response beside the force {show(label)}; see --channels")
    if len(others) % len(force):
        raise ValueError(f"the force has {len(force)} records, and the responses {len(others)}")
    return force, others


def _cut(force: np.ndarray, arguments: argparse.Namespace, note: Note) -> np.ndarray:
    """(hits, samples): the indices of each hit's frame. A blow within a frame belongs to it."""
    blows = forces.strikes(force, None if arguments.trigger == "auto" else arguments.trigger)
    if not len(blows) or forces.contacts(force) is None:
        raise ValueError(
            "the force has no blows that reach the level; lower it, or leave out --trigger"
        )
    gaps = np.diff(blows, append=len(force))
    apart = gaps[:-1][gaps[:-1] > gaps[:-1].max(initial=0) / 8]  # the others are double hits
    rung = len(apart) and apart.min() > gaps[-1] / 8
    length = arguments.frame or int(apart.min() if rung else len(force) - blows[0])
    firsts, free = [], 0
    for blow in blows:
        if blow >= free:
            firsts.append(max(blow - length // _LEAD, 0))
            free = firsts[-1] + length
    if arguments.frame is None and len(force) - firsts[-1] >= length / 2:
        length = min(length, len(force) - firsts[-1])
    whole = [first for first in firsts if first + length <= len(force)][: arguments.count]
    if not whole:
        raise ValueError(f"the record ends within --frame {length} of the first blow; lower that")
    short = " The last is cut short, and left out." * bool(firsts[-1] + length > len(force))
    note(f"Fitting {counted(len(whole), 'hit')} of {length} samples together.{short}")
    return np.array(whole)[:, None] + np.arange(length)


def forced(arguments: argparse.Namespace, source: Source, note: Note) -> Fitted:
    columns, others = _split(arguments.force, source.channels, arguments.channels is not None)
    samples = _whole(source, None if arguments.trigger else arguments.frame)
    note(source.describe())
    if samples.dtype.kind == "c":
        raise ValueError("--force needs real samples; for a complex spectrum, use --frf")
    if source.fs is None:
        note("Without a rate, frequency is in cycles per sample and decay per sample.")
    force, hits = samples[:, columns].T, len(columns)
    response = samples[:, others].reshape(len(samples), -1, hits).transpose(2, 0, 1)
    names = [source.channels[i].removesuffix("[0]" * (hits > 1)) for i in others[::hits]]
    if hits > 1:
        note(f"Fitting {hits} hits together, one from each record of the force.")
    elif arguments.trigger:
        at = _cut(force[0], arguments, note)
        force, response = force[0, at], response[0, at]
    at_force, _, unit = places(source, [source.channels[columns[0]].removesuffix("[0]")])[0]
    if source.fs is None or unit.force <= 0:  # A modal mass needs seconds and newtons.
        unit = Unit(unit.label, 1.0)
    where = [Place(p.response, at_force, p.unit.over(unit)) for p in places(source, names)]
    return _fitted(driven.forced, arguments, response, force, fs=source.fs), names, where


def refuse_spectrum(arguments: argparse.Namespace, source: Source) -> None:
    if source._signal.spectral and arguments.fs is None and arguments.time_column is None:
        raise ValueError(
            "the file holds a function of frequency; give --frf to fit it as an FRF, or --fs to "
            "take its rows as samples in time"
        )


def without_hammers(
    chunks: Iterator[np.ndarray], names: Sequence[str], note: Note, keep: bool, ahead: int
) -> Iterator[np.ndarray]:
    """The same chunks, but that a hammer's channel is silent unless it is to `keep`.

    It is sought in the first `ahead` values.
    """
    head, count = [], 0
    while count < ahead and (chunk := next(chunks, None)) is not None:
        head.append(chunk)
        count += chunk.size
    hammers = forces.hammers(np.concatenate(head)) if head else []
    if hammers:
        name = names[hammers[0]]
        advice = f"{show(name)} is a hammer's pulse, and no ringing"
        if len(hammers) == len(names):
            raise ValueError(f"{advice}; give it as --force beside a response, or use --no-screen")
        flag = f"--force {name if name.isidentifier() else repr(name)}"
        advice += "" if keep else ", so it is left out"
        note(f"{advice}. Give {flag} to fit the response to it.")
    for chunk in chain(head, chunks):
        if not keep:
            chunk[:, hammers] = 0
        yield chunk
