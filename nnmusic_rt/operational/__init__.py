"""Operational modal analysis: the modes of a long record under unknown forcing.

plan        sample rates, lags and blocks, from the band and the record's length
cleaning    spikes and stuck runs become holes
correlator  the correlations of each block of the record, at each rate
seeds       the compiled estimator finds where the resonances are
scan        and a search of the cross-spectra finds those that it took for one
lines       a likelihood fit of the lines in one spectrum
evidence    which of those lines are there, and which are resonances
identify    each resonance is fitted in the mix of channels that shows it best
result      from those to a `Modes`
"""

from .monitor import AmbientStream, ambient

__all__ = ["AmbientStream", "ambient"]
