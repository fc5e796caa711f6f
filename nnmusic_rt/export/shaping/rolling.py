"""Vector arithmetic as loops over its lanes, for a core that has no vector unit and little room.

LLVM writes such arithmetic out once for each of the eight lanes. Here each run of lanewise
instructions becomes one scalar loop, and a vector that outlives its run lies in a slot on the
stack. Each lane sees the same operations as before.

Without this, a Cortex-M4's code is 41 % larger, and a frame takes 20 % fewer instructions.
"""

import hashlib
import itertools
import re

from ...kernels.machine import LANES
from .runs import LOAD, STORE, WIDE, Divided, Run
from .slots import assign
from .text import NAME, suffixed

_BYTES = {"double": 8, "float": 4, "i1": 1}
_LANE, _VECTOR = "{}", f"<{LANES} x {{}}>"
_OPERAND = re.compile(rf"{NAME}|splat \(\w+ ([^)]*)\)|<((double|float|i1) [^>]*)>")

Lines = list[str]


def roll_lanes(function: str, definitions: dict[str, str]) -> str:
    """What the module must then define is added to `definitions`, by its symbol."""
    head, body = function.removesuffix("\n}").split("\n", 1)
    if not re.search(WIDE, body) or body.startswith(" "):  # its first block would have no name
        return function
    return f"{head}\n{_Writer(Divided(body), definitions).body()}\n}}"


def _stored(element: str) -> str:
    return "i8" if element == "i1" else element


