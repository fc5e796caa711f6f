"""HDF5, and with it MATLAB 7.3 and netCDF 4, through h5py. Data sets are read as needed."""

import math
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ..errors import ReadError, foreign, library, show
from ..labels import is_missing_code, may_be_time, seconds_per
from ..limits import check_channels
from ..variables import Contents, Path, Variable
from ..variables.contents import NOT_NUMBERS, number, text
from . import frames

Said = dict[str, Any]  # a node's attributes

_NOT_NUMBERS = ("char", "logical", "function_handle")  # of MATLAB's classes
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))
# The attributes of a gain and an offset: the CF conventions', NWB's, and Keysight's for integers.
_SCALES = (("scale_factor", "add_offset"), ("conversion", "offset"), ("YInc", "YOrg"))
_EACH = "channel_conversion"  # NWB's further gains, in a data set beside the one named data
_FEW = 16  # numbers in an attribute, such as the codes of missing values


def _attributes(node: Any) -> Said:
    """Those that are one string, one number or a few, and the scales of many channels."""
    found: Said = {}
    for name in node.attrs:
        try:
            value = np.asarray(node.attrs[name])
        except (OSError, TypeError):  # A type that NumPy lacks.
            continue
        few = value.size <= _FEW or any(name in pair for pair in _SCALES)
        few = few and value.size > 1 and value.dtype.kind in "iuf"
        if value.size == 1 or (few and value.min() == value.max()):  # as one for each channel
            item = value.item(0)
            found[text(name)] = text(item) if isinstance(item, bytes) else item
        elif few:
            found[text(name)] = value.ravel().tolist()
    return found


def _numbers(said: Said, *keys: str) -> list[float]:
    values = (x for key in keys if key in said for x in np.ravel([said[key]]).tolist())
    values = (found[0] if type(x) is str and (found := number(x)) else x for x in values)
    return [value for value in values if type(value) in (int, float)]


def _scale(said: Said) -> np.ndarray:
    """(2, n): a gain and an offset, for all channels or for each."""
    gain, offset = next((pair for pair in _SCALES if _numbers(said, pair[0])), _SCALES[0])
    gains = np.multiply(_numbers(said, gain) or [1.0], _numbers(said, _EACH) or [1.0])
    return np.array(np.broadcast_arrays(gains, _numbers(said, offset) or [0.0]))


def _variable(path: Path, data: Any, said: Said, part: str = "") -> Variable:
    paired = not part and data.dtype.names is not None
    stored = data.dtype[part or 0] if part or paired else data.dtype
    scale, transposed = _scale(said), "MATLAB_class" in said
    plain, count = (scale.T == (1, 0)).all(), scale.shape[1]
    if count == 1:
        gain, offset = scale[:, 0].tolist()
    elif data.ndim == 2 and count in data.shape:
        transposed = count != data.shape[1]
        gain, offset = scale[:, :, None] if transposed else scale
    else:
        raise ReadError(f"{show('/'.join(path))} has {count} gains, and not so many channels")
    absent = _numbers(said, *filter(is_missing_code, said))
    # What was never written holds the fill value. netCDF's default for bytes is an ordinary one.
    if data.dtype.kind in "iuf" and stored.itemsize > 1 and data.fillvalue:
        absent.append(data.fillvalue)
    codes = np.array(absent).astype(stored) if stored.kind == "f" else absent
    valid = _numbers(said, "valid_range")
    low = (*_numbers(said, "valid_min"), *valid[:1], -math.inf)[0]
    high = (*_numbers(said, "valid_max"), *valid[1:], math.inf)[0]
    # The conventions give the range as stored, but some writers give that of the scaled values.
    scaled = stored.kind != "f" and any(type(x) is float for x in (low, high) if math.isfinite(x))
    unsigned = stored.kind == "i" and str(said.get("_Unsigned")).lower() == "true"

    def decode(values: np.ndarray) -> np.ndarray:
        if paired:
            return values[data.dtype.names[0]] + 1j * values[data.dtype.names[1]]
        values = np.asarray(values[part] if part else values)
        gone = np.isin(values, codes) if absent else np.zeros((), bool)
        values = values.astype(f"u{stored.itemsize}") if unsigned else values
        result = values if plain else values * gain + offset
        if (low, high) != (-math.inf, math.inf) and not unsigned:
            judged = result if scaled else values
            gone = gone | (judged < low) | (judged > high)
        return np.where(gone, np.nan, result) if gone.any() else result

    dtype = np.result_type(stored, np.complex64) if paired else stored
    columns = [f"{'/'.join(path)}[{i}]" for i in range(count) if count > 1]
    return Variable(path, data, dtype, decode, transposed, columns=columns)


