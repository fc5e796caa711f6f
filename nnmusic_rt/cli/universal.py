"""`--format uff`: each mode as a data set 55 of a Universal File, through pyuff."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..modes import Modes

_PLACE = re.compile(r"(\d{1,9}) ?:? ?([+-]?)([XYZ])([+-]?)", re.IGNORECASE)
_COMPLEX_MODE, _TRANSLATION, _UNKNOWN = 3, 2, 0  # the kinds of analysis, of vector, and of data


def require() -> Any:
    try:
        import pyuff
    except ImportError as error:
        raise ImportError("--format uff needs pyuff; install it: pip install pyuff") from error
    return pyuff


def _freedoms(names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each channel's node, axis and sign: from names such as 12+Z, or else nodes from 1 along z."""
    found = [match for name in names if (match := _PLACE.fullmatch(name.strip()))]
    places = [
        (int(m[1]), "XYZ".index(m[3].upper()), -1 if "-" in m[2] + m[4] else 1) for m in found
    ]
    if len({place[:2] for place in places}) < len(names):
        places = [(node, 2, 1) for node in range(1, len(names) + 1)]
    node, axis, sign = np.array(places).T
    return node, axis, sign


def data_sets(modes: Modes, names: Sequence[str], frame: int) -> str:
    """The eigenvalue is -decay_rate + 2j pi frequency, and the load case counts the frames."""
    node, axis, sign = _freedoms(names)
    nodes, row = np.unique(node, return_inverse=True)
    sets = []
    for k, shape in enumerate(modes.amplitude_at(modes.onset)):
        vector = np.zeros((3, len(nodes)), complex)
        vector[axis, row] = sign * shape
        hz, grade = modes.frequency[k], "steady" if modes.steady[k] else "reliable"
        sets.append(
            {
                "type": 55,
                "id1": f"Mode {k + 1}: {hz:.8g} Hz, damping {100 * modes.damping_ratio[k]:.4g} %",
                "id2": grade if modes.reliable[k] else "not reliable",
                "id3": f"nnmusic, {modes.status}",
                "analysis_type": _COMPLEX_MODE,
                "data_ch": _TRANSLATION,
                "spec_data_type": _UNKNOWN,
                "load_case": frame,
                "mode_n": k + 1,
                "eig": complex(-modes.decay_rate[k], 2 * np.pi * hz),
                "node_nums": nodes,
                **dict(zip(("r1", "r2", "r3"), vector, strict=True)),
            }
        )
    if not sets:
        return ""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "modes.uff")  # pyuff writes files by name only
        require().UFF(str(path)).write_sets(sets, "overwrite")
        return path.read_text()
