"""Which clock made these stamps, if any did?

Each reading of the stamps is priced by the length of its description, in nats. A clock pays for
its lost samples and its lags. Uneven sampling pays for each step, and keeps no memory of a grid.
The cheapest wins, so no limit is set on jitter or on losses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .line import Line, centred, levelled, losses, refit, runs, settle, through

_PAUSE = 8  # times the longer steps: a clock may have been stopped
_BINS = 16  # to a step; finer detail costs every reading the same
_SPARSEST = 20  # ticks to a row
_LOSSY = 0.2  # lost samples to a row, from which a second clock may fit the same stamps
_SEED_ROWS = 192
_BENEFIT = 3.0  # nats by which the less common reading must win: odds of 20 to 1
_HOPELESS = 0.2  # nats a row by which a clock loses, from which it is not followed further
_CLEAR = 0.4  # steps; lags in a narrower band leave no room for another reading
# Lags under this many steps, rms, move a tone at a tenth of the rate by about 1 % of its height.
EVEN = 0.02
_LOCAL_ROWS = 256


@dataclass(frozen=True)
class Reading:
    line: Line
    even: bool  # False if the stamps are better read as the times of uneven sampling


def resolution(times: np.ndarray) -> float:
    """The largest unit of which every step is a multiple; 0 if rounding error hides it."""
    steps = np.unique(np.abs(np.diff(times)))
    error = 8 * float(np.spacing(np.abs(times).max()))
    steps = steps[steps > error]
    steps = steps[steps <= 1000 * np.median(steps)] if len(steps) else steps
    unit = float(steps[0]) if len(steps) else 0.0
    for _ in range(24):
        if unit <= 100 * error:
            break
        counts = np.rint(steps / unit)
        rest = np.abs(steps - counts * unit)
        # Stamps near 1.7e9 s have lost digits before they come here, so some error is let pass.
        off = rest > np.minimum(1e-3 * unit * (1 + counts), 0.02 * unit)
        if not off.any():
            return float(steps @ counts / (counts @ counts))
        unit = float(rest[off][0])
    return 0.0


def _symbols(values: np.ndarray) -> float:
    """The length of whole numbers whose frequencies are learnt on the way (Krichevsky-Trofimov)."""
    if not len(values):
        return 0.0
    counts, half = np.unique(values, return_counts=True)[1], (float(np.ptp(values)) + 1) / 2
    seen = float(np.cumsum(np.log(np.arange(counts.max()) + 0.5))[counts - 1].sum())
    return math.lgamma(len(values) + half) - math.lgamma(half) - seen


def _length(values: np.ndarray) -> float:
    """The length of real numbers to the nearest 1: by their histogram, or as Gaussian."""
    values = values - values.min()
    normal = len(values) / 2 * math.log(2 * math.pi * math.e * (values.var() + 1 / 12))
    histograms = (_symbols(np.floor(values + shift)) for shift in (0.01, 0.26, 0.51, 0.76))
    return min(normal + math.log(len(values)), *histograms)


def _narrowest(line: Line) -> float:
    """The width of the lags' band about the best line for that, which least squares misses."""
    across, low, high = line.ticks / np.ptp(line.ticks), -1.0, 1.0
    firsts = np.flatnonzero(np.diff(line.run, prepend=-1))

    def width(tilt: float) -> float:
        lag = line.lag + tilt * across
        return float((np.maximum.reduceat(lag, firsts) - np.minimum.reduceat(lag, firsts)).max())

    for _ in range(24):
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, b) if width(a) < width(b) else (a, high)
    return width(low)


def _only_rounded(line: Line, unit: float) -> bool:
    """Whether the stamps' last digit explains all their lags."""
    units = line.step / (unit or math.inf)
    return 0 < line.stray * units < 2 and 0 < _narrowest(line) * units < 1.001


def _price(line: Line, width: float, unit: float) -> float:
    rows, units = math.log(len(line.lag)), line.step / (unit or math.inf)
    lags = _length(line.lag * (line.step / width))
    # Rounding alone may explain the lags. It has about rows**3 patterns to choose from.
    if lags > 3 * rows and _only_rounded(line, unit):
        lags = 3 * rows
    elif 0 < units < 2 and abs(units - round(units)) * len(line.lag) > 0.1 and line.stray > _CLEAR:
        lags += 3 * rows
    lags += _BENEFIT * (line.stray > 0.95)  # A stamp is seldom a whole step late.
    return lags + _symbols(line.gaps) + 2 * rows * line.run[-1]


def _ticks_with_the_rows(line: Line) -> bool:
    """Any stamps lie on some fine grid. A clock that loses samples also keeps two in a row."""
    counts = np.unique(line.gaps, return_counts=True)[1]
    return bool(3 * np.sum(line.gaps == 0) >= counts.max(initial=0))


