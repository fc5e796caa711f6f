"""Placing scratch tables so that those which are never in use together share their bytes."""

from collections.abc import Sequence

from .table import Table

Overlay = Sequence[Sequence[Table]]  # groups of tables, of which one is in use at a time


def place(sizes: dict[Table, int], overlays: Sequence[Overlay]) -> dict[Table, int]:
    """An offset for each table. The largest goes first, each as low as it can."""
    turns: dict[Table, dict[int, set[int]]] = {table: {} for table in sizes}
    for which, overlay in enumerate(overlays):
        for turn, group in enumerate(overlay):
            for table in group:
                if table in turns:
                    turns[table].setdefault(which, set()).add(turn)

    # Tables that take the same turns are alike, and there are few such kinds.
    kinds = {
        table: frozenset((w, frozenset(t)) for w, t in turns[table].items()) for table in sizes
    }
    sharing = {
        kind: {
            other
            for other in set(kinds.values())
            if any(a == b and own.isdisjoint(theirs) for a, own in kind for b, theirs in other)
        }
        for kind in set(kinds.values())
    }
    offsets: dict[Table, int] = {}
    for table in sorted(sizes, key=sizes.__getitem__, reverse=True):
        offset, shared = 0, sharing[kinds[table]]
        taken = [(at, at + sizes[x]) for x, at in offsets.items() if kinds[x] not in shared]
        for start, end in sorted(taken):
            if offset + sizes[table] <= start:
                break
            offset = max(offset, end)
        offsets[table] = offset
    return offsets
