"""The numbers from which the spaces that analyse a frame at one sample rate are sized."""

from dataclasses import dataclass

Box = tuple[float, float, float, float]  # the least and the most log r; an angle and its reach


@dataclass(frozen=True)
class Plan:
    dtype: str  # of the subspace and its peaks
    fits: bool  # the method is "fit", and not the paper's
    wanted: int  # the most modes reported
    fixed: bool  # the caller gave that number
    known: tuple[Box, ...]  # the lines that are always reported
    slots: int  # the most poles held inside the band while searching
    guards: int  # and outside it
    holes: bool  # the caller may send missing samples
    centre: float  # the band is the arc of angles within `reach` of this
    reach: float
    deepest: float  # a mode with log r under this counts as outside
    grid_log_r: tuple[float, float]
    fit_log_r: tuple[float, float]
    free_log_r: tuple[float, float]  # what that would be without `r_range`
    span: int  # the frame's first samples, whose subspace seeds the fit
    rows: int  # of the block Hankel matrix
    hole_rows: int  # of the one that MD-MUSIC completes
    rank: int  # singular vectors sought
    density: float
    false_alarm: float
    estimate_weights: bool
    merge: bool
    screen: bool
    colour: bool  # the noise's spectrum is estimated
    lam: float
    tolerance: float
    fit_steps: int
    searches: int
    lanczos_steps: int
    newton_steps: int
    seed_steps: int
    svt_steps: int
    svt_tolerance: float
    svt_rank: int