def _by_steps(times: np.ndarray, guess: float, pauses: np.ndarray, unit: float) -> Iterator[Line]:
    """Each step rounded alone, which is right when the stamps are nearly exact."""
    steps = np.diff(times)
    single = np.abs(steps / guess - 1) < 0.45
    step = steps[single].mean() if single.any() else guess
    counts = np.maximum(np.rint(steps / step), 1)
    ticks, error = runs(counts), np.abs(steps / step - counts)
    yield through(times, ticks, runs(pauses))
    if step / 4 < unit < 0.75 * step:  # A step one unit long is not half of a lost sample.
        fewer = np.maximum(np.rint((steps - unit / 4) / step), 1)
        yield through(times, runs(fewer), runs(pauses))
    resumed = (counts > 2) & (error > 2 * error[counts == 1].max(initial=0) + EVEN) & ~pauses
    if 0 < resumed.sum() <= 1 + len(steps) // 20:
        yield through(times, ticks, runs(pauses | resumed))


def _seeds(times: np.ndarray, unit: float) -> np.ndarray:
    """The likeliest steps of a few rows, of all that lose up to 60 % of the samples."""
    n, rows = len(times), np.arange(len(times))
    mean = through(times, rows, np.zeros(n, int)).step
    steps = mean * n / np.arange(0.97 * n, 2.5 * n, 0.25)
    shares, variances = np.empty((2, 4, len(steps)))
    for at in range(0, len(steps), 64):  # So few stay in the cache.
        some = slice(at, at + 64)
        ahead = ((times - times[0]) / steps[some, None] - rows).astype(np.float32)
        lost = losses(ahead, np.arange(0, 1, 0.25, dtype=np.float32)[:, None, None])
        shares[:, some] = (lost[..., -1] - lost[..., 0]) / n + 1e-9
        lag = ahead - lost
        variances[:, some] = np.einsum("psr,psr->ps", lag, lag) / n - lag.mean(axis=2) ** 2
    spreads = np.maximum(np.sqrt(np.abs(variances)) * steps, max(unit / 4, mean / 50))
    geometric = (1 + shares) * np.log1p(shares) - shares * np.log(shares)
    prices = (np.log(spreads) + geometric).min(axis=0)
    padded = np.pad(prices, 1, constant_values=np.inf)
    dips = np.flatnonzero((prices <= padded[:-2]) & (prices < padded[2:]))
    return steps[dips[np.argsort(prices[dips])[:3]]]


def _hopeless(line: Line, times: np.ndarray, width: float, unit: float) -> bool:
    """Whether these first stamps already cost far more on the line than as uneven times."""
    excess = _price(line, width, unit) - _length(np.diff(times) / width)
    return excess > _HOPELESS * len(times) and not _only_rounded(line, unit)


def _grown(
    times: np.ndarray, run: np.ndarray, width: float, unit: float, batched: bool
) -> Iterator[Line]:
    """Lines found on a few rows, and refitted on twice as many until they hold all."""
    longest = times[run == np.bincount(run).argmax()]
    start = longest[:_SEED_ROWS]
    for step in _seeds(start, unit) if len(start) > 4 and start[-1] > start[0] else ():
        count = _SEED_ROWS
        while count < len(longest):
            line = refit(longest[:count], step, np.zeros(count, int))
            if not batched and _hopeless(line, longest[:count], width, unit):
                break
            step, count = line.step, 2 * count
        else:
            yield refit(times, step, run)


def _smooth(line: Line) -> bool:
    """Whether the clock only wanders so slowly that any short stretch is evenly sampled."""
    piece = runs((np.diff(line.run) > 0) | (np.arange(1, len(line.run)) % _LOCAL_ROWS == 0))
    x, y = centred(line.ticks, piece), centred(line.lag, piece)
    slopes = np.bincount(piece, x * y) / np.maximum(np.bincount(piece, x * x), 1e-9)
    return bool((y - slopes[piece] * x).std() < EVEN and line.lag.std() < 0.5)