class _Writer:
    def __init__(self, divided: Divided, definitions: dict[str, str]) -> None:
        self._divided, self._definitions = divided, definitions
        self._elements = divided.elements
        self._names = (f"%lane.{i}" for i in itertools.count())
        accesses = divided.accesses()
        written = (name for each in accesses.values() for x in each for name in x.writes)
        kinds = {name: self._elements[name] for name in written}
        numbers = assign(accesses, divided.successors, kinds)
        starts: dict[tuple[str, int], int] = {}
        self._homes, self._size = {}, 0
        for name, element in kinds.items():
            self._homes[name] = starts.setdefault((element, numbers[name]), self._size)
            self._size = max(self._size, self._homes[name] + LANES * _BYTES[element])

    def _emit(self, out: Lines, instruction: str) -> str:
        out.append(f"  {(name := next(self._names))} = {instruction}")
        return name

    def _home(self, out: Lines, name: str, base: str = "%lanes") -> str:
        return self._emit(out, f"getelementptr inbounds i8, ptr {base}, i32 {self._homes[name]}")

    def _read(self, out: Lines, form: str, element: str, pointer: str) -> str:
        stored = form.format(_stored(element))
        value = self._emit(out, f"load {stored}, ptr {pointer}, align {_BYTES[element]}")
        flag = f"trunc {stored} {value} to {form.format(element)}"
        return self._emit(out, flag) if element == "i1" else value

    def _write(self, out: Lines, form: str, element: str, value: str, pointer: str) -> None:
        stored = form.format(_stored(element))
        if element == "i1":
            value = self._emit(out, f"zext {form.format(element)} {value} to {stored}")
        out.append(f"  store {stored} {value}, ptr {pointer}, align {_BYTES[element]}")

    def _table(self, element: str, entries: str) -> str:
        symbol = f"@lanes.{hashlib.sha256(entries.encode()).hexdigest()[:16]}"
        self._definitions[symbol] = f"{symbol} = private constant [{LANES} x {element}] [{entries}]"
        return symbol

    def _copier(self, element: str) -> str:
        symbol, vector, size = f"@lanes.copy.{element}", _VECTOR.format(element), _BYTES[element]
        self._definitions[symbol] = (
            f"define internal void {symbol}(ptr %to, ptr %from) noinline nounwind {{\n"
            f"  %all = load {vector}, ptr %from, align {size}\n"
            f"  store {vector} %all, ptr %to, align {size}\n  ret void\n}}"
        )
        return symbol

    def _turn(self, run: Run, lane: str) -> Lines:
        """One lane of the run. It is empty if the run only copies vectors onto themselves."""
        out: Lines = []
        known = dict(self._divided.scalars)

        def entry(element: str, base: str) -> str:
            step = f"getelementptr inbounds {_stored(element)}, ptr {base}, i32 {lane}"
            return self._emit(out, step)

        def home(name: str) -> str:
            return self._home(out, name, entry(self._elements[name], "%lanes"))

        def operand(found: re.Match[str]) -> str:
            text, uniform, entries, element = found[0], *found.groups()
            if entries:
                return self._read(
                    out, _LANE, element, entry(element, self._table(element, entries))
                )
            if text in self._homes and text not in known:
                known[text] = self._read(out, _LANE, self._elements[text], home(text))
            return uniform or known.get(text, text)

        def copy(sources: dict[str, str]) -> None:
            """All at once, since one's source may be another's target."""
            moves = {self._homes[x]: x for x in sources}
            for name, source in sources.items():
                if self._homes.get(source) == self._homes[name]:
                    moves.pop(self._homes[name], None)
            for name, value in [(x, _OPERAND.sub(operand, sources[x])) for x in moves.values()]:
                self._write(out, _LANE, self._elements[name], value, home(name))

        copy(run.taken)
        for name, line in run.lines.items():
            element = self._elements[name]
            if load := LOAD.fullmatch(line):
                known[name] = self._read(out, _LANE, element, entry(element, load[3]))
            else:
                scalar = re.sub(WIDE, r"\1", line.partition(" = ")[2]).replace(f".v{LANES}f", ".f")
                known[name] = self._emit(out, _OPERAND.sub(operand, scalar))
            if name in self._homes:
                self._write(out, _LANE, element, known[name], home(name))
        copy(run.handed)
        return out

    def _loop(self, out: Lines, run: Run, source: str) -> str:
        """Append the run to the block `source`, and return the label of the block that goes on."""
        for name in run.inputs():
            if name in self._homes and name not in self._divided.rolled:
                self._write(out, _VECTOR, self._elements[name], name, self._home(out, name))
        loop, lane, after = itertools.islice(self._names, 3)
        if not (turn := self._turn(run, lane)):
            return source
        step = self._emit(turn, f"add nuw nsw i32 {lane}, 1")
        done = self._emit(turn, f"icmp eq i32 {step}, {LANES}")
        out += [f"  br label {loop}", "", f"{loop[1:]}:"]
        out += [f"  {lane} = phi i32 [ 0, {source} ], [ {step}, {loop} ]", *turn]
        out += [f"  br i1 {done}, label {after}, label {loop}", "", f"{after[1:]}:"]
        return after

    def _whole(self, out: Lines, text: str) -> str:
        """With each vector that it names fetched from its slot."""

        def fetched(found: re.Match[str]) -> str:
            if (name := found[0]) not in self._divided.rolled:
                return name
            return self._read(out, _VECTOR, self._elements[name], self._home(out, name))

        return re.sub(NAME, fetched, text)

    def _other(self, out: Lines, line: str) -> None:
        """An instruction that stays."""
        store = STORE.fullmatch(line)
        if store and store[2] in self._divided.rolled:
            source = self._home(out, store[2])
            out.append(f"  call void {self._copier(store[1])}(ptr {store[3]}, ptr {source})")
        else:
            out.append(self._whole(out, line))

    def body(self) -> str:
        """A divided block's label goes to its last piece, which is the one that phis name."""
        steps = self._divided.steps
        tops = {x: suffixed(x, "top") for x in steps if Run in map(type, steps[x])}
        made: dict[str, Lines] = {}
        for label in steps:
            current = tops.get(label, label)
            out = made[label] = [f"{current[1:]}:"]
            for step in steps[label]:
                if isinstance(step, Run):
                    current = self._loop(out, step, current)
                else:
                    self._other(out, step)
        for label, out in made.items():
            branch = re.sub(rf"(?<=label ){NAME}", lambda x: tops.get(x[0], x[0]), out.pop())
            joint = [f"  br label {label}", "", f"{label[1:]}:"] * (label in tops)
            out += [*joint, branch]
        next(iter(made.values())).insert(1, f"  %lanes = alloca [{self._size} x i8], align 8")
        return "\n\n".join(map("\n".join, made.values()))
