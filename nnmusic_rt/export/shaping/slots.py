"""Stack slots for vectors, shared as a compiler shares registers: by colouring a graph in which
two vectors are joined if both are needed at once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Access(NamedTuple):
    """It reads some vectors, and then writes others."""

    reads: frozenset[str]
    writes: Mapping[str, str]  # with what each is a copy of, or else its own name


def _live_before(accesses: Sequence[Access], live: set[str]) -> set[str]:
    for access in reversed(accesses):
        live = live - access.writes.keys() | access.reads
    return live


def _conflicts(
    blocks: Mapping[str, Sequence[Access]], successors: Mapping[str, Iterable[str]]
) -> dict[str, set[str]]:
    entering: dict[str, set[str]] = {label: set() for label in blocks}

    def leaving(label: str) -> set[str]:
        return set().union(*(entering[x] for x in successors[label]))

    changed = True
    while changed:
        before = dict(entering)
        for label in reversed([*blocks]):
            entering[label] = _live_before(blocks[label], leaving(label))
        changed = entering != before
    conflicts = defaultdict(set)
    for label, accesses in blocks.items():
        live = leaving(label)
        for access in reversed(accesses):
            for name, source in access.writes.items():
                for other in (*live, *access.writes):
                    if access.writes.get(other, other) != source:  # equal values may share
                        conflicts[name].add(other)
                        conflicts[other].add(name)
            live = _live_before([access], live)
    return conflicts


def assign(
    blocks: Mapping[str, Sequence[Access]],
    successors: Mapping[str, Iterable[str]],
    kinds: Mapping[str, str],
) -> dict[str, int]:
    """A slot's number for each vector in `kinds`, among those of its kind. A copy gets that of its
    source where it can, and then costs nothing."""
    conflicts, groups = _conflicts(blocks, successors), {name: {name} for name in kinds}

    def apart(ours: set[str], theirs: set[str]) -> bool:
        return all(conflicts[name].isdisjoint(theirs) for name in ours)

    for access in (access for accesses in blocks.values() for access in accesses):
        first: dict[str, str] = {}  # to be given each value
        for name, source in access.writes.items():
            other = source if source in kinds else first.setdefault(source, name)
            if kinds[name] == kinds[other] and apart(groups[name], groups[other]):
                both = groups[name] | groups[other]
                groups |= dict.fromkeys(both, both)
    slots: dict[str, list[set[str]]] = defaultdict(list)
    numbers: dict[str, int] = {}
    for name, kind in kinds.items():
        if name not in numbers:
            free = (i for i, held in enumerate(slots[kind]) if apart(groups[name], held))
            if (number := next(free, len(slots[kind]))) == len(slots[kind]):
                slots[kind].append(set())
            slots[kind][number] |= groups[name]
            numbers |= dict.fromkeys(groups[name], number)
    return numbers
