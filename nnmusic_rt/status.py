"""`Status`: how a frame ended."""

import enum

from .kernels import status


class Status(enum.Enum):
    """How a frame ended. Whatever it is, the modes to use are those that are `reliable`.

    `Modes.advice` gives the cause and the remedy for the frame at hand.

    Attributes:
        CONVERGED: The modes stand.
        NO_SIGNAL: Nothing stands above the noise.
        MODE_LIMIT: There are more modes than `max_modes` allows.
        ITERATION_LIMIT: A cap ended the work; these are the best modes so far.
        RANK_LIMIT: The completion needs more than `max_rank`.
        TOO_FEW_SAMPLES: Too few for the modes asked. There are no modes.
        ALIASED: Only every d-th sample is there, so f and f + fs/d look alike.
        UNRELIABLE: The data do not pin these poles down.
        MISFIT: The frame is no sum of decays.
        MISSING_SAMPLES: The frame has holes and the plan has `holes=False`. There are no modes.

    Example:
        >>> nn.estimate(np.zeros(64)).status is nn.Status.NO_SIGNAL
        True
    """

    CONVERGED = status.CONVERGED
    ITERATION_LIMIT = status.ITERATION_LIMIT
    NO_SIGNAL = status.NO_SIGNAL
    TOO_FEW_SAMPLES = status.TOO_FEW_SAMPLES
    MODE_LIMIT = status.MODE_LIMIT
    RANK_LIMIT = status.RANK_LIMIT
    ALIASED = status.ALIASED
    UNRELIABLE = status.UNRELIABLE
    MISSING_SAMPLES = status.MISSING_SAMPLES
    MISFIT = status.MISFIT

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")
