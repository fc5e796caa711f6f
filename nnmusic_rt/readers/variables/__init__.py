"""Files of named arrays, such as .npz, .mat, HDF5 and TDMS, as channels, a time axis and a rate."""

from .contents import Contents, Path, Variable
from .loading import load

__all__ = ["Contents", "Path", "Variable", "load"]
