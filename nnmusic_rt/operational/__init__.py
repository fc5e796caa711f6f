"""Operational modal analysis: the modes of a long record under unknown forcing.

plan         sample rates, lags and blocks, from the band and the record's length
responses    a file's ids, counters and wrapped angles
cleaning     spikes become holes
faults       and so do stuck runs and filled dropouts, by the frame estimator's detectors
events       and so do steps and pulses
clipping     clipped samples are restored
accumulator  keeps the latest samples, and passes older ones on
ladder       to the correlators, one for each rate
seeds        the compiled estimator finds where the resonances are
lines        the compiled likelihood fit of the lines in one spectrum
evidence     which of those lines are resonances
identify     each resonance is fitted in the mix of channels that shows it best
views        those modes in the record's units
excerpt      the peaks of the latest samples, at the resolution of their length
tones        which of them are steady
envelope     the evidence for that
sinusoids    those of one frequency are taken out
narrow       a zoom on each line that the lags do not resolve
sidebands    the false lines that regular holes and clipping cast
analyst      from all that to a `result`
"""

from .monitor import AmbientStream, ambient

__all__ = ["AmbientStream", "ambient"]
