"""Comparing mode shapes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks


def _unit_rows(name: str, shapes: ArrayLike) -> NDArray[Any]:
    rows = np.asarray(checks.samples(name, shapes), np.complex128)
    if rows.ndim not in (1, 2) or not rows.shape[-1]:
        raise ValueError(f"{name} has shape {rows.shape}; give (channels,) or (modes, channels)")
    if not np.isfinite(rows).all():
        raise ValueError(f"{name} holds NaN or infinity; leave those channels out of both")
    peak = abs(rows).max(axis=-1, keepdims=True)
    rows = rows / np.where(peak > 0.0, peak, 1.0)  # so that no square overflows
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1.0)


def mac(shapes: ArrayLike, others: ArrayLike | None = None) -> NDArray[np.float64]:
    """The modal assurance criterion, |a^H b|^2 / (|a|^2 |b|^2), of each pair of mode shapes.

    It is 1 for shapes that differ only by a complex factor, and 0 for orthogonal ones or a shape
    of zeros. Channels count by their size, so bring those in different units to one scale first.

    Args:
        shapes: (modes, channels), as `Modes.amplitude` is, or one shape of (channels,).
        others: The same; by default `shapes` again.

    Returns:
        (modes of `shapes`, modes of `others`), without the axis of an argument that is one shape.

    Example:
        >>> nn.mac([[1, 1], [1, -1]], [2j, 2j]).round(3)
        array([1., 0.])
    """
    a = _unit_rows("shapes", shapes)
    b = a if others is None else _unit_rows("others", others)
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(
            f"shapes has {a.shape[-1]} channels and others has {b.shape[-1]}; give a shape a row, "
            "on the same channels"
        )
    return np.minimum(abs(a.conj() @ b.T) ** 2, 1.0)


def collinearity(shapes: NDArray[np.complex128]) -> NDArray[np.float64]:
    """|sum a^2|^2 / (sum |a|^2)^2 of each row."""
    shapes = shapes / np.maximum(abs(shapes).max(axis=1, keepdims=True), 1e-300)
    power = np.maximum(np.sum(abs(shapes) ** 2, axis=1), 1.0)
    return np.minimum(abs(np.sum(shapes**2, axis=1)) / power, 1.0) ** 2
