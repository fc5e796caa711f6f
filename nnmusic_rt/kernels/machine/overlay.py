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

    def may_share(a: Table, b: Table) -> bool:
        return any(own.isdisjoint(turns[b].get(which, own)) for which, own in turns[a].items())

    offsets: dict[Table, int] = {}
    for table in sorted(sizes, key=sizes.__getitem__, reverse=True):
        offset = 0
        taken = [(at, at + sizes[x]) for x, at in offsets.items() if not may_share(table, x)]
        for start, end in sorted(taken):
            if offset + sizes[table] <= start:
                break
            offset = max(offset, end)
        offsets[table] = offset
    return offsets
