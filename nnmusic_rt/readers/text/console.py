"""Logs of a serial console, where a line is `12:00:10.000 -> 5000,812` or `ax:1.0,ay:0.5`.

They are rewritten line for line as a table with tabs.
"""

import re
from collections import Counter
from dataclasses import dataclass

from .cells import comment
from .dialect import body

_STUDIED = 1000  # lines
_CLOCK = re.compile(r"\s*(?:(\d\d:\d\d:\d\d[.:]\d+) ?-?>|\[(\d\d:\d\d:\d\d[.:]\d+)\]) ?")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|-?inf)"
# A label, a value, and perhaps a unit, which is a word that no colon follows.
_PAIR = re.compile(
    rf"[\s,;|>]*([^\W\d][^:=,;|\t]{{0,40}}?) *[:=]\s*({_NUMBER})"
    r"(?: ?([^\s\d,;|:=.+-][^\s,;|:=]*)(?!\s*[:=]))?(?=[\s,;|]|$)"
)


def _pairs(text: str) -> dict[str, str]:
    """Each name's value; nothing, unless that is all that the line holds."""
    pairs, at = {}, 0
    while found := _PAIR.match(text, at):
        name = f"{found[1]} ({found[3]})" if found[3] else found[1]
        if name in pairs:
            return {}
        pairs[name], at = found[2], found.end()
    return {} if text[at:].strip(" \t,;|") else pairs


def _after_clock(line: str) -> tuple[str, str]:
    line = line.replace('"', "")  # The log may have been through a spreadsheet.
    found = _CLOCK.match(line)
    return (found[1] or found[2], line[found.end() :]) if found else ("", line)


@dataclass(frozen=True)
class Console:
    clocked: bool  # The console put its own time before each line.
    labels: tuple[str, ...]

    @classmethod
    def detect(cls, lines: list[str]) -> "Console | None":
        parts = [_after_clock(line[:2000]) for line in lines[len(lines) // 4 :][-200:]]
        parts = [(clock, text) for clock, text in parts if clock or text.strip(" \t,;|")]
        clocked = 2 * sum(bool(clock) for clock, _ in parts) > len(parts)
        seen = Counter(tuple(_pairs(text)) for _, text in parts)
        labels, count = seen.most_common(1)[0] if seen else ((), 0)
        labels = labels if count >= 0.8 * len(parts) and len(body(lines)) > 1 else ()
        if labels:  # Some values may be printed only now and then.
            rows = (_pairs(_after_clock(line[:2000])[1]) for line in lines[:_STUDIED])
            more = [name for pairs in rows if pairs.keys() > set(labels) for name in pairs]
            labels = tuple(dict.fromkeys([*labels, *more]))
        return cls(clocked, labels) if clocked or labels else None

    @property
    def names(self) -> list[str]:
        return ["clock"] * self.clocked + list(self.labels) if self.labels else []

    def rewrite(self, lines: list[str]) -> list[str]:
        return [self._row(line) for line in lines]

    def _row(self, line: str) -> str:
        clock, text = _after_clock(line)
        if not text.strip(" \t,;|"):
            return "#"
        if not clock and comment(text) is not None:
            return text
        if self.labels:
            pairs, labels = _pairs(text), list(self.labels)
            if not pairs.keys() <= set(labels) and len({*map(str.lower, labels)}) == len(labels):
                pairs = {name.lower(): value for name, value in pairs.items()}
                labels = [label.lower() for label in labels]
            if not pairs or not pairs.keys() <= set(labels):
                return text.replace("\t", " ")
            cells = [pairs.get(label, "") for label in labels]
        else:
            # A program prints decimal points, so its commas separate.
            cells = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", text) else " +", text.strip())
            if not any(re.fullmatch(_NUMBER, cell.strip()) for cell in cells):
                clock = "clock"
        return "\t".join([clock] * self.clocked + cells)
