"""The vector width of each loop: one whose sums do not fit the registers runs in several passes.

Only a loop that writes no memory and keeps its lanes apart is split, so that a pass over some lanes
cannot tell that the others wait. Each lane then sees the same operations as before.
"""

import re

from ...kernels.machine import LANES
from .text import NAME, blocks, loop_label, suffixed

_BITS = {"double": 64, "float": 32}
_WIDE = f"<{LANES} x "
_DEFINITION = re.compile(rf"  ({NAME}) = (?:tail )?(\w+) (.*)")
_LANEWISE = {"phi", "load", "fadd", "fsub", "fmul", "fdiv", "fneg", "fcmp", "select"}
_LITERAL = re.compile(r"<((?:double|float|i1) [^>]*)>")
_LOAD = re.compile(rf"  ({NAME}) = load <\d+ x (\w+)>, ptr ({NAME}), .*")


def narrow_loops(function: str, most: int) -> str:
    """So that none carries more than `most` bits of vectors from one turn to the next."""
    for block in blocks(function):
        if not (label := loop_label(block)):
            continue
        carried = re.findall(rf"= phi (?:\w+ )*<{LANES} x (double|float)>", block)
        width = LANES
        while width > 1 and width * sum(map(_BITS.__getitem__, carried)) > most:
            width //= 2
        if width < LANES:
            function = _split(function, label, width)
    return function


def _keeps_lanes_apart(lines: list[str]) -> bool:
    single = set()  # vectors that hold one scalar
    for line in lines:
        if not (found := _DEFINITION.fullmatch(line)):
            return False  # a store, or a call without a result
        name, kind, rest = found.groups()
        if set(re.findall(r"<(\d+) x ", rest)) - {str(LANES)}:
            return False
        if kind == "call":
            fits = "@llvm.fabs." in rest
        elif kind == "insertelement":
            fits = bool(re.fullmatch(r"<.*> poison, .*, i\d+ 0", rest))
            single.add(name)
        elif kind == "shufflevector":
            fits = rest.endswith("zeroinitializer") and re.findall(NAME, rest)[0] in single
        elif kind == "phi":
            fits = rest.count("[") == 2
        else:
            fits = _WIDE not in rest or kind in _LANEWISE
            fits &= kind != "load" or _WIDE not in rest or bool(_LOAD.fullmatch(line))
        if not fits:
            return False
    return True


def _vectors(lines: list[str]) -> dict[str, str]:
    """The element type of each vector that these lanewise instructions take or give."""
    found: dict[str, str] = {}
    for line in lines:
        if elements := re.findall(rf"{_WIDE}(\w+)>", line):
            name, _, rest = line.strip().partition(" = ")
            kind = rest.removeprefix("tail ").split()[0]
            if kind in ("select", "call"):  # each operand has its type before it
                typed = re.findall(rf"{_WIDE}(\w+)> (?:[\w()]+ )*({NAME})", rest)
                found |= {operand: element for element, operand in typed}
            elif kind not in ("load", "insertelement"):
                operands = re.findall(NAME, re.sub(rf", {NAME} \]", "]", rest))
                found |= dict.fromkeys(operands, elements[0])
            found[name] = "i1" if kind == "fcmp" else elements[-1 if kind == "select" else 0]
    return found


def _shuffle(result: str, kind: str, left: str, right: str, lanes: range) -> str:
    mask = ", ".join(f"i32 {lane}" for lane in lanes)
    operands = f"{kind} {left}, {kind} {right}, <{len(lanes)} x i32> <{mask}>"
    return f"  {result} = shufflevector {operands}"


def _split(function: str, label: str, width: int) -> str:
    block = next(x for x in blocks(function) if loop_label(x) == label).removesuffix("\n}")
    _, *body, branch = block.split("\n")
    if not _keeps_lanes_apart(body):
        return function
    vectors, own = _vectors(body), [line.split(" = ")[0].strip() for line in body]
    outer = [x for x in dict.fromkeys(re.findall(NAME, block)) if x in vectors and x not in own]
    (after,) = set(re.findall(rf"label ({NAME})", branch)) - {label}
    sources = {x for line in body for x in re.findall(rf", ({NAME}) \]", line)}
    (before,) = sources - {label}
    passes = LANES // width
    stops = [label, *(suffixed(label, f"stop{i}") for i in range(passes))]
    tags = [label.strip('%"') + f".{i}" for i in range(passes)]
    lines = []
    for i, tag in enumerate(tags):
        lanes = range(i * width, (i + 1) * width)
        names = {name: suffixed(name, tag) for name in (*own, *outer, label)}
        names |= {before: stops[i], after: stops[i + 1]}
        lines += [f"{stops[i][1:]}:"]
        lines += [_shuffle(names[x], f"{_WIDE}{vectors[x]}>", x, "poison", lanes) for x in outer]
        lines += [f"  br label {names[label]}", "", f"{names[label][1:]}:"]
        lines += [_narrowed(line, names, lanes) for line in (*body, branch)]
        lines.append("")
    lines.append(f"{stops[-1][1:]}:")
    for name in own:  # for the rest of the function, which LLVM will clear of those unused
        pieces = [suffixed(name, tag) for tag in tags]
        lines += _joined(name, vectors[name], pieces, width) if name in vectors else []
    lines.append(f"  br label {after}")
    scalars = {name: suffixed(name, tags[-1]) for name in own if name not in vectors}
    first, last = (
        _renamed(text.replace(f", {label} ]", f", {stops[-1]} ]"), scalars)
        for text in function.split(block)
    )
    return first + "\n".join(lines) + last


def _renamed(text: str, names: dict[str, str]) -> str:
    return re.sub(NAME, lambda found: names.get(found[0], found[0]), text)


def _narrowed(line: str, names: dict[str, str], lanes: range) -> str:
    line = _renamed(line, names).replace(_WIDE, f"<{len(lanes)} x ")
    line = line.replace(f"@llvm.fabs.v{LANES}", f"@llvm.fabs.v{len(lanes)}")
    line = _LITERAL.sub(lambda x: f"<{','.join(x[1].split(',')[lanes.start : lanes.stop])}>", line)
    if found := _LOAD.fullmatch(line):
        result, element, pointer = found.groups()
        at = suffixed(result, "at")
        return (
            f"  {at} = getelementptr inbounds {element}, ptr {pointer}, i32 {lanes.start}\n"
            f"  {result} = load <{len(lanes)} x {element}>, ptr {at}, align {_BITS[element] // 8}"
        )
    return line


def _joined(name: str, element: str, pieces: list[str], width: int) -> list[str]:
    if len(pieces) == 1:
        return []
    whole = [name] if len(pieces) == 2 else [suffixed(x, "both") for x in pieces[::2]]
    lines = [
        _shuffle(result, f"<{width} x {element}>", low, high, range(2 * width))
        for result, low, high in zip(whole, pieces[::2], pieces[1::2], strict=True)
    ]
    return lines + _joined(name, element, whole, 2 * width)
