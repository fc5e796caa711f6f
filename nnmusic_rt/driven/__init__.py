"""Experimental modal analysis: the modes of a structure whose force, or FRF, was measured.

calls     `forced` and `from_frf`, which check their arguments
records   the way of a test in time
force     a hammer's blows, and the noise between them
spoiled   clipped, stuck and spiked samples of the response
spectra   what is fitted: the lines of the force and of the responses
terms     the model's columns: poles, free decays and smooth terms
noise     the variance of each line, and the weights that follow, with holes
fit       variable projection
delay     between the force and the responses
blows     the force's own errors, as further unknowns
seeds     the compiled estimator finds the poles that a residual holds
choice    which poles and smooth terms pay their price
lines     which poles are one resonance
standing  which modes stand, and their error bars
report    from that to a `result`
"""

from .calls import forced, from_frf

__all__ = ["forced", "from_frf"]
