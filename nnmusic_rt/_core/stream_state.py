"""What a stream's kernels carry from one sample or frame to the next, by its names in a file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.decide.engine import Engine
from ..kernels.decide.start import MODELLED, PLAIN
from ..kernels.fit.model import AXIS, PAIR, SINGLE
from ..kernels.noise.model import ORDER as NOISE_ORDER
from ..kernels.pipeline import Pipeline
from ..kernels.report.history import History
from ..kernels.report.track import Tracker
from ..kernels.stream.cutter import POSITION, Cutter
from ..kernels.stream.forecast import ORDER
from ..kernels.stream.trigger import NONE, Trigger
from .saved import LAST_INDEX, Exchange

_COUNT, _INDEX = (0, LAST_INDEX), (NONE, LAST_INDEX + (1 << 40))
_KINDS = np.array([SINGLE, PAIR, AXIS])  # in a file: 0 a complex pole, 1 a pair, 2 a real pole


def exchange_warm_start(exchange: Exchange, pipeline: Pipeline[Any]) -> None:
    """The last frame's poles. This is the only place that knows where the fit keeps them."""
    for name, engine in (("full_rate", pipeline.wide), ("band", pipeline.narrow)):
        if not isinstance(engine, Engine) or (name == "band" and engine is pipeline.wide):
            continue
        memory = engine.memory
        part, last, count = exchange.part(name), memory.last, memory.last.read("count")
        exponent = part("exponent", last.s[:count], free=0)  # log r + 2j pi f, per sample
        count = len(exponent)
        # Only a start: more poles than this release has room for are done without.
        if count > last.s.shape[0]:
            last.write("count", 0)
            continue
        kind = part("kind", (last.kind[:count][:, None] == _KINDS).argmax(axis=1), (0, 2))
        last.s[:count], last.kind[:count] = exponent, _KINDS[kind]
        memory.drift[:count] = part("drift", memory.drift[:count])  # in radians a hop
        last.write("count", count)
        part.field("unexplained_share", memory, "last_share")
        if exchange.version < 2:  # the next frame then decides all that anew
            for field in ("last_power", "background", "sloped"):
                memory.write(field, 0)
            memory.noise.write("order", 0)
            continue
        part.field("power", memory, "last_power")
        part.field("background", memory, "background", (PLAIN, MODELLED))
        part.field("noise_order", memory.noise, "order", (0, NOISE_ORDER))
        part.field("reflection", memory.noise, "reflection")
        part.field("sloped", memory, "sloped")


def exchange_tracks(exchange: Exchange, tracker: Tracker) -> None:
    exchange.field("next_id", tracker, "next_id", _COUNT)
    exchange.field("id", tracker, "id", _INDEX)
    exchange.field("exponent", tracker, "s")
    exchange.field("drift", tracker, "drift")
    exchange.field("log_level", tracker, "level")
    exchange.field("shape", tracker, "shape")
    exchange.field("frames_seen", tracker, "seen", _COUNT)
    exchange.field("frames_absent", tracker, "absent", _COUNT)


def exchange_history(exchange: Exchange, history: History) -> None:
    if exchange.version < 2:
        history.frames[:] = 0
        return
    exchange.field("frames_averaged", history, "frames", _COUNT)
    exchange.field("frames_unusual", history, "odd", _COUNT)
    exchange.field("mean_growth", history, "growth")
    exchange.field("mean_square_growth", history, "square")
    exchange.field("share_reliable", history, "stood")


def _exchange_trigger(exchange: Exchange, trigger: Trigger, position: int) -> None:
    forecast = trigger.forecast
    room = forecast.history.shape[1] - ORDER
    exchange.field("evidence", trigger, "evidence")
    exchange.field("evidence_since", trigger, "since", (0, position))
    exchange.field("suspect", trigger, "suspect", (NONE, position))
    exchange.field("samples_over_level", trigger, "over", _COUNT)
    exchange.field("rest", trigger, "rest")
    exchange.field("count", forecast, "count", (0, room - 1))
    exchange.field("count_at_next_fit", forecast, "due", (0, room))
    exchange.field("steps_in_doubt", forecast, "unsure", (0, ORDER))
    for name, field in (
        ("history", "history"),
        ("believed", "believed"),
        ("coefficients", "terms"),
        ("mean", "mean"),
        ("bias", "bias"),
        ("noise_std", "noise"),
        ("slack", "slack"),
        ("covariance", "doubt"),
        ("last_sample", "last"),
        ("least_step", "quantum"),
    ):
        exchange.field(name, forecast, field)


def exchange_cutter(exchange: Exchange, cutter: Cutter, ring: NDArray[np.float64]) -> None:
    """Where the stream is, its latest samples with the oldest first, and its trigger."""
    cutter.ticket[POSITION] = position = exchange("position", int(cutter.ticket[POSITION]), _COUNT)
    rows = ring.reshape(cutter.rows, cutter.width)
    places = np.arange(max(position - cutter.rows, 0), position) % cutter.rows
    rows[places] = exchange("samples", rows[places])
    if cutter.hop:
        ends = position + 1, position + max(cutter.hop, cutter.length)
        exchange.field("frame_end", cutter, "end", ends)
        exchange.field("hops_elapsed", cutter, "elapsed", (1, LAST_INDEX))
    else:
        exchange.field("frame_end", cutter, "end", (NONE, position + cutter.length))
        exchange.field("first_frame", cutter, "presumed")
        exchange.field("blank_rows", cutter, "blank", _COUNT)
        _exchange_trigger(exchange.part("trigger"), cutter.trigger, position)
