"""Times and sizes as people write them."""

import argparse
import re

_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}
_BYTES = {"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20, "gib": 2**30}


def _quantity(text: str, units: dict[str, float], example: str) -> float:
    plain = re.sub("[\u00b5\u03bc]", "u", text.strip().lower())  # the micro sign, and mu
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)\s*([a-z]*)", plain)
    if not match or match[2] not in units:
        raise argparse.ArgumentTypeError(
            f"give a number and its unit, as in {example}, not {text!r}"
        )
    return float(match[1]) * units[match[2]]


def parse_time(text: str) -> float:
    return _quantity(text, _SECONDS, "250us, 2ms or 1s")


def parse_bytes(text: str) -> int:
    return round(_quantity(text, _BYTES, "200kB or 4MiB"))


def _show(value: float, units: tuple[str, ...]) -> str:
    while value >= 999.5 and len(units) > 1:
        value, units = value / 1000, units[1:]
    return f"{value:.3g} {units[0]}"


def show_time(seconds: float) -> str:
    return _show(seconds * 1e6, ("us", "ms", "s"))


def show_bytes(nbytes: int) -> str:
    return _show(nbytes, ("B", "kB", "MB", "GB"))
