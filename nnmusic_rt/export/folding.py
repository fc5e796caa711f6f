"""Folding a plan's constants into the kernels, so that what the plan cannot reach falls away.

A field of the workspace is constant if every store that can run writes the value that it starts
with. Which stores can run depends in turn on the constant fields. Sparse conditional constant
propagation solves both at once, and LLVM does it for global variables. So in a copy of the module
each field becomes such a variable, and the copy then shows which loads can give only one value.

kernels/machine/jit/spaces.py labels every access with its field. The stores stay in the real
module, so a load that is not folded still reads the right value.
"""

import itertools
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm

from .fields import Fields
from .shaping.text import FUNCTION, NAME, SYMBOL, suffixed

_SCALAR = "i8|i64|double|float"
_LABEL = re.compile(r'^!(\d+) = !\{!"(.*)"\}$', re.M)
_PLACE = rf"ptr ({NAME}),.* !field !(\d+)$"
_LOAD = re.compile(rf"^  ({NAME}) = load ({_SCALAR}|ptr|{{.*}}), {_PLACE}", re.M)
_STORE = re.compile(rf"^  store ({_SCALAR}) (\S+), {_PLACE}", re.M)
_SEEN = re.compile(r"@seen\(i32 (\d+), i32 (\d+), \w+ (.*)\)")
_NUMBER = re.compile(r"-?\d[-+.\w]*")
_RESULT = re.compile(rf"^  store ({_SCALAR}) \S+, ptr %retptr\b", re.M)
_HEAD = re.compile(rf"define (\w+) i32 ({SYMBOL})\(ptr [^,]*%retptr, (.*\n.*\n)")
_CALL = re.compile(rf"^  ({NAME}) = call i32 ({SYMBOL})\(ptr ({NAME}), (.*)$", re.M)


def return_by_value(module: str) -> str:
    """Numba returns a number through a pointer, behind which no constant can be followed."""
    results = {}

    def callee(found: re.Match[str]) -> str:
        head, result = _HEAD.match(found[0]), _RESULT.search(found[0])
        if not (head and result):
            return found[0]
        kind = results[head[2]] = result[1]
        pair = f"{{ i32, {kind} }}"

        def leave(ret: re.Match[str]) -> str:
            at = f"%return.{ret.start()}"
            return (
                f"  {at}.value = load {kind}, ptr %retptr\n"
                f"  {at}.status = insertvalue {pair} poison, i32 {ret[1]}, 0\n"
                f"  {at} = insertvalue {pair} {at}.status, {kind} {at}.value, 1\n"
                f"  ret {pair} {at}"
            )

        body = re.sub(r"^  ret i32 (.*)$", leave, found[0][head.end() :], flags=re.M)
        return f"define {head[1]} {pair} {head[2]}({head[3]}  %retptr = alloca {kind}\n{body}"

    def caller(found: re.Match[str]) -> str:
        status, function, slot, rest = found.groups()
        if not (kind := results.get(function)):
            return found[0]
        pair, both, value = (
            f"{{ i32, {kind} }}",
            suffixed(status, "both"),
            suffixed(status, "value"),
        )
        return (
            f"  {both} = call {pair} {function}({rest}\n"
            f"  {status} = extractvalue {pair} {both}, 0\n"
            f"  {value} = extractvalue {pair} {both}, 1\n"
            f"  store {kind} {value}, ptr {slot}"
        )

    return _CALL.sub(caller, FUNCTION.sub(callee, module))


def _literal(kind: str, word: int) -> str:
    if kind == "ptr":
        return f"inttoptr (i64 {word} to ptr)"
    if kind == "float":  # which LLVM writes as the same double
        value = struct.unpack("<f", struct.pack("<I", word % (1 << 32)))
        kind, word = "double", int.from_bytes(struct.pack("<d", *value), "little")
    return f"0x{word % (1 << 64):016X}" if kind == "double" else str(word)


def _words(kind: str) -> list[tuple[int, str]]:
    """The words of a field that may be constant, with their types. A table's address is not."""
    return [(i + 1, "i64") for i in range(kind.count("i64"))] if kind[0] == "{" else [(0, kind)]


