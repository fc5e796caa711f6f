"""The way of a frame: load, screen, zoom, analyse, report, track, all in one call from Python."""

from typing import Generic, TypeVar

from . import status
from .fit.descent import ROUGHLY
from .fit.varpro import freedom
from .least_squares import Fitter, choose_poles, conclude, fit_roughly, place_poles
from .load.frame import FULL, Frame, condition, largest_gain, read
from .load.glance import glance
from .load.onset import find_start
from .load.screen import Screen, reload, reset
from .load.suspects import examine
from .load.zoom import Zoom, decimate
from .machine import Entry, Space, kernel
from .music import Music, music_frame
from .report import record
from .report.lines import Lines
from .report.result import Report, Row, has_overflowed, write_empty, write_result, write_screening
from .report.track import Tracker, follow
from .select.aliases import is_aliased
from .select.extension import drop_doubted, may_hide_a_fault
from .select.order import Order, is_too_broad, restore, save, update, weigh
from .select.pilot import is_incomplete, is_sound
from .select.pursuit import grow
from .select.review import RESEED, SETTLED, Review, has_outliers, is_saturated, mend, review_frame

_ANALYSE = -1  # not yet a status
_ROUNDS = 8  # of fit and review. Frames with every fault at once were seen to need five


Engine = TypeVar("Engine", bound=Fitter | Music)


class Pipeline(Space, Generic[Engine]):
    def __init__(
        self,
        zoom: Zoom,
        wide: Engine,
        narrow: Engine,
        tracker: Tracker,
        screen: Screen,
        holes: bool,
    ) -> None:
        """`wide` analyses at the full rate and `narrow` after decimation. They may be one."""
        self.zoom, self.wide, self.narrow, self.tracker = zoom, wide, narrow, tracker
        self.review, self.takes_holes = Review(screen, wide.order.fit.model), holes
        self.report = Report(zoom, wide.order.wanted)
        frame = zoom.wide
        self.frame_size = frame.length * frame.channels * (1 if frame.real else 2)  # in doubles
        self.record_size = record.size(wide.order.wanted, frame.channels, frame.length)

    def forget(self) -> None:
        """Drop all that a stream's frames have left behind."""
        self.tracker.fill()
        for engine in (self.wide, self.narrow):
            if isinstance(engine, Fitter):
                engine.last.write("count", 0)


@kernel
def _admit(order: Order, frame: Frame) -> int:
    """A status if the frame that this engine sees cannot be analysed."""
    model = order.fit.model
    if frame.n_live == 0:
        for n in range(frame.channels):
            if frame.observed[n] > 1:
                return status.NO_SIGNAL
        return status.TOO_FEW_SAMPLES
    return _ANALYSE if freedom(model, int(model.has_offset) + 1) > 0 else status.TOO_FEW_SAMPLES


@kernel
def load_input(pipeline: Pipeline, raw: Row, origin: int) -> int:
    frame = pipeline.zoom.wide
    read(frame, raw, origin)
    condition(frame)
    reset(pipeline.review.screen, origin)
    pipeline.report.zoomed, pipeline.wide.order.leak = False, 0.0
    if frame.n_live > 0 and frame.pattern != FULL and not pipeline.takes_holes:
        return status.MISSING_SAMPLES
    return _ANALYSE


@kernel
def _zoom_in(pipeline: Pipeline) -> int:
    zoom = pipeline.zoom
    pipeline.report.zoomed = zoom.step > 1 and zoom.wide.n_live > 0 and decimate(zoom)
    if pipeline.report.zoomed:
        pipeline.narrow.order.leak = zoom.leak
        return _admit(pipeline.narrow.order, zoom.narrow)
    return _admit(pipeline.wide.order, zoom.wide)


@kernel
def _skip_lead(screen: Screen, raw: Row) -> None:
    lead = find_start(screen)
    if lead > 0:
        screen.onset += lead
        if not screen.examined:
            examine(screen, raw, False)
        reload(screen, raw)


