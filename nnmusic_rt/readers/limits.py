"""The limits that keep the cost of reading in step with the size of the file."""

from .errors import ReadError, option

MAX_CHANNELS = 65535
# Deflate, as in gzip and zip, reaches 1032 at most, so it takes a stronger coder or two layers.
_FREE_BYTES, _EXPANSION = 1 << 26, 2000


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise ReadError(
            f"{count} channels are too many, over {MAX_CHANNELS}; check {option('n_channels')}"
        )


def expands_too_far(unpacked: int, packed: int) -> bool:
    return unpacked > _FREE_BYTES + _EXPANSION * packed


def check_expansion(unpacked: int, packed: int) -> None:
    if expands_too_far(unpacked, packed):
        raise ReadError(
            f"the file expands over {_EXPANSION} times, to more than {_FREE_BYTES >> 20} MiB; "
            "if it is a recording, unpack it"
        )
