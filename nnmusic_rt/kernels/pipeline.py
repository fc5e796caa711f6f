"""The way of a frame, all in one call from Python: load, screen, explain, report."""

import math
from typing import Generic, TypeVar

from . import status, tuning
from .algebra.vectors import clear
from .decide.band import hints_at_lead, screen_from, screen_roughly, seek_onset
from .decide.conclude import conclude
from .decide.engine import Engine, forget, recall
from .decide.loop import explain, salvage
from .decide.pin import pin_known
from .decide.start import is_no_louder
from .load.frame import FULL, condition, largest_gain, read, reset_weights
from .load.zoom import Zoom, decimate
from .machine import ABANDONED, Entry, Space, attempt, inline, kernel, real_type
from .meter import is_halted, restart, set_aside
from .music import Music, music_frame
from .report import record
from .report.absent import Absent, write_absent
from .report.lines import Lines
from .report.record import Row
from .report.result import Report, has_overflowed, write_empty, write_result, write_screening
from .report.track import Tracker, follow
from .screen.mask import (
    Screen,
    Screening,
    is_mostly_aside,
    reset,
    restore_screening,
    save_screening,
)
from .screen.onset import propose_screening, skip_quiet
from .screen.review import is_saturated, mend
from .select.aliases import is_aliased
from .select.order import ANALYSED, admit, is_too_broad

Method = TypeVar("Method", bound=Engine | Music)


class Pipeline(Space, Generic[Method]):
    def __init__(
        self,
        zoom: Zoom,
        wide: Method,
        narrow: Method,
        tracker: Tracker,
        screen: Screen,
        holes: bool,
        holed_cap: float,
        has_deadline: bool,
        fs: float,
        known: list[complex],
    ) -> None:
        """`wide` analyses at the full rate and `narrow` after decimation. They may be one."""
        self.zoom, self.wide, self.narrow, self.tracker = zoom, wide, narrow, tracker
        self.screen, self.takes_holes = screen, holes
        # The screening of the samples that were filtered. Without a filter, it needs no memory.
        self.filtered = Screening(screen if zoom.step > 1 else Screen(screen.frame, False))
        self.holed_cap = holed_cap  # on the work of a frame that comes with missing samples
        self.has_deadline = has_deadline  # the caller set the cap, and is always told of a cut
        poles = max(engine.order.fit.model.capacity for engine in (wide, narrow))
        self.report = Report(zoom, screen, wide.order.wanted, poles, fs)
        self.absent = Absent(known, zoom.wide.channels, fs)
        frame, terms = zoom.wide, poles * wide.lines.merge
        self.frame_size = frame.length * frame.channels * (1 if frame.real else 2)  # in doubles
        flagged = frame.length * 8 // real_type().itemsize
        self.record_size = record.size(wide.order.wanted, frame.channels, flagged, terms)

    def run_on(self, hop: int) -> None:
        """Frames will come so many samples apart, or with 0 at each strike."""
        self.tracker.history.write("stride", min(hop / self.zoom.wide.size, 1.0))
        for engine in (self.wide, self.narrow):
            if isinstance(engine, Engine):
                engine.lines.write("runs_on", hop > 0)

    def forget(self) -> None:
        """Drop all that a stream's frames have left behind."""
        self.tracker.fill()
        for engine in (self.wide, self.narrow):
            if isinstance(engine, Engine):
                engine.memory.last.write("count", 0)
                engine.memory.write("last_power", 0.0)


@kernel
def load_input(pipeline: Pipeline, raw: Row, origin: int) -> int:
    frame = pipeline.zoom.wide
    restart(frame.meter)
    read(frame, raw, origin)
    reset_weights(frame)
    clear(frame.leak, frame.channels)
    condition(frame)
    if frame.pattern != FULL:
        frame.meter.cap = pipeline.holed_cap
    reset(pipeline.screen, origin)
    pipeline.report.zoomed, pipeline.wide.order.leak = False, 0.0
    if frame.n_live > 0 and frame.pattern != FULL and not pipeline.takes_holes:
        return status.MISSING_SAMPLES
    return ANALYSED


@kernel
def _zoom_in(pipeline: Pipeline) -> bool:
    zoom = pipeline.zoom
    pipeline.report.zoomed = zoom.step > 1 and zoom.wide.n_live > 0 and decimate(zoom)
    if pipeline.report.zoomed:
        pipeline.narrow.order.leak = zoom.leak
    return pipeline.report.zoomed


@kernel
def _fit_band(pipeline: Pipeline[Engine], raw: Row, warm: bool, screened: bool) -> int:
    wide = pipeline.wide
    pipeline.report.zoomed = False
    if screened and is_saturated(wide.review):
        return ANALYSED
    if screened:
        mend(wide.review)
    return explain(pipeline.narrow if _zoom_in(pipeline) else wide, raw, warm)


@kernel
def _fit_after_lead(pipeline: Pipeline[Engine], raw: Row) -> int:
    """Seek a lead at the full rate, and fit the band again if the onset moves."""
    screen = pipeline.screen
    save_screening(screen, pipeline.filtered)
    pipeline.report.zoomed = False
    onset = seek_onset(pipeline.wide, raw)
    if pipeline.wide.order.fit.model.breaks.count:  # the filter would smear them
        return ANALYSED
    if onset != pipeline.filtered.onset:
        return _fit_band(pipeline, raw, False, screen_from(pipeline.wide, raw, onset))
    restore_screening(screen, pipeline.filtered, raw)
    pipeline.report.zoomed = True
    recall(pipeline.narrow, pipeline.narrow.kept)
    return ANALYSED


