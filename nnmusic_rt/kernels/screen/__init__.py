"""Detectors that propose which samples to set aside, and where the decay starts."""
