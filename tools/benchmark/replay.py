"""Record the calls that a Python program makes to the entries, and repeat them under QEMU."""

import contextlib
import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from nnmusic_rt._core import interrupt
from nnmusic_rt.export import ExportError
from nnmusic_rt.export.forms import all_forms
from nnmusic_rt.export.objects import compile_for
from nnmusic_rt.export.targets import Target, choose
from nnmusic_rt.export.toolchain import SOURCES, Workshop
from nnmusic_rt.kernels.machine import Entry, Space
from nnmusic_rt.kernels.machine.entry import Form, kind_of
from nnmusic_rt.kernels.machine.kinds import WORD

EMULATORS = {"aarch64": "qemu-aarch64", "armv7": "qemu-arm"}
_C = Path(__file__).parent / "c"
_LINE = 8  # words to which each block is aligned


class Recording:
    """Each space as it was before its first call, and each call's arrays as they were before it."""

    def __init__(self) -> None:
        self.calls: list[tuple[Form, int]] = []  # with the index of its words
        self.written: list[tuple[int, np.ndarray]] = []  # arrays that calls changed, by index
        self._blocks: list[np.ndarray] = []
        self._size = 0
        self._pointers: list[int] = []
        self._roots: dict[Space, int] = {}

    def _add(self, block: np.ndarray) -> int:
        raw = block.tobytes()
        self._blocks.append(np.frombuffer(raw + bytes(-len(raw) % (_LINE * WORD)), np.int64).copy())
        self._size += len(self._blocks[-1])
        return self._size - len(self._blocks[-1])

    def _root(self, space: Space) -> int:
        if space not in self._roots:
            image = space.snapshot()
            at = self._add(image.words)
            self._blocks[-1][image.pointers] += at * WORD
            self._pointers += list(at + image.pointers)
            self._roots[space] = at * WORD + image.root
        return self._roots[space]

    def _call(self, form: Form, examples: Any, code: Any, arguments: Any) -> Any:
        words, pointers, arrays = [0], [], []
        for example, value in zip(examples, arguments, strict=True):
            if isinstance(example, Space):
                pointers.append(len(words))
                words.append(self._root(example))
            elif isinstance(value, np.ndarray):
                arrays.append((self._add(value), value, value.tobytes()))
                pointers.append(len(words))
                words += [arrays[-1][0] * WORD, *value.shape]
            else:
                words.append(np.array(value, type(value + 0)).view(np.int64).item())
        at = self._add(np.array(words, np.int64))
        self._pointers += [at + index for index in pointers]
        self.calls.append((form, at))
        result = code(*arguments)
        self.written += [(i, x.copy()) for i, x, before in arrays if x.tobytes() != before]
        return result

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """To all that is constructed meanwhile."""
        original = Entry.compile

        def spy(entry: Entry, *examples: Any) -> Callable[..., Any]:
            form, code = Form(entry, tuple(map(kind_of, examples))), original(entry, *examples)
            return lambda *arguments: self._call(form, examples, code, arguments)

        unhalted = mock.patch.object(interrupt, "BRIEF", np.inf)  # a replay cannot lift a limit
        with mock.patch.object(Entry, "compile", spy), unhalted:
            yield

    def packed(self, forms: list[Form]) -> tuple[bytes, int]:
        """The input of c/replay.c, and the index at which the data start."""
        start = -(-(3 + len(self._pointers) + 2 * len(self.calls)) // _LINE) * _LINE
        data = np.concatenate(self._blocks)
        data[self._pointers] += start * WORD
        head = [start + len(data), len(self._pointers), *(start + i for i in self._pointers)]
        head.append(len(self.calls))
        for form, at in self.calls:
            head += [forms.index(form), start + at]
        padded = np.pad(np.array(head, np.int64), (0, start - len(head)))
        return padded.tobytes() + data.tobytes(), start


class Instruction(NamedTuple):
    function: str
    text: str


def tool(name: str) -> str:
    if not (found := shutil.which(name)):
        raise ExportError(f"this needs {name}: apt-get install qemu-user llvm")
    return found


class Program:
    """A static program for Linux on ARM, whose instructions QEMU counts."""

    def __init__(self, shop: Workshop, target: Target, code: str, *source: str) -> None:
        """`source` is a file with `main` and its flags, and `code` the file that it calls."""
        self._shop, self._name = shop, f"counted-{target.name}"
        # QEMU's most capable Cortex-A has every instruction that a Cortex-M's code holds.
        self._emulator = [tool(EMULATORS.get(target.name, "qemu-arm")), "-cpu", "max"]
        # The M33 runs the M4's C library, which saves building another.
        flags = choose("cortex-m4" if target.name == "cortex-m33" else target.name).flags("musl")
        shop.cc(*target.flags("musl"), "-c", *source, "-o", "main.o")
        shop.cc(*flags, "-static", "-g", "main.o", code, "-o", self._name)
        release = re.findall(r"version (\d+)", self._output(*self._emulator, "--version"))[0]
        shop.cc(
            *(*choose("host").flags("gnu", ".2.17"), "-shared", "-fPIC", "-o", "count.so"),
            *(f"-DVERSION={1 if int(release) < 9 else 2}", str(_C / "count.c")),
        )
        self.code = self._disassemble(target)

    def _output(self, *command: str) -> str:
        return subprocess.check_output(command, cwd=self._shop.folder, text=True)

    def _disassemble(self, target: Target) -> dict[int, Instruction]:
        features = ["--triple=armv7a", "--mattr=+neon"] * (target.name == "armv7")
        features += ["--mcpu=cortex-m7"] * bool(target.board)
        listing = self._output(
            tool("llvm-objdump"), "-dC", "--no-show-raw-insn", *features, self._name
        )
        code, function = {}, ""
        for line in listing.splitlines():
            if label := re.match(r"[0-9a-f]+ <([^$].*)>:", line):
                function = re.split(r"[\[(]", label[1])[0]
            elif row := re.match(r" +([0-9a-f]+):\s+([^<@]*)", line):
                code[int(row[1], 16)] = Instruction(function, " ".join(row[2].split()))
        return code

    def count(self, given: bytes) -> tuple[Counter[int], bytes]:
        """How often the instruction at each address ran on this input, and the output."""
        command = [*self._emulator, "-plugin", "./count.so", self._name]
        with open(self._shop.folder / self._shop.write("input", given), "rb") as file:
            done = subprocess.run(
                command, cwd=self._shop.folder, stdin=file, capture_output=True, check=True
            )
        addresses, runs = sorted(self.code), Counter[int]()
        place = {address: i for i, address in enumerate(addresses)}
        for line in done.stderr.splitlines():
            first, length, count = map(int, line.split())
            if count and self.code[first].function != "main":
                for address in addresses[place[first] : place[first] + length]:
                    runs[address] += count
        if unread := [address for address in runs if not self.code[address].text]:
            raise RuntimeError(f"llvm-objdump cannot read {len(unread)} instructions that ran")
        return runs, done.stdout


class Replayer(Program):
    """With the wheel's code, for the target's one level."""

    def __init__(self, shop: Workshop, target: Target) -> None:
        self._forms = all_forms()
        (compiled,) = compile_for(target, {form.symbol: form for form in self._forms})
        doors = ",".join(f"{form.symbol}_{compiled.level.name}" for form in self._forms)
        flags = "-D_GNU_SOURCE", f"-DDOORS={doors}", f"-I{SOURCES}"
        code = shop.write("kernels.o", compiled.code)
        super().__init__(shop, target, code, *flags, str(_C / "replay.c"))

    def run(self, recording: Recording) -> tuple[Counter[int], list[np.ndarray]]:
        """How often the instruction at each address ran, and the arrays of `written`."""
        packed, start = recording.packed(self._forms)
        runs, output = self.count(packed)
        written = [
            np.frombuffer(output, x.dtype, x.size, (start + at) * WORD).reshape(x.shape)
            for at, x in recording.written
        ]
        return runs, written
