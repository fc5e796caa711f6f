"""`typing.Unpack`, which Python 3.10 lacks. An exported wheel may need no package but NumPy."""

import sys
from typing import TYPE_CHECKING, Generic, TypeVar

if sys.version_info >= (3, 11):
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack
else:

    class Unpack(Generic[TypeVar("Options")]):
        pass


__all__ = ["Unpack"]
