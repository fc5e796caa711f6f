"""Vectors, the FFT, and small dense and tridiagonal solvers."""
