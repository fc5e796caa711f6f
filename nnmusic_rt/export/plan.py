"""One plan as C: its public constants, and the images and calls that c/library.c works with."""

import contextlib
import inspect
import json
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, cast

import numpy as np

from .._core.advice import ADVICE
from ..estimator import Estimator
from ..kernels import status
from ..kernels.machine import Space, single_precision
from ..kernels.machine.entry import Form, listing_forms
from ..kernels.machine.kinds import WORD, ArrayKind, SpaceKind
from ..kernels.machine.space import ALIGN
from ..kernels.report import record
from ..kernels.stream import cutter
from ..modes import Status
from ..settings import Settings
from ..stream import Stream
from . import ExportError
from .fields import Fields, fields_of

# What c/library.c passes to each entry, in this order.
_PARAMETERS = {
    "analyse": ("pipeline", "frames", "records", "origin", "elapsed"),
    "feed": ("cutter", "frame", "ring", "chunk", "action", "done", "rows"),
}
_BRIDGED = 2  # zero words between two runs, which take about the room of a new run's description
_CHUNK = 32  # doubles that a stream converts at a time from another type, or else one row


class Plan:
    """An `Estimator` and a `Stream` of it, with their memory set up and nothing compiled."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: Any,
        settings: Settings,
        single: bool = False,
        **streaming: Any,
    ) -> None:
        self.streaming = {name: value for name, value in streaming.items() if value is not None}
        self.single, self._real = single, 4 if single else WORD  # the bytes of a number
        with single_precision() if single else contextlib.nullcontext():
            with listing_forms() as alone:
                self.estimator = Estimator(shape, dtype, settings=settings)
            with listing_forms() as streamed:
                self._stream = Stream(self.estimator, **self.streaming)
        analyse = alone[0]
        feed = next(form for form in streamed if form.entry is cutter.FEED)
        self.forms = {"analyse": analyse, "feed": feed}
        called = {name: _parameters(form) for name, form in self.forms.items()}
        if {*alone, *streamed} != {analyse, feed} or called != _PARAMETERS:
            raise ExportError("export/c/library.c does not call the entries as Python does")
        pipeline, _, self._record, *_ = alone.examples[analyse]
        self._cutter, self._frame, self._ring, *_ = streamed.examples[feed]
        spaces: dict[str, Space] = {
            "ESTIMATOR": pipeline,
            "STREAM": streamed.examples[analyse][0],
            "CUTTER": self._cutter,
        }
        self._images = {name: space.snapshot() for name, space in spaces.items()}
        size = {name: image.state * WORD for name, image in self._images.items()}
        frame = self._frame.size * self._real
        engine = self._record.size * self._real + 3 * ALIGN  # with its pointers, and two alignments
        self.workspace_bytes = engine + frame + size["ESTIMATOR"]
        row = self._cutter.width
        self._chunk_rows = max(_CHUNK // row, 1)
        buffers = frame + (self._ring.size + self._chunk_rows * row) * self._real
        self.stream_bytes = engine + buffers + size["STREAM"] + size["CUTTER"]

    def __str__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.streaming.items())
        return f"estimator = {self.estimator!r}\nstream = Stream(estimator{options})"

    def fields(self) -> Fields:
        """What the workspaces start with. One piece of code serves the estimator and the stream."""
        images, kinds = self._images, {name: form.kinds[0] for name, form in self.forms.items()}
        trees = {"analyse": [images["ESTIMATOR"], images["STREAM"]], "feed": [images["CUTTER"]]}
        return fields_of([(cast(SpaceKind, kinds[name]), trees[name]) for name in kinds])

    def constants(self) -> str:
        """For the header."""
        estimator, settings = self.estimator, self.estimator.settings
        samples, channels = (*estimator.shape, 1)[:2]
        rows = {
            "SAMPLES": (samples, "in a frame"),
            "CHANNELS": (channels, ""),
            "PARTS": (2 if estimator.dtype.kind == "c" else 1, "1 if real, 2 if complex"),
            "FS": (settings.fs, "the sample rate, in Hz"),
            "MAX_MODES": (settings.n_modes or settings.max_modes, ""),
            "SINGLE": (int(self.single), "whether it computes in floats"),
            "HOP": (self._stream.hop, "samples between a stream's frames; 0 with a trigger"),
            "STREAMING": (int(bool(self.streaming)), "whether --hop or --trigger was given"),
            "WORKSPACE_BYTES": (self.workspace_bytes, "for nnmusic_init"),
            "STREAM_BYTES": (self.stream_bytes, "for nnmusic_stream_init"),
        }
        return "\n".join(
            f"#define NNMUSIC_{name} {value!r}" + f" /* {remark} */" * bool(remark)
            for name, (value, remark) in rows.items()
        )

    def source(self, doors: Mapping[str, list[str]]) -> str:
        """plan.h. `doors` has the symbols of "analyse" and "feed" under each level's C check."""
        ticket = self._cutter.ticket.descriptor()[0] - self._cutter.address
        numbers = {
            "ALIGN": ALIGN,
            "STATUSES": status.STATUSES,
            "RECORD_DOUBLES": self._record.size,
            "RING_DOUBLES": self._ring.size,
            "CHUNK_ROWS": self._chunk_rows,
            "TICKET_AT": (self._images["CUTTER"].root + ticket) // WORD,
            **{f"{name}_WORDS": image.state for name, image in self._images.items()},
            **_numbers("RECORD", record),
            **_numbers("CUTTER", cutter),
        }
        levels = (f"{{{check}, {', '.join(names)}}}" for check, names in doors.items())
        lines = [
            *(f"#define {name} ({value})" for name, value in numbers.items()),
            *(f"door {name};" for names in doors.values() for name in names),
            f"static const struct level LEVELS[] = {{{', '.join(levels)}}};",
            *(_call(name, form) for name, form in self.forms.items()),
            _switch("advice", ADVICE),
            _switch("status_name", {each.value: each.name.lower() for each in Status}),
            *self._packed(),
        ]
        return "\n".join([*lines, ""])

    def _packed(self) -> Iterator[str]:
        """The images. A table that several hold is stored once."""
        pool: dict[bytes, int] = {}

        def pooled(words: np.ndarray) -> int:
            return pool.setdefault(words.tobytes(), sum(map(len, pool)) // WORD)

        # These go first, where they are aligned.
        constants = {name: pooled(x.words[x.state :]) for name, x in self._images.items()}
        for name, image in self._images.items():
            spans = _runs(image.words[: image.state])
            runs = [f"{{{a}, {pooled(image.words[a:b])}, {b - a}}}" for a, b in spans]
            yield f"static const struct run {name}_RUNS[] = {{{', '.join(runs)}}};"
            pointers = ", ".join(map(str, image.pointers))
            yield f"static const uint32_t {name}_POINTERS[] = {{{pointers}}};"
            fields = f"{name}_RUNS, {name}_POINTERS, {len(runs)}, {len(image.pointers)}"
            sizes = f"{image.root}, {image.state * WORD}, {constants[name]}"
            yield f"static const struct image {name} = {{{fields}, {sizes}}};"
        words = np.frombuffer(b"".join(pool), np.uint64).tolist()
        yield f"static const _Alignas(ALIGN) uint64_t POOL[] = {{{','.join(map(hex, words))}}};"


def statuses() -> str:
    """The members of the header's enum."""
    return ",\n".join(f"    NNMUSIC_{each.name} = {each.value}" for each in Status)


def _runs(words: np.ndarray) -> Iterator[tuple[int, int]]:
    used = np.flatnonzero(words)
    breaks = np.flatnonzero(np.diff(used) > _BRIDGED + 1)
    return zip(used[np.r_[0, breaks + 1]], used[np.r_[breaks, -1]] + 1, strict=True)


def _numbers(prefix: str, module: ModuleType) -> dict[str, int]:
    public = ((name, value) for name, value in vars(module).items() if name[0].isupper())
    return {f"{prefix}_{name}": value for name, value in public if type(value) is int}


def _parameters(form: Form) -> tuple[str, ...]:
    return tuple(inspect.signature(form.entry.function).parameters)


def _call(name: str, form: Form) -> str:
    """A C function that passes its arguments through the entry's door."""
    slots = []  # a C type, a member of `word` and a name
    for parameter, kind in zip(_parameters(form), form.kinds, strict=True):
        if isinstance(kind, SpaceKind):
            slots.append(("void *", "pointer", parameter))
        elif isinstance(kind, ArrayKind):
            slots.append(("const real *", "pointer", parameter))
            slots += [("int64_t ", "integer", f"{parameter}_{i}") for i in range(kind.ndim)]
        else:
            real = kind.dtype.startswith("float")
            slots.append((*(("real ", "real") if real else ("int64_t ", "integer")), parameter))
    declared = ", ".join(kind + slot for kind, _, slot in slots)
    words = ", ".join(f"{{.{member} = {slot}}}" for _, member, slot in slots)
    return (
        f"static int32_t call_{name}(door *entry, word *returned, {declared}) {{\n"
        f"    word words[] = {{{{0}}, {words}}};\n"
        "    const int32_t raised = entry(words);\n"
        "    *returned = words[0];\n"
        "    return raised;\n}"
    )


def _switch(name: str, texts: Mapping[int, str]) -> str:
    cases = (f"case {key}: return {json.dumps(x, ensure_ascii=False)};" for key, x in texts.items())
    return (
        f'static const char *{name}(int key) {{ switch (key) {{ {" ".join(cases)} }} return ""; }}'
    )
