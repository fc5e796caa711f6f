"""The way of a frame: load, zoom, analyse, report, track. One call from Python does it all."""

from typing import Generic, TypeVar

from . import status
from .fit.varpro import freedom
from .least_squares import Fitter, fit_frame
from .load.frame import FULL, condition, largest_gain, read
from .load.zoom import Zoom, decimate
from .machine import Entry, Space, kernel
from .music import Music, music_frame
from .report import record
from .report.lines import Lines
from .report.result import Report, Row, has_overflowed, write_empty, write_result
from .report.track import Tracker, follow
from .select.aliases import is_aliased
from .select.order import is_too_broad

_ANALYSE = -1  # not yet a status


Engine = TypeVar("Engine", bound=Fitter | Music)


class Pipeline(Space, Generic[Engine]):
    def __init__(self, zoom: Zoom, wide: Engine, narrow: Engine, tracker: Tracker) -> None:
        """`wide` analyses at the full rate and `narrow` after decimation. They may be one."""
        self.zoom, self.wide, self.narrow, self.tracker = zoom, wide, narrow, tracker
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
def load_input(pipeline: Pipeline, raw: Row, origin: int) -> int:
    zoom, frame = pipeline.zoom, pipeline.zoom.wide
    read(frame, raw, origin)
    condition(frame)
    pipeline.report.zoomed = False
    if frame.n_live == 0:
        for n in range(frame.channels):
            if frame.observed[n] > 1:
                return status.NO_SIGNAL
        return status.TOO_FEW_SAMPLES
    if frame.pattern != FULL and not frame.holes:
        return status.MISSING_SAMPLES
    pipeline.report.zoomed = zoom.step > 1 and decimate(zoom)
    order = pipeline.narrow.order if pipeline.report.zoomed else pipeline.wide.order
    model = order.fit.model
    order.floor.heard, order.floor.coloured = 0.0, False
    order.leak = zoom.leak if pipeline.report.zoomed else 0.0
    if model.frame.n_live == 0:
        return status.NO_SIGNAL
    return _ANALYSE if freedom(model, int(model.has_offset) + 1) > 0 else status.TOO_FEW_SAMPLES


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
        out = records[i * pipeline.record_size :]
        code = load_input(pipeline, frames[i * pipeline.frame_size :], origin)
        fitter = pipeline.narrow if pipeline.report.zoomed else pipeline.wide
        fitted = code == _ANALYSE
        if fitted:
            code = fit_frame(fitter, elapsed > 0)
        _finish(pipeline, fitter.lines, code, fitted, out)
        if elapsed > 0:
            follow(pipeline.tracker, out, elapsed)


def music_frames(
    pipeline: Pipeline[Music], frames: Row, records: Row, origin: int, elapsed: int
) -> None:
    """The same for the paper's estimator. It is an entry of its own, compiled only if used."""
    for i in range(len(records) // pipeline.record_size):
        out = records[i * pipeline.record_size :]
        code = load_input(pipeline, frames[i * pipeline.frame_size :], origin)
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
