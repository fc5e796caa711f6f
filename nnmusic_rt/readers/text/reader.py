"""CSV, TSV and other text tables, read block by block."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..assemble import to_signal
from ..errors import ReadError
from ..options import Options
from ..source import Signal
from ..stream import BLOCK, Stream
from ..table import LIVE_ROWS, Table
from . import decoding, preamble, wrapped
from .console import Console
from .layout import Layout, find_layout
from .rows import Parser

_MARKS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks"}


def _layout(lines: list[str], options: Options) -> Layout:
    console = None if options.decimal == "," else Console.detect(lines)
    if console is None:
        return find_layout([*map(preamble.keyed, lines[:32]), *lines[32:]], options)
    layout = find_layout(console.rewrite(lines), replace(options, delimiter="\t", decimal="."))
    if console.names:
        layout.names = [console.names[column] for column in layout.columns]
    layout.console = console
    return layout


def _study(stream: Stream, options: Options) -> tuple[str, Layout]:
    """Find the layout from the first block of a file, or the first rows to come down a pipe."""
    ended = not stream.live and len(stream.peek(BLOCK)) < BLOCK
    while True:
        encoding, head = decoding.encoding_of(stream, options), stream.peek(0)
        last = ended or len(head) >= 32 * BLOCK
        try:
            lines = [line for batch in decoding.lines([head], encoding, ended) for line in batch]
        except decoding.NotText:
            if last or not stream.live or len(head) % 4 == 0:
                raise
            lines = []  # A pipe has paused inside a character, which hides the encoding.
        if last or len(lines) >= LIVE_ROWS:
            try:
                layout = _layout(lines, options)
            except ReadError:
                if last or (len(head) >= BLOCK and len(lines) > 1000):
                    raise
            else:
                # So far a pipe may have sent only settings, which can look like a table.
                settled = not stream.live or not layout.skipped or len(lines) > 100
                if last or (settled and len(lines) - layout.first >= LIVE_ROWS):
                    return encoding, layout
        ended = not stream.look_further()


def load(stream: Stream, options: Options, kind: str = "") -> Signal:
    """`kind` names the format that the text was made from, if any."""
    encoding, layout = _study(stream, options)
    notes, spelling = layout.notes, layout.spelling
    _ = stream.size  # A file that expands too far is refused before it is parsed.
    notes += [] if options.encoding else decoding.remarks(encoding)
    rate = unclear = None
    try:
        rate = preamble.rate(layout.header, spelling)
    except ReadError as error:
        unclear = error

    def rows(layout: Layout = layout) -> Iterator[np.ndarray]:
        stream.seek(0)
        lines = decoding.lines(stream.pieces(), encoding)
        lines = map(layout.console.rewrite, lines) if layout.console else lines
        yield from Parser(layout, rate, notes).blocks(lines)

    table = Table(kind or _kind(layout), layout.names, rows, stream.live, rate=rate)
    table.notes, table.stamped = notes, layout.stamped
    table.units, table.positions = dict(enumerate(layout.units)), layout.columns
    if wrapped.may_be(layout, options):
        loose = replace(table, rows=lambda: rows(replace(layout, least=1)))
        table = wrapped.settled(table, loose, layout, options)
    if options.whole:  # One parse then serves every pass.
        kept = list(table.rows())
        table = replace(table, rows=lambda: iter(kept), live=False)
    table = _turned(table, options)
    if (code := preamble.missing_code(layout.header, spelling)) is not None:
        table.codes = dict.fromkeys(range(len(table.names)), code)
    signal = to_signal(table, options)
    # An unclear header matters only where nothing else gives the rate.
    if unclear and not (options.fs or signal.fs):
        raise unclear
    return signal


def _turned(table: Table, options: Options) -> Table:
    """A few long rows with no names above them hold a channel each, as in an array."""
    width = len(table.names)
    if table.live or table.stamped or any(table.names) or options.n_channels == width:
        return table
    if not (most := options.n_channels or (width // 8 if width >= 16 else 0)):
        return table
    blocks: list[np.ndarray] = []
    for block in table.rows():
        blocks.append(block)
        if sum(map(len, blocks)) > most:
            return table
    if not blocks or options.n_channels not in (None, sum(map(len, blocks))):
        return table
    # A column that is empty or spoiled in every row was left out, but is a missing sample.
    rows, places = np.concatenate(blocks), np.array(table.positions or range(width))
    values = np.full((np.ptp(places) + 1, len(rows)), np.nan, rows.dtype)
    values[places - places[0]] = rows.T
    table.notes.append("each row is a channel")
    turned = Table(table.kind, [""] * values.shape[1], lambda: iter([values]), False)
    return replace(turned, rate=table.rate, notes=table.notes)


def _kind(layout: Layout) -> str:
    if layout.console:
        return "a console's log"
    kind, mark = "text", layout.spelling.delimiter
    if layout.least > 1:
        kind += f" separated by {_MARKS.get(mark, repr(mark))}"
    return kind + " with decimal commas" * (layout.spelling.decimal == ",")
