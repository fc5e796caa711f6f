"""A function divided into runs of lanewise instructions, and the instructions between them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from ...kernels.machine import LANES
from .slots import Access
from .text import NAME, blocks, suffixed

WIDE = rf"<{LANES} x (double|float|i1)>"
LOAD = re.compile(rf"  ({NAME}) = load {WIDE}, ptr ({NAME}),.*")
STORE = re.compile(rf"  store <{LANES} x (double|float)> (.*), ptr ({NAME}),.*")
_INCOMING = re.compile(rf"\[ ([^\[\]]*), ({NAME}) \]")
_ARITHMETIC = re.compile(
    rf"  {NAME} = (?:f(?:add|sub|mul|div|neg|cmp|pext|ptrunc)|select|and|or|xor|freeze"
    r"|(?:tail )?call [^@]*@llvm\.fabs\.)"
)
_PHI = re.compile(rf"  ({NAME}) = phi (?:\w+ )*{WIDE} .*")
_INSERT = re.compile(rf"  ({NAME}) = insertelement {WIDE} poison, \w+ (\S+), i\d+ 0")
_SPLAT = re.compile(
    rf"  ({NAME}) = shufflevector {WIDE} ({NAME}), .*<{LANES} x i32> zeroinitializer"
)
_WRITES = re.compile(r"  store |.*\bcall [^@]*@(?!llvm\.)|.*@llvm\.(?:mem|lifetime)")


@dataclass
class Run:
    """Copies, then lanewise instructions, then copies again. The first are a block's phis, which
    take what was handed to them, and the last hand values to the next blocks' phis."""

    taken: dict[str, str] = field(default_factory=dict)
    lines: dict[str, str] = field(default_factory=dict)  # by what each defines
    handed: dict[str, str] = field(default_factory=dict)

    def inputs(self) -> list[str]:
        """The names that it uses and does not define."""
        texts = [*self.taken.values(), *self.lines.values(), *self.handed.values()]
        names = dict.fromkeys(re.findall(NAME, " ".join(texts)))
        return [x for x in names if x not in self.lines and x not in self.taken]


def _is_lanewise(line: str) -> bool:
    types = re.findall(r"<\d+ x \w+>", line)
    plain = _ARITHMETIC.match(line) or LOAD.fullmatch(line)
    return bool(plain and types) and all(re.fullmatch(WIDE, x) for x in types)


def _elements(line: str) -> dict[str, str]:
    """The element type of each vector that a lanewise instruction takes or gives."""
    name, _, kind, *rest = line.split()
    types, found = re.findall(WIDE, line), {}
    if kind not in ("select", "load"):  # a second operand has no type before it
        found = dict.fromkeys(re.findall(NAME, " ".join(rest)), types[0])
    found |= {x: element for element, x in re.findall(rf"{WIDE} (?:[\w()]+ )*({NAME})", line)}
    return found | {name: "i1" if kind == "fcmp" else types[-1]}


class Divided:
    def __init__(self, body: str) -> None:
        self._blocks: dict[str, list[str]] = {}
        for block in blocks(body):
            title, *lines = re.sub(r"\n {3,}|\n  (?=\])", " ", block).split("\n")  # a switch's too
            self._blocks["%" + title.partition(":")[0]] = lines
        lines = [line for block in self._blocks.values() for line in block]
        first = {x[1]: x[3] for x in map(_INSERT.fullmatch, lines) if x}
        splats = (x for x in map(_SPLAT.fullmatch, lines) if x and x[3] in first)
        self.scalars = {x[1]: first[x[3]] for x in splats}  # for the vectors that repeat one
        self.elements: dict[str, str] = {}  # of the vectors that runs take or give
        self.rolled: set[str] = set()  # those that they give, which no longer exist as vectors
        self._handed: dict[str, dict[str, str]] = defaultdict(dict)  # by the giving block
        for line in lines:
            self._note(line)
        self.steps = {label: self._divide(label) for label in self._blocks}
        self.successors = {
            x: re.findall(rf"label ({NAME})", y[-1]) for x, y in self._blocks.items()
        }

    def _note(self, line: str) -> None:
        if _is_lanewise(line):
            self.elements |= _elements(line)
            self.rolled.add(line.split()[0])
        elif phi := _PHI.fullmatch(line):
            given = {source: value for value, source in _INCOMING.findall(line)}
            tray = suffixed(phi[1], "handed")
            self.elements |= dict.fromkeys([phi[1], tray, *given.values()], phi[2])
            self.rolled |= {phi[1], tray}
            for source, value in given.items():
                self._handed[source][tray] = value

    def _divide(self, label: str) -> list[str | Run]:
        """Other instructions move ahead of a run where they may. A store of a vector waits until
        after it, since rows may overlap by a few entries: all lanes must be read first."""
        steps: list[str | Run] = []
        run, stores, loads = Run(), list[str](), False
        for line in self._blocks[label][:-1]:
            name, reads = line.split()[0], " = load " in line
            if " = phi " in line:
                if name in self.rolled:
                    run.taken[name] = suffixed(name, "handed")
                else:
                    steps.append(line)
                continue
            if STORE.fullmatch(line):
                stores.append(line)
                continue
            stays = name not in self.rolled
            writes = stays and _WRITES.match(line)
            needs = stays and any(x in run.lines or x in run.taken for x in re.findall(NAME, line))
            if needs or (stores and (reads or writes)) or (loads and writes):
                steps += [run, *stores]
                run, stores, loads = Run(), [], False
            if stays:
                steps.append(line)
            else:
                run.lines[name], loads = line, loads or reads
        run.handed = self._handed[label]
        return [x for x in (*steps, run, *stores, self._blocks[label][-1]) if x != Run()]

    def accesses(self) -> dict[str, list[Access]]:
        """Of each block, to the vectors that need a slot: those that cross the edge of a run."""
        kept = set()
        for step in (step for steps in self.steps.values() for step in steps):
            if isinstance(step, Run):
                kept |= {*step.inputs(), *step.taken, *step.handed}
            else:
                kept |= self.rolled.intersection(re.findall(NAME, step))
        kept = kept.intersection(self.elements) - self.scalars.keys()

        def access(texts: list[str], writes: dict[str, str]) -> Access:
            reads = frozenset(kept.intersection(re.findall(NAME, " ".join(texts))))
            return Access(reads, {x: source for x, source in writes.items() if x in kept})

        found: dict[str, list[Access]] = {}
        for label, steps in self.steps.items():
            each = found[label] = []
            for step in steps:
                if isinstance(step, Run):
                    each.append(access([], {x: x for x in step.inputs() if x not in self.rolled}))
                    each.append(access([*step.taken.values()], step.taken))
                    each += [access([x.partition(" = ")[2]], {y: y}) for y, x in step.lines.items()]
                    each.append(access([*step.handed.values()], step.handed))
                else:
                    each.append(access([*self.rolled.intersection(re.findall(NAME, step))], {}))
        return found
