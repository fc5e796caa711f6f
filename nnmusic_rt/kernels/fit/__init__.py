"""Least squares on a given list of poles."""
