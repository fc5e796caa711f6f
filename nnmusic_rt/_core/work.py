"""The least `max_work` that a plan can do with, and the one that it gets by default."""

import math

from ..settings import Settings

_MODES = 3  # in a plain pass with automatic order
_MARGIN = 1.5  # over a plain pass, since clean frames vary
_BY_SAMPLE, _BY_MODE = 15.0, 1500.0  # what is kept to load the frame again and to report
_SCANNED = 16  # complex samples for each mode, from which a frame is scanned
_MUSIC = 4.0  # times a fit's plain pass, for a square matrix in double precision
_BY_NUMBER = 2650.0  # the default cap of a short frame: under 100 times a clean one's time
_PASSES = 25.0  # or so many plain passes, if the modes asked are many
_SHORTEST = 256  # complex samples. A shorter frame gets the default of this length
_FEWEST = 1000  # real numbers. So does a real frame with fewer, whose modes have twice the columns
_SHORT = 1024  # real numbers, past which the cap grows faster than the frame
_LONG_WORK, _LONG = 1e8, 500  # a long record gets this, times 1 + sqrt(its samples / so many)
_DIRECTED = 4.0  # times the default, with `n_modes` or `band`: what they leave out is fitted too.
# With holes it counts twice, since such a caller wants lines that many starts must find
_HOLED = 1.35  # times the default, with missing samples: each step is dearer


def plain_pass(modes: int | None, length: int, channels: int, real: bool) -> float:
    """About the work of a clean frame that is seeded from its subspace: a Lanczos step for each
    singular vector, and the small matrices. Automatic order takes more steps, to see that there are
    no more modes."""
    count = modes or _MODES
    rank = min(2 * count + 1 if real else count, length / 2)
    rank += 0.0 if modes else 1.0 if real else 2.5
    rows = length * (channels + 2) / 3 + min(length, _SHORTEST) * min(channels - 1, 4) / 4
    return rows * (10.0 + 8.5 * rank) + 900.0 * rank * (1.0 + rank / 8)


def _scanned_pass(settings: Settings, length: int, channels: int, real: bool) -> float:
    """The same where the frame's own peaks start the fit (see kernels/decide/start.py), or infinity
    if the plan may not allow that. It allows for a second scan."""
    wanted, count = settings.n_modes or settings.max_modes, settings.n_modes or _MODES
    ample = length * min(channels, 2) >= _SCANNED * max(wanted * (2 if real else 1), 8)
    if not ample or channels > wanted or settings.band or settings.window:
        return math.inf
    scans = 26.0 if real else 38.0
    rank = 2 * count + 1 if real else count
    return length * channels * (scans + 1.6 * count) + 900.0 * rank * (1.0 + rank / 8)


def _default(settings: Settings, length: int, channels: int, real: bool, holed: bool) -> float:
    """A short frame is part of a loop, and gets a short tail. A longer one resolves more lines, and
    gets more passes, until the wait is felt."""
    length = max(length, _SHORTEST, _FEWEST // channels * real)
    plain = max(plain_pass(modes, length, channels, real) for modes in (None, settings.n_modes))
    samples = length * channels
    numbers = samples * (1 if real else 2)
    least = max(_BY_NUMBER * numbers, _PASSES * plain)
    slots = 1.0 if settings.n_modes else max(settings.max_modes / Settings.max_modes, 1.0)
    growth = max(numbers / _SHORT, 1.0) ** 1.5 * slots
    growth *= _DIRECTED ** (2 if holed else 1) if settings.n_modes or settings.band else 1.0
    most = _LONG_WORK * (1.0 + math.sqrt(samples / _LONG))
    return slots * max(least, min(least * growth, most)) * (_HOLED if holed else 1.0)


def least_work(settings: Settings, length: int, channels: int, real: bool) -> int:
    music = settings.method == "music"
    plain = plain_pass(settings.n_modes, length, channels, real)
    plain = plain * _MUSIC if music else min(plain, _scanned_pass(settings, length, channels, real))
    kept = _BY_SAMPLE * length * channels + _BY_MODE * min(settings.n_modes or _MODES, length)
    if settings.known:  # they are fitted in a pass of their own
        kept = 4.0 * kept + 2.0 * plain_pass(len(settings.known), length, channels, real)
    return math.ceil(_MARGIN * plain + kept)


def budget(settings: Settings, length: int, channels: int, real: bool, holed: bool) -> float:
    music, least = settings.method == "music", least_work(settings, length, channels, real)
    if settings.max_work is not None and settings.max_work < least:
        raise ValueError(
            f"max_work={settings.max_work} is less than one plain pass over such a frame; "
            f"give at least {least}"
        )
    default = math.inf if music else _default(settings, length, channels, real, holed)
    return float(settings.max_work or default)
