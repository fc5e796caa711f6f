"""The library's sentences as the command says them, with flags in place of options."""

import dataclasses
import re

from .._core.words import counted
from ..modes import Modes
from ..operational.result import AmbientModes
from ..settings import Settings

# Options such as `offset` and `window` are plain words too, so those count only before a "=".
_OPTIONS = [f.name for f in dataclasses.fields(Settings) if "_" in f.name or f.name == "lam"]
_SPELLINGS = (
    (r"\b(?:set )?screen=False\b", "--no-screen"),
    (r'\b(?:set )?noise="(\w+)"', r"--noise \1"),
    (r'\bmethod="(\w+)"', r"--method \1"),
    (r'\b(?:set )?(\w+)="?([\w.]*\w)"?', lambda match: f"--set {match[1]}={match[2].lower()}"),
    (r"\bn_modes\b", "--modes"),
    (r"\bmax_modes\b", "--max-modes"),
    (rf"(?<!--set )\b(?:set )?({'|'.join(_OPTIONS)})\b", r"--set \1"),
    (r"\b(a|widen the) band\b", r"\1 --band"),
    (r"\ba Stream with a trigger\b", "--trigger"),
    (r"\bin a Stream\b", "with --frame"),
    (r"\b(use|or) ambient\b", r"\1 --ambient"),
)


def with_flags(sentence: str) -> str:
    for pattern, spelling in _SPELLINGS:
        sentence = re.sub(pattern, spelling, sentence)  # type: ignore[call-overload]
    return sentence


def count_rejected(modes: Modes) -> int:
    """A long record's flags would fill the memory, so it has a count."""
    return modes.n_rejected if isinstance(modes, AmbientModes) else int(modes.rejected.sum())


def table(modes: Modes, advises: bool = True) -> str:
    text = str(modes)
    if not advises:
        return text.removesuffix("\n" + modes.advice)
    return text.replace(modes.advice, with_flags(modes.advice)) if modes.advice else text


class SetAside:
    """Counts what screening took out of the frames."""

    def __init__(self, triggered: bool = False) -> None:
        self._triggered = triggered  # then a late start is the rule
        self._frames = self._late = self._spoiled = self._samples = self._onset = 0

    def add(self, modes: Modes) -> None:
        rejected = count_rejected(modes)
        self._frames += 1
        self._late += modes.onset > 0 and not self._triggered
        self._spoiled += rejected > 0
        self._samples += rejected
        self._onset = modes.onset

    def notes(self) -> list[str]:
        several, notes = self._frames > 1, []
        if self._late and several:
            notes.append(f"The free decay starts late in {self._late} of {self._frames} frames.")
        elif self._late:
            notes.append(f"The free decay starts {counted(self._onset, 'sample')} into the frame.")
        if self._samples:
            where = f" in {self._spoiled} of {self._frames} frames" * several
            notes.append(f"Set aside {counted(self._samples, 'sample')}{where}.")
        return notes