@np.errstate(all="ignore")
def read_stamps(times: np.ndarray, near: float = 0.0, stated: float = 0.0) -> Reading | None:
    """The best clock for two or more stamps, or None if there is none.

    Its step must be `near` that of earlier rows, if given. A step that the file has `stated`
    settles whether stamps on its grid are exact, or are those of a slower clock, rounded.
    """
    times = times - times[0]
    steps = np.diff(times)
    forward = np.sort(steps[steps > 0])
    if not len(forward):
        return None
    pauses = steps > _PAUSE * forward[int(0.9 * (len(forward) - 1))]
    if near and not pauses.all():
        pauses &= steps > _PAUSE * near
    run, rows = runs(pauses), np.arange(len(times))
    plain = through(times, rows, run)
    batched = bool(np.mean(steps < steps[steps <= np.quantile(steps, 0.999)].mean() / 8) > 0.4)
    if batched and run[-1] > 3 and not plain.stray < 1:  # or else they are bursts of sampling
        pauses = steps > _PAUSE * np.median(steps[pauses])
        run = runs(pauses)
        plain = through(times, rows, run)
    slack = 0.002 + 4 * (1 + min(plain.stray, 8)) / len(times) ** 1.5

    def allowed(lines: Iterator[Line] | list[Line]) -> list[Line]:
        usable = [x for x in lines if 0 < x.step < math.inf and np.isfinite(x.lag).all()]
        usable = [x for x in usable if x.gaps.mean() < _SPARSEST]
        return [x for x in usable if not near or abs(x.step / near - 1) < slack]

    if allowed([plain]) and plain.stray < 2 * EVEN:
        return Reading(plain, True)
    unit = resolution(times)
    width = max(unit, plain.step / _BINS)
    guesses = [near] if near else {forward[(len(forward) - 1) // 2], forward[0]}
    stepped = allowed([line for guess in guesses for line in _by_steps(times, guess, pauses, unit)])
    for line in stepped:
        if line.stray < 2 * EVEN and abs((stated or near) / line.step - 1) < 1e-3:
            return Reading(settle(times, line), True)

    def priced(lines: list[Line]) -> list[tuple[float, Line]]:
        lines = [line for line in lines if near or _ticks_with_the_rows(line)]
        lines += allowed([levelled(line) for line in lines if _CLEAR < line.stray < 1.5])
        return [(_price(line, width, unit), line) for line in lines]

    found = priced(allowed([plain, *stepped]))
    best = min(found, key=lambda pair: pair[0])[1] if found else None
    # Exact stamps with many losses may as well be the rounded or late ones of a slower clock.
    if (
        not best
        or best.stray > _CLEAR
        or best.gaps.mean() > (0 if unit > best.step / 2 else _LOSSY)
    ):
        found += priced(allowed([refit(times, near or float(np.median(forward)), run)]))
        found += priced(allowed([] if near else _grown(times, run, width, unit, batched)))
    if not found or not width > 0:
        return None
    price, best = min(found, key=lambda pair: pair[0])
    uneven = _length(steps[~pauses] / width) + 2 * math.log(len(times)) * run[-1]
    margin = _BENEFIT * (1 + (best.stray > 0.95))
    # A few stamps of any kind fit some clock that may both lag widely and lose much. Such a clock
    # gets no benefit of the doubt, and pays for the choice of its step among about as many as rows.
    loose = best.stray > _CLEAR and best.gaps.mean() > _LOSSY and not _only_rounded(best, unit)
    if loose and not near:
        margin = -math.log(len(times))
    if price > uneven + margin:
        # Steps of 3 ms with a rare 4 are cheap to list, but they are what 333 Hz rounds to.
        for _, line in sorted(found, key=lambda pair: pair[0]):
            steady = line.step > 1.5 * unit and np.mean(line.gaps > 0) < 0.2
            if steady and _only_rounded(line, unit):
                return Reading(line, True)
        smooth = [x for x in stepped if _smooth(x) and (near or _ticks_with_the_rows(x))]
        if smooth:
            return Reading(smooth[0], True)
        # Rows that are stamped together were not sampled together.
        pieces = [piece.mean() for piece in np.array_split(best.lag, min(8, len(times)))]
        return Reading(best, batched and np.std(pieces) < best.lag.std() / 3)
    return Reading(settle(times, best), True)


@np.errstate(all="ignore")
def continued(times: np.ndarray, known: np.ndarray, last: Line) -> Reading | None:
    """The `last` clock carried on, with no search; None if the lags are no longer like its own.

    The ticks of the first stamps are `known`.
    """
    times, rows = times - times[0], np.arange(len(times))
    phase = np.mean(times[: len(known)] / last.step - (known - known[0]))
    floor = phase + last.lag.min() - (1 - last.stray) / 2
    lost = losses(times / last.step - rows - floor)
    if not (last.stray < 1 and lost[-1] - lost[0] < len(times)):
        return None
    line = through(times, rows + lost, np.zeros(len(times), int))
    line = settle(times, line) if line.stray > _CLEAR else line
    alike = line.stray < 1 and line.lag.std() < 1.1 * last.lag.std() + EVEN / 20
    return Reading(line, True) if alike else None


@np.errstate(all="ignore")
def follow_the_lags(values: np.ndarray, line: Line) -> bool:
    """Whether the samples, too, were taken late when their stamps were.

    The stamps alone cannot tell a jittered stamp from a jittered sample. But a sample that is
    late by some lag is off what its neighbours predict by that lag times the signal's slope.
    """
    near = np.flatnonzero(line.ticks[4:] - line.ticks[:-4] == 4)[:, None] + np.arange(5)
    if line.lag.std() < EVEN:
        return False
    for channel in values.real.T[:8]:
        rows = near[np.isfinite(channel[near]).all(axis=1)]
        if len(rows) < 16 or not 0 < (scale := channel[rows].std()) < math.inf:
            continue
        x, lag = (channel[rows] - channel[rows].mean()) / scale, line.lag[rows]
        shift = (x[:, 3] - x[:, 1]) / 2 * (lag[:, 2] - (lag[:, 1] + lag[:, 3]) / 2)
        others, pair = np.c_[x[:, [0, 1, 3, 4]], np.ones(len(x))], np.c_[x[:, 2], shift]
        off, shift = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
        power = shift @ shift
        share = off @ shift / power  # near 1 if they follow, and near 0 if not
        rest = (off - share * shift) ** 2
        error = math.sqrt(max(rest @ shift**2, rest.mean() * power)) / power
        if power > 1e-9 and share > max(0.3, 6 * error):
            return True
    return False
