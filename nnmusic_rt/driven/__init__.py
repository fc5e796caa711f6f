"""Experimental modal analysis: the modes of a structure whose force, or FRF, was measured.

calls     `forced` and `from_frf`, which check their arguments
records   the way of a test in time
force     a hammer's blows, and the noise between them
spoiled   clipped, stuck and spiked samples of the response
spectra   what is fitted: the lines of the force and of the responses
terms     the model's columns: poles, free decays and smooth terms
residual  what a model leaves of all the lines
noise     the variance of each line, and the weights that follow
cells     each pole's own data: sums of lines that widen away from it
holes     missing samples, as further unknowns
fit       variable projection on the cells
delay     between the force and each response
blows     the force's own errors, as further unknowns
seeds     the compiled estimator finds the poles that a residual holds
choice    which poles and smooth terms pay their price
lines     which poles are one resonance
standing  which modes stand, and their error bars
report    from that to a `result`
"""

from .calls import forced, from_frf

__all__ = ["forced", "from_frf"]
