"""HDF5, and with it MATLAB 7.3 and netCDF 4, through h5py. Data sets are read as needed."""

from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ..errors import foreign, library
from ..variables import Contents, Path, Variable

_NOT_NUMBERS = ("char", "logical", "cell", "function_handle")  # of MATLAB's classes


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are one number or one string."""
    found = {}
    for name in node.attrs:
        try:
            value = np.asarray(node.attrs[name])
        except (OSError, TypeError):  # A type that NumPy lacks.
            continue
        if value.size == 1:
            item = value.item()
            found[name] = item.decode(errors="replace") if isinstance(item, bytes) else item
    return found


def _variable(path: Path, data: Any, said: dict[str, Any], part: str = "") -> Variable:
    """Packed numbers are scaled as the CF conventions have it, or as NWB does."""
    paired = not part and data.dtype.names is not None
    stored = data.dtype[part or 0] if part or paired else data.dtype
    gain = said.get("scale_factor", said.get("conversion", 1))
    offset = said.get("add_offset", said.get("offset", 0) if "conversion" in said else 0)
    gain, offset = (float(gain), float(offset)) if not isinstance(gain, str) else (1.0, 0.0)
    absent = [said[key] for key in ("_FillValue", "missing_value") if key in said]

    def decode(values: np.ndarray) -> np.ndarray:
        if paired:
            return values[data.dtype.names[0]] + 1j * values[data.dtype.names[1]]
        values = np.asarray(values[part] if part else values)
        values = np.where(np.isin(values, absent), np.nan, values) if absent else values
        return values if (gain, offset) == (1, 0) else values * gain + offset

    unit = str(said.get("units", said.get("unit", ""))).partition(" since ")[0]
    dtype = np.result_type(stored, np.complex64) if paired else stored
    return Variable(path, data, dtype, decode, "MATLAB_class" in said, unit)


def _variables(path: Path, data: Any, said: dict[str, Any]) -> list[Variable]:
    kind, names = data.dtype, data.dtype.names or ()
    # MATLAB keeps its objects as whole numbers, and netCDF a placeholder for each bare axis.
    if (
        data.shape is None
        or said.get("MATLAB_class") in _NOT_NUMBERS
        or {"MATLAB_empty", "MATLAB_object_decode"} & said.keys()
        or str(said.get("NAME")).startswith("This is a netCDF dimension")
    ):
        return []
    if kind.kind in "iufc" or names in (("real", "imag"), ("re", "im"), ("r", "i")):
        return [_variable(path, data, said)]
    return [_variable((*path, n), data, {}, n) for n in names if kind[n].kind in "iufc"]


def contents(file: IO[bytes], matlab: bool, files: ExitStack) -> Contents:
    found = Contents("MATLAB 7.3", ".") if matlab else Contents("HDF5", "/")
    h5py = library("h5py", found.kind)

    def visit(name: str, node: Any) -> None:
        path, said = tuple(name.split("/")) if name else (), _attributes(node)
        if name.startswith(("#refs#", "#subsystem#")) or "MATLAB_sparse" in node.parent.attrs:
            return
        found.scalars |= {(*path, k): v for k, v in said.items() if type(v) in (int, float)}
        for variable in _variables(path, node, said) if isinstance(node, h5py.Dataset) else ():
            found.add(variable)

    with foreign(f"{found.kind} file"):
        root = files.enter_context(h5py.File(file, "r"))
        visit("", root)
        root.visititems(visit)
    return found