class _Visitor:
    def __init__(self, h5py: Any, root: Any, found: Contents) -> None:
        self._h5py, self._root, self._found = h5py, root, found
        self._said: dict[Path, Said] = {}
        self._frames: set[Path] = set()
        self._followed: set[Any] = set()

    def visit(self, spelled: str | bytes, node: Any) -> None:
        name = text(spelled)  # h5py leaves a name as bytes if it is not UTF-8.
        if not name.startswith(("#refs#", "#subsystem#")):
            self._node(tuple(name.split("/")) if name else (), node)

    def _node(self, path: Path, node: Any) -> None:
        found, above = self._found, self._said.get(path[:-1], {})
        if "MATLAB_sparse" in above or any(path[:n] in self._frames for n in range(len(path))):
            return
        said = self._said[path] = _attributes(node)
        # A data set's own codes are among its stored values, so they are sought before scaling.
        own = set(filter(is_missing_code, said)) if isinstance(node, self._h5py.Dataset) else ()
        single = ((k, v) for k, v in said.items() if type(v) in (int, float, str) and k not in own)
        found.facts |= {(*path, key): value for key, value in single}
        if "MATLAB_sparse" in said:
            found.leave(path, "sparse")
        elif isinstance(node, self._h5py.Dataset):
            # Keysight's scales stand on the group, and hold for counts only.
            counts = {k: above[k] for k in _SCALES[-1] if k in above and node.dtype.kind in "iu"}
            if path[-1] == "data" and (gains := self._beside(node, _EACH)) is not None:
                check_channels(gains.size)
                counts[_EACH] = gains[...].ravel().tolist()
            if path[-1] != _EACH or self._beside(node, "data") is None:
                self._data_set(path, node, counts | said)
        elif "pandas_type" in said and frames.add(found, path, node, said, _attributes):
            self._frames.add(path)

    def _beside(self, node: Any, name: str) -> Any:
        """The data set of that name in the same group, or None. No other file is opened for it."""
        if isinstance(node.parent.get(name, getlink=True), self._h5py.ExternalLink):
            return None
        found = node.parent.get(name)
        stored = isinstance(found, self._h5py.Dataset) and not (found.is_virtual or found.external)
        return found if stored else None

    def _data_set(self, path: Path, data: Any, said: Said) -> None:
        found, kind, names = self._found, data.dtype, data.dtype.names or ()
        # netCDF keeps a placeholder for each bare axis, and MATLAB its objects as whole numbers.
        bare = str(said.get("NAME")).startswith("This is a netCDF dimension")
        if data.shape is None or bare or "MATLAB_empty" in said:
            return
        unit = str(said.get("units", "")).partition(" since ")[0]
        if said.get("MATLAB_class") == "char" and data.size <= 64:
            found.facts[path] = "".join(map(chr, data[...].ravel()))
        elif said.get("MATLAB_class") in _NOT_NUMBERS or "MATLAB_object_decode" in said:
            found.leave(path, NOT_NUMBERS)
        elif data.is_virtual or data.external:
            found.leave(path, "kept in other files")
        elif self._h5py.check_ref_dtype(kind) is self._h5py.Reference:
            self._references(path, data, "MATLAB_class" in said)
        elif self._h5py.check_string_dtype(kind) and data.size == 1:
            found.facts[path] = text(np.ravel(data[...])[0])
        elif (
            said.get("CLASS") == "DIMENSION_SCALE"
            and data.size > 1
            and not (may_be_time(path[-1]) or seconds_per(unit))
        ):
            found.leave(path, "axes other than time")
        elif kind.kind in "iufc" or names in _PAIRS:
            self._add(_variable(path, data, said))
        elif names:
            for name in names:
                if kind[name].kind in "iufc":
                    self._add(_variable((*path, name), data, {}, name))
                else:
                    found.leave((*path, name), "not single numbers")
        else:
            found.leave(path, NOT_NUMBERS)

    def _add(self, variable: Variable) -> None:
        data = variable.data
        variable.stored = data.id.get_storage_size()
        self._found.add(variable)
        chunks = (-(-n // size) for n, size in zip(data.shape, data.chunks or (), strict=False))
        written = data.id.get_num_chunks() >= math.prod(chunks) if data.chunks else variable.stored
        if data.size > 1 and not written and not (data.dtype.kind in "iuf" and data.fillvalue):
            name = show(self._found.name(variable.path))
            self._found.notes.append(f"{name} was not written in full, and the rest reads as 0")

    def _references(self, path: Path, data: Any, cell: bool) -> None:
        """MATLAB keeps the members of a cell or of a struct array elsewhere in the file."""
        if self._found.separator != "." or not data.id.get_storage_size() or len(path) + cell < 2:
            self._found.leave(path, NOT_NUMBERS)
            return
        for i, reference in enumerate(data[...].ravel(), 1):
            if (node := self._root[reference]).id in self._followed:
                continue
            self._followed.add(node.id)
            if cell:
                place = (*path[:-1], f"{path[-1]}{{{i}}}")
            else:
                place = (*path[:-2], f"{path[-2]}({i})", path[-1])
            self._node(place, node)
            if isinstance(node, self._h5py.Group):
                node.visititems(lambda name, x, at=place: self._node((*at, *name.split("/")), x))


def contents(file: IO[bytes], matlab: bool, files: ExitStack) -> Contents:
    found = Contents("MATLAB 7.3", ".") if matlab else Contents("HDF5", "/")
    h5py = library("h5py", found.kind)

    def link(name: bytes, info: Any) -> None:
        if info.type == h5py.h5l.TYPE_EXTERNAL:
            found.leave((text(name),), "kept in other files")

    with foreign(f"{found.kind} file"), np.errstate(all="ignore"):
        root = files.enter_context(h5py.File(file, "r"))
        visitor = _Visitor(h5py, root, found)
        visitor.visit("", root)
        root.visititems(visitor.visit)
        root.id.links.visit(link, info=True)
    return found
