"""Thresholds that stand for rounding errors, and so depend on the precision of the arithmetic.

An export may turn every double into a float. The compiler then folds these to other constants.
"""

from ..machine import inline

LAST_DIGIT = 2.0**-23  # of a pole in floats, whatever the noise
_UNDER_A_FLOAT = 1e-10
_DIGITS = 23.0 / 52.0  # a float's over a double's


@inline
def is_single() -> bool:
    return 1.0 + _UNDER_A_FLOAT == 1.0


@inline
def in_digits(share: float) -> float:
    """A threshold for doubles; with floats, one that spares the same part of their digits."""
    return float(share**_DIGITS) if is_single() else share