@attempt
def _fit(pipeline: Pipeline[Engine], raw: Row, origin: int, warm: bool) -> int:
    wide, screen, filters = pipeline.wide, pipeline.screen, pipeline.zoom.step > 1
    forget(wide)
    forget(pipeline.narrow)
    code = load_input(pipeline, raw, origin)
    if code != ANALYSED:
        return code
    set_aside(screen.frame.meter, 0.5 * screen.frame.meter.least * (pipeline.absent.count > 0))
    suspect = propose_screening(screen, raw, filters)
    wide.memory.familiar = not filters and is_no_louder(wide.memory, screen.frame)
    if not wide.memory.familiar:
        skip_quiet(screen, raw)
        suspect |= screen.onset > 0
    code = _fit_band(pipeline, raw, warm, suspect and filters and screen_roughly(wide, raw))
    filtered = code == ANALYSED and pipeline.report.zoomed
    if filtered and screen.active and hints_at_lead(pipeline.narrow):
        code = _fit_after_lead(pipeline, raw)
    return status.SQUARED if code != ANALYSED and is_mostly_aside(screen) else code


@inline
def _write(pipeline: Pipeline, lines: Lines, raw: Row, code: int, out: Row) -> None:
    order = lines.order
    code = status.ALIASED if lines.count > 0 and is_aliased(order) else code
    write_result(pipeline.report, lines, raw, code, out)
    if has_overflowed(pipeline.zoom.wide, out):
        write_empty(pipeline.zoom.wide, status.OVERFLOWED, out)
    elif out[record.COUNT] == 0 and code == status.CONVERGED:
        late = pipeline.screen.onset > tuning.LATEST_ONSET * pipeline.zoom.wide.size
        code = status.TOO_LATE if late else status.NO_SIGNAL
        out[record.VERDICT] = status.TOO_BROAD if is_too_broad(order) else code


@kernel
def _pin(pipeline: Pipeline[Engine], e: Engine, raw: Row) -> int:
    code = pin_known(e)
    set_aside(pipeline.zoom.wide.meter, 0.0)
    if code != ABANDONED:
        return code
    return salvage(e, raw) if e.kept.pinned else status.OUT_OF_WORK


@attempt
def _report(pipeline: Pipeline[Engine], e: Engine, raw: Row, out: Row) -> int:
    """Write the result of the explanation at hand. It returns a status if there is none."""
    code = conclude(e)
    if code == status.TOO_FEW_SAMPLES:
        return code
    _write(pipeline, e.lines, raw, code, out)
    return ANALYSED


@kernel
def _close(pipeline: Pipeline, code: int, elapsed: int, out: Row) -> None:
    """Unless the frame was ANALYSED, its record is still to be written."""
    meter = pipeline.zoom.wide.meter
    if code != ANALYSED:
        write_empty(pipeline.zoom.wide, status.OUT_OF_WORK if code == ABANDONED else code, out)
    if meter.cut and pipeline.has_deadline:
        out[record.VERDICT] = status.OUT_OF_WORK
    elif meter.cut and out[record.COUNT] == 0 and is_mostly_aside(pipeline.screen):
        out[record.VERDICT] = status.SQUARED  # all the work went on setting its edges aside
    if out[record.COUNT] == 0:
        write_absent(pipeline.absent, out)
    out[record.WORK] = math.ceil(meter.needed)
    if elapsed > 0:
        follow(pipeline.tracker, out, elapsed)


def fit_frames(
    pipeline: Pipeline[Engine], frames: Row, records: Row, origin: int, elapsed: int
) -> None:
    """Frames and their records lie end to end. A frame is a ring that starts at row `origin`.

    `elapsed` counts the hops since a stream's last frame, and is 0 outside a stream. A frame that
    is halted ends the call.
    """
    meter = pipeline.zoom.wide.meter
    for i in range(len(records) // pipeline.record_size):
        raw, out = frames[i * pipeline.frame_size :], records[i * pipeline.record_size :]
        code = _fit(pipeline, raw, origin, elapsed > 0)
        if is_halted(meter):
            return
        engine = pipeline.narrow if pipeline.report.zoomed else pipeline.wide
        set_aside(meter, 0.0)
        code = salvage(engine, raw) if code == ABANDONED else code
        if code == ANALYSED and engine.order.fit.known.count:
            code = _pin(pipeline, engine, raw)
        code = _report(pipeline, engine, raw, out) if code == ANALYSED else code
        if is_halted(meter):
            return
        _close(pipeline, code, elapsed, out)
        write_screening(pipeline.screen, raw, out[: pipeline.record_size])


@attempt
def _music(pipeline: Pipeline[Music], raw: Row, origin: int, out: Row) -> int:
    """Write a frame's result. It returns a status if there is none."""
    code = load_input(pipeline, raw, origin)
    music = pipeline.narrow if code == ANALYSED and _zoom_in(pipeline) else pipeline.wide
    code = admit(music.order) if code == ANALYSED else code
    if code != ANALYSED:
        return code
    scale = largest_gain(pipeline.zoom.wide)
    if pipeline.report.zoomed:
        scale *= largest_gain(pipeline.zoom.narrow)
    code = music_frame(music, scale)
    if code == status.TOO_FEW_SAMPLES:
        return code
    _write(pipeline, music.lines, raw, code, out)
    return ANALYSED


def music_frames(
    pipeline: Pipeline[Music], frames: Row, records: Row, origin: int, elapsed: int
) -> None:
    """The same for the paper's estimator. It is an entry of its own, compiled only if used."""
    for i in range(len(records) // pipeline.record_size):
        raw, out = frames[i * pipeline.frame_size :], records[i * pipeline.record_size :]
        code = _music(pipeline, raw, origin, out)
        if is_halted(pipeline.zoom.wide.meter):
            return
        _close(pipeline, code, elapsed, out)


ENTRIES = {"fit": Entry(fit_frames), "music": Entry(music_frames)}
