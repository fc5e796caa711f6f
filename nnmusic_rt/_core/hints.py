"""The names that annotations share."""

import sys
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# Python 3.10 lacks `Unpack`, and an exported wheel may need no package but NumPy.
if sys.version_info >= (3, 11):
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack
else:

    class Unpack(Generic[TypeVar("Options")]):
        pass


__all__ = ["Array", "Complexes", "Reals", "Unpack"]
