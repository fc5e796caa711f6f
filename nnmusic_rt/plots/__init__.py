"""Figures of a fit, a backbone, a dual polynomial, tracks, strikes, a spectrum and an FRF.

Each function returns a matplotlib figure: a new one from pyplot, or the empty `figure` given.
See docs/plots.md.
"""

from ._backbone import backbone
from ._dual import dual
from ._fit import fit
from ._frf import frf
from ._spectrum import spectrum
from ._strikes import strikes
from ._tracks import tracks

__all__ = ["backbone", "dual", "fit", "frf", "spectrum", "strikes", "tracks"]