@kernel
def _prescreen(pipeline: Pipeline, raw: Row) -> bool:
    """Set aside what looks spoiled without a model. True if anything does."""
    screen = pipeline.review.screen
    pipeline.review.rss = 0.0
    pipeline.review.extension.extended, pipeline.review.extension.earliest = False, 0
    if not screen.active:
        return False
    repeats, spiky = glance(screen.frame, pipeline.zoom.step > 1)  # a filter smears what it misses
    if (repeats or spiky) and examine(screen, raw, spiky):
        reload(screen, raw)
    _skip_lead(screen, raw)
    return screen.onset > 0 or screen.rejected > 0


@kernel
def _place_pilot(pipeline: Pipeline[Fitter], first: bool, warm: bool, task: int) -> None:
    """Poles to start a round with. New seeds are dear, so the clear lines are tried first."""
    fitter, extension = pipeline.wide, pipeline.review.extension
    model, screen = extension.model, extension.screen
    extension.pilot |= task == RESEED
    fitter.seeder.hasty = screen.rejected > 0 and not fitter.order.fixed
    place_poles(fitter, first, warm, not first)
    if task == RESEED and not first:
        drop_doubted(extension)
        if is_sound(model):
            return
        place_poles(fitter, False, warm, False)
    if extension.pilot and (screen.rejected or screen.levelled):
        drop_doubted(extension)


@kernel
def _complete_pilot(pipeline: Pipeline[Fitter]) -> None:
    """Search once for a strong line that the seeds missed, since it would blind the review."""
    fitter, extension = pipeline.wide, pipeline.review.extension
    model, screen = extension.model, extension.screen
    if not (screen.active and extension.pilot and is_incomplete(fitter.order)):
        return
    if screen.rejected or has_outliers(model):
        fitter.pursuit.lookalikes.count = 0
        grow(fitter.pursuit, False, min(fitter.pursuit.searches, 1))
        drop_doubted(extension)
        weigh(fitter.order)


@kernel
def _probe(pipeline: Pipeline[Fitter], raw: Row) -> int:
    """Review the samples without a crowd of minor poles, which come back if nothing is found."""
    fitter, review = pipeline.wide, pipeline.review
    save(fitter.order, fitter.pursuit.best)
    review.extension.probing, review.rss = True, 0.0
    drop_doubted(review.extension)
    update(fitter.order, ROUGHLY)
    task = review_frame(review, raw, fitter.order.floor.coloured)
    review.extension.probing = False
    if task == SETTLED:
        restore(fitter.order, fitter.pursuit.best)
    return task


@kernel
def _fit_screened(pipeline: Pipeline[Fitter], raw: Row, warm: bool, whole: bool) -> int:
    """Fit at the full rate, and review the samples, until neither changes the other.

    The rough fit is reviewed before the search, which on spoiled samples would breed false poles.
    The search is left out unless the `whole` fit is wanted.
    """
    fitter, review, task = pipeline.wide, pipeline.review, RESEED
    floor = fitter.order.floor
    for left in range(_ROUNDS - 1, -1, -1):
        code = _admit(fitter.order, review.screen.frame)
        if code != _ANALYSE:
            return code
        first = left == _ROUNDS - 1
        _place_pilot(pipeline, first, warm, task)
        fit_roughly(fitter)
        if fitter.misfit.enabled and is_saturated(review):
            fitter.verdict = status.SATURATED
            break
        _complete_pilot(pipeline)
        task = review_frame(review, raw, floor.coloured) if left else SETTLED
        if task == SETTLED and first and review.screen.active and may_hide_a_fault(review.model):
            task = SETTLED if fitter.order.fixed else _probe(pipeline, raw)
        if task == SETTLED and whole:
            choose_poles(fitter)
            if review.extension.pilot and (review.screen.rejected or review.screen.onset):
                review.rss = 0.0  # only now can samples return, and the end of a blow go
            review.extension.pilot = False
            if left and fitter.verdict == status.CONVERGED:
                task = review_frame(review, raw, floor.coloured)
        if task == SETTLED:
            break
        reload(review.screen, raw)
        review.rss = 0.0
        if task == RESEED and not review.extension.extended:  # spikes may have hidden the lead
            _skip_lead(review.screen, raw)
    return _ANALYSE