def _loaded(load: re.Match[str], values: dict[int, str]) -> str:
    """The same load, with these values for some of its words."""
    name, kind = load[1], load[2]
    if not values:
        return load[0]
    if kind[0] != "{":
        return f"  {name} = bitcast {kind} {values[0]} to {kind}"
    steps = [*(suffixed(name, f"before{i}") for i in values), name]
    lines = [load[0].replace(name, steps[0], 1)]
    for before, after, (i, value) in zip(steps, steps[1:], values.items(), strict=False):
        lines.append(f"  {after} = insertvalue {kind} {before}, i64 {value}, {i}")
    return "\n".join(lines)


class _Model:
    """The copy. A kernel serves every space of a kind, so each access picks by its address."""

    def __init__(self, module: str, fields: Fields) -> None:
        self._fields = {n: fields[label] for n, label in _LABEL.findall(module) if label in fields}
        self._variables: dict[str, str] = {}
        self._names = (f"%model.{i}" for i in itertools.count())
        parts = [_STORE.sub(self._store, _LOAD.sub(self._load, module))]
        self.text = "\n".join([*parts, *self._variables.values(), "declare void @seen(...)"])

    def _copies(
        self, out: list[str], label: str, i: int, kind: str, pointer: str
    ) -> Iterator[tuple[str, str, str]]:
        """For word i of the field in each space: its variable, and the names of its value and of
        whether `pointer` is to that field. The lines that define those two go to `out`."""
        for address, words in self._fields[label]:
            variable, start = f"@field.{address}.{i}", words[i]
            self._variables[variable] = (
                f"{variable} = external global {kind}"
                if start is None
                else f"{variable} = internal global {kind} {_literal(kind, start)}"
            )
            value, test = next(self._names), next(self._names)
            out.append(f"  {value} = load {kind}, ptr {variable}")
            out.append(f"  {test} = icmp eq ptr {pointer}, {_literal('ptr', address)}")
            yield variable, value, test

    def _either(self, out: list[str], test: str, kind: str, yes: str, no: str) -> str:
        out.append(f"  {(name := next(self._names))} = select i1 {test}, {kind} {yes}, {kind} {no}")
        return name

    def _load(self, load: re.Match[str]) -> str:
        out: list[str] = []
        values: dict[int, str] = {}
        for i, kind in _words(load[2]):
            for _, value, test in self._copies(out, load[4], i, kind, load[3]):
                values[i] = self._either(out, test, kind, value, values.get(i, value))
            out.append(f"  call void (...) @seen(i32 {load.start()}, i32 {i}, {kind} {values[i]})")
        return "\n".join([*out, _loaded(load, values)])

    def _store(self, store: re.Match[str]) -> str:
        (kind, new, pointer, label), out = store.groups(), list[str]()
        for variable, old, test in self._copies(out, label, 0, kind, pointer):
            out.append(f"  store {kind} {self._either(out, test, kind, new, old)}, ptr {variable}")
        return "\n".join(out)


def fold(module: str, fields: Fields, machine: Any) -> str:
    """The module, with each load that can give only one number replaced by that number."""
    if len(_LOAD.findall(module)) + len(_STORE.findall(module)) != module.count(" !field !"):
        raise ValueError("a field is accessed in a way that the folding does not know")
    model = llvm.parse_assembly(_Model(module, fields).text)
    manager = llvm.create_new_module_pass_manager()
    manager.add_ipsccp_pass()
    manager.run(model, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    seen = defaultdict(set)  # the pass clones some functions, so a load may show several times
    for site, i, value in _SEEN.findall(str(model)):
        seen[int(site), int(i)].add(value)
    constant: dict[int, dict[int, str]] = {}
    for (site, i), (value, *others) in seen.items():
        if not others and _NUMBER.fullmatch(value):
            constant.setdefault(site, {})[i] = value
    return _LOAD.sub(lambda load: _loaded(load, constant.get(load.start(), {})), module)
