"""How a frame ended. `nnmusic_rt.Status` gives these numbers their public names."""

CONVERGED = 0
ITERATION_LIMIT = 1
NO_SIGNAL = 2
TOO_FEW_SAMPLES = 3
MODE_LIMIT = 4
RANK_LIMIT = 5
ALIASED = 6
UNRELIABLE = 7
MISSING_SAMPLES = 8