@kernel
def _fit(pipeline: Pipeline[Fitter], raw: Row, warm: bool) -> int:
    suspect = _prescreen(pipeline, raw)
    if pipeline.zoom.step > 1:
        if suspect and _fit_screened(pipeline, raw, False, False) == _ANALYSE:
            if pipeline.wide.verdict == status.SATURATED:
                return _ANALYSE
            mend(pipeline.review)
        code = _zoom_in(pipeline)
        if code == _ANALYSE and pipeline.report.zoomed:
            place_poles(pipeline.narrow, True, warm, False)
            fit_roughly(pipeline.narrow)
            choose_poles(pipeline.narrow)
        if code != _ANALYSE or pipeline.report.zoomed:
            return code
    return _fit_screened(pipeline, raw, warm, True)


@kernel
def _finish(pipeline: Pipeline, lines: Lines, code: int, fitted: bool, out: Row) -> None:
    order = lines.order
    if not fitted or code == status.TOO_FEW_SAMPLES:
        write_empty(pipeline.zoom.wide, code, out)
        return
    write_result(pipeline.report, lines, code, out)
    if has_overflowed(pipeline.zoom.wide, out):
        write_empty(pipeline.zoom.wide, status.OVERFLOWED, out)
    elif out[record.COUNT] == 0 and code == status.CONVERGED:
        out[record.VERDICT] = status.TOO_BROAD if is_too_broad(order) else status.NO_SIGNAL
    elif out[record.COUNT] > 0 and is_aliased(order):
        out[record.VERDICT] = status.ALIASED


def fit_frames(
    pipeline: Pipeline[Fitter], frames: Row, records: Row, origin: int, elapsed: int
) -> None:
    """Frames and their records lie end to end. A frame is a ring that starts at row `origin`.

    `elapsed` counts the hops since a stream's last frame, and is 0 outside a stream.
    """
    for i in range(len(records) // pipeline.record_size):
        raw, out = frames[i * pipeline.frame_size :], records[i * pipeline.record_size :]
        code = load_input(pipeline, raw, origin)
        if code == _ANALYSE:
            code = _fit(pipeline, raw, elapsed > 0)
        fitter = pipeline.narrow if pipeline.report.zoomed else pipeline.wide
        fitted = code == _ANALYSE
        _finish(pipeline, fitter.lines, conclude(fitter) if fitted else code, fitted, out)
        write_screening(pipeline.review.screen, raw, out[: pipeline.record_size])
        if elapsed > 0:
            follow(pipeline.tracker, out, elapsed)


def music_frames(
    pipeline: Pipeline[Music], frames: Row, records: Row, origin: int, elapsed: int
) -> None:
    """The same for the paper's estimator. It is an entry of its own, compiled only if used."""
    for i in range(len(records) // pipeline.record_size):
        out = records[i * pipeline.record_size :]
        code = load_input(pipeline, frames[i * pipeline.frame_size :], origin)
        if code == _ANALYSE:
            code = _zoom_in(pipeline)
        music = pipeline.narrow if pipeline.report.zoomed else pipeline.wide
        fitted = code == _ANALYSE
        if fitted:
            scale = largest_gain(pipeline.zoom.wide)
            if pipeline.report.zoomed:
                scale *= largest_gain(pipeline.zoom.narrow)
            code = music_frame(music, scale)
        _finish(pipeline, music.lines, code, fitted, out)
        if elapsed > 0:
            follow(pipeline.tracker, out, elapsed)


ENTRIES = {"fit": Entry(fit_frames), "music": Entry(music_frames)}
