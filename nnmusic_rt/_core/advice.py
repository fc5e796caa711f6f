"""One sentence for each verdict: what it means, and what to do about it."""

import re

import numpy as np
from numpy.typing import NDArray

from ..kernels import status
from ..kernels.report import record
from .hints import Reals

ADVICE = {
    status.CONVERGED: "",
    status.ITERATION_LIMIT: "A cap ended the work before the estimate had settled; give n_modes or "
    "a band, or raise max_iterations and max_searches (max_svt_steps for a completion).",
    status.OUT_OF_WORK: "The cap on a frame's work was reached, and these are the best modes so "
    "far; raise max_work.",
    status.NO_SIGNAL: "Nothing stands above the noise; check the sensor and the band, or take a "
    "longer frame.",
    status.TOO_FEW_SAMPLES: "Too few samples were observed for the modes asked; lower n_modes, "
    'take a longer frame, or use method="fit".',
    status.MODE_LIMIT: "The frame holds more modes than these, which are its strongest; raise "
    "max_modes, or give a band or n_modes.",
    status.FLOODED: "Missing samples spread lines from outside the band into it; raise "
    "guard_modes.",
    status.RANK_LIMIT: "The completion needs more rank; raise max_rank, or set lam.",
    status.ALIASED: "Only evenly spaced samples were observed, so each line has exact aliases; "
    "give a band that holds one of them.",
    status.UNRELIABLE: "The data cannot tell some of these poles apart; lower n_modes, or take a "
    "longer frame.",
    status.AT_EDGE: "A mode lies on the edge of r_range and the data put it beyond; widen r_range.",
    status.TOO_SPARSE: "So few samples were observed that modes may be missing or false; observe "
    "more, or give the right n_modes.",
    status.TOO_BROAD: "The only line is wider than the band; widen the band.",
    status.TOO_LATE: "The signal starts at the end of the frame, or grows by over 65 orders; "
    "analyse the samples from the onset on.",
    status.OVERFLOWED: "A result left the range of a double; scale the samples down.",
    status.PEAKS_MISFIT: "The peaks of the dual polynomial do not fit the samples; use "
    'method="fit".',
    status.TOO_FEW_AVERAGES: "Too few samples were observed to average correlations; record for "
    "longer.",
    status.RECORD_TOO_SHORT: "The record is too short to tell the damping of its narrowest mode; "
    "record for longer.",
    status.MISSING_SAMPLES: "The frame has missing samples and the plan has no memory for them; "
    "set holes=True.",
    status.MISFIT: "The frame is no sum of decays; check the sensor, or take a shorter frame that "
    "holds one ring-down.",
    status.FORCED: "The signal does not die away, as under ambient forcing; use ambient, or a "
    "Stream with a trigger for single strikes.",
    status.SWEPT: "A frequency sweeps too fast to be one mode; take shorter frames in a Stream.",
    status.STRUCK_AGAIN: "The frame holds more than one strike; use a Stream with a trigger, or "
    "ambient if they overlap.",
    status.SATURATED: "Most samples are clipped, and the rest cannot be trusted; lower the gain.",
    status.LINE_LEFT: "What the modes leave is mostly one oscillation that is no decay; take a "
    "frame that holds one ring-down, or use ambient if it is forced.",
    status.SQUARED: "The signal only jumps between fixed levels; lower the gain if it is clipped, "
    "or set screen=False to get a square wave's harmonics.",
    status.STRAY_PEAK: "The spectrum has a strong peak that none of these modes holds; plot it, "
    "and give a band around that peak.",
}

_NAMED = re.compile(r" \(at [^()]* Hz\)")


def _at_fault(verdict: int, rows: Reals) -> NDArray[np.bool_]:
    if verdict == status.AT_EDGE:
        return rows[:, record.LOG_R_STD] == 0.0
    if verdict == status.UNRELIABLE:
        return ~np.isfinite(rows[:, record.ANGLE_STD] + rows[:, record.LOG_R_STD])
    if verdict == status.TOO_SPARSE:
        return rows[:, record.SNR] == rows[:, record.SNR].min(initial=np.inf)
    if verdict == status.RECORD_TOO_SHORT:
        return rows[:, record.RELIABLE] <= 0.0
    return np.zeros(len(rows), bool)


def advise(verdict: int, rows: Reals) -> str:
    """The verdict's sentence, with the modes that it is about, from their rows of the record."""
    named = [f"{hz:.5g}" for hz in rows[_at_fault(verdict, rows), record.FREQUENCY]]
    if not named:
        return ADVICE[verdict]
    return ADVICE[verdict].replace(";", f" (at {', '.join(named)} Hz);", 1)


def in_general(advice: str) -> str:
    """The same without them, so that it can be said once for many frames."""
    return _NAMED.sub("", advice)
