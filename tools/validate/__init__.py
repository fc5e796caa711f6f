"""Check a build or a device against cvxpy: `python -m tools.validate`. See docs/validation.md."""

from .sdp import Solution, solve_sdp

__all__ = ["Solution", "solve_sdp"]
