"""The values with which a plan's workspace starts, field by field, for `folding`."""

from collections.abc import Sequence

import numpy as np

from ..kernels.machine.kinds import WORD, SpaceKind, TableKind
from ..kernels.machine.space import Snapshot

# By a field's label, its address and its words in each space that has it. The words are a scalar,
# a space's address, or a table's address and extents; None is one that is not known.
Fields = dict[str, list[tuple[int, list[int | None]]]]


def fields_of(trees: Sequence[tuple[SpaceKind, Sequence[Snapshot]]]) -> Fields:
    """Each tree of spaces has its root's kind, and all the images of it that the code has to serve.
    The addresses are made up, and only tell the spaces apart."""
    fields: Fields = {}
    addresses: dict[object, int] = {}
    end = WORD

    def visit(tree: int, kind: SpaceKind, places: tuple[int, ...]) -> int:
        nonlocal end
        if (tree, places) in addresses:
            return addresses[tree, places]
        address = addresses[tree, places] = end
        end += kind.size + WORD
        blocks = [image.words.view(np.int64) for image in trees[tree][1]]
        for name, field in kind.fields.items():
            offset = kind.offsets[name]
            rows = [x[(at + offset) // WORD :] for x, at in zip(blocks, places, strict=True)]
            found = [tuple(int(row[i]) for row in rows) for i in range(field.words)]
            words = [each[0] if len(set(each)) == 1 else None for each in found]
            if isinstance(field, SpaceKind):
                words[0] = visit(tree, field, found[0])
            elif isinstance(field, TableKind):
                words[0] = None
            fields.setdefault(f"{kind.name}.{name}", []).append((address + offset, words))
        return address

    for tree, (root, images) in enumerate(trees):
        visit(tree, root, tuple(image.root for image in images))
    return fields
