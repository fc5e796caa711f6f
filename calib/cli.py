"""`nnmusic-calib tune` and `nnmusic-calib check`."""

import dataclasses
import math
import os
import platform
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nnmusic_rt import Estimator, Settings, __version__
from nnmusic_rt.profile import Profile, ProfileError, load_profile, save_profile

from . import hostile, recorded, report
from .arguments import READER_FLAGS, SIGNAL_FLAGS, flag, parse
from .knobs import SACRIFICES, changes
from .made import Description
from .recorded import FRESH, HELD_OUT, SEARCH, Recorded
from .scoring import Case
from .search import Search
from .timing import Clock
from .units import show_time
from .verdict import FRAMES_PER_SPARE, Budget, Hostile, Measured, Verdict, compare

_MET, _MISSED, _MISTAKE, _INTERRUPTED = 0, 1, 2, 130
_LEAST_FRAMES = 4  # in a set


def main(argv: Sequence[str] | None = None, *, clock: Clock = time.perf_counter) -> int:
    args = parse(argv)
    try:
        return (_tune if args.command == "tune" else _check)(args, clock)
    except (ValueError, TypeError) as error:  # as nnmusic_rt reports a caller's mistakes
        _say(f"nnmusic-calib: {error}")
    except MemoryError:
        _say("nnmusic-calib: the frames do not fit in memory; lower --frames")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
    return _MISTAKE


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _refuse(args: Namespace, names: Iterable[str], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"{flag(name)} {reason}")


def _budget(args: Namespace, stated: Budget) -> Budget:
    flags = _given(seconds=args.time, nbytes=args.memory, error_ratio=args.error_ratio)
    return dataclasses.replace(stated, **flags)


def _cut(args: Namespace, length: int) -> Recorded:
    options = _given(**{name: getattr(args, name) for name in (*READER_FLAGS, "fs")})
    return recorded.cut(args.recordings, length, args.frames, _say, **options)


def _made(args: Namespace, signal: Description, plan: Profile, use: int) -> list[Case]:
    rng = np.random.default_rng([args.seed, use])
    return signal.cases(plan.shape, plan.dtype, plan.settings, args.frames, rng)


def _hostile(args: Namespace, budget: Budget, like: Case, use: int) -> Hostile:
    """A set of frames, as many of each kind. They matter only to a time."""
    each = max(args.frames // len(hostile.KINDS), 2) if budget.seconds else 0
    rng = np.random.default_rng([args.seed, use, 1])
    return list(hostile.frames(like.frame.shape, like.frame.dtype, each, rng))


def _prepare(args: Namespace, fixed: dict[str, Any]) -> tuple[Profile, list[list[Case]]]:
    """The untuned profile, and the frames to search on and to hold out. May add to `fixed`."""
    if args.recordings:
        _refuse(args, SIGNAL_FLAGS, "describes a made signal; leave it out, or the recordings")
        if args.frame is None:
            raise ValueError("give --frame, the number of samples in a frame")
        cut = _cut(args, args.frame)
        if len(cut.frames[FRESH]) < _LEAST_FRAMES:
            raise ValueError(
                f"the recordings hold {sum(map(len, cut.frames))} frames, and tuning needs "
                f"{3 * _LEAST_FRAMES}; give more, shorten --frame, or describe the signal instead"
            )
        if cut.has_holes:  # perhaps only in frames that the search does not get
            fixed.setdefault("holes", True)
        settings = Settings().replace(**_given(fs=cut.fs) | fixed)
        plan = Profile(cut.shape, cut.dtype, settings, {"recordings": cut.digest})
        return plan, [recorded.cases(cut.frames[use], settings) for use in (SEARCH, HELD_OUT)]

    if args.shape is None:
        raise ValueError("give recordings, or describe a signal with --shape and --modes")
    _refuse(args, (*READER_FLAGS, "frame"), "is for recordings; leave it out, or give some")
    if args.pole:
        _refuse(args, ["random_modes"], "and --pole exclude each other; keep one")
    settings = Settings().replace(**fixed)
    signal = Description(
        count=0 if args.pole else args.random_modes or settings.n_modes or 0,
        poles=tuple(args.pole or ()),
        **_given(noise=args.noise, missing=args.missing, whole_rows=args.whole_rows),
    )
    if signal.missing:  # however small a share
        fixed.setdefault("holes", True)
    plan = Profile(args.shape, np.dtype(args.dtype or complex), settings, {"signal": vars(signal)})
    Estimator(plan.shape, plan.dtype, settings=settings)  # refuses what cannot be planned
    return plan, [_made(args, signal, plan, use) for use in (SEARCH, HELD_OUT)]


def _check_output(args: Namespace) -> None:
    """Fail now rather than after the search."""
    output = Path(os.path.realpath(args.output))
    if output.is_dir() or not output.parent.is_dir() or not os.access(output.parent, os.W_OK):
        raise ValueError(f"cannot write {args.output}; give --output a file in a writable folder")
    if any(str(output) == os.path.realpath(path) for path in args.recordings):
        raise ValueError(f"{args.output} is one of the recordings; give --output another name")


def _tune(args: Namespace, clock: Clock) -> int:
    budget = _budget(args, Budget())
    if not 0.0 <= args.margin < math.inf:
        raise ValueError(f"--margin is a share from 0, such as 0.2, not {args.margin:g}")
    if args.frames < _LEAST_FRAMES:
        raise ValueError(f"--frames must be at least {_LEAST_FRAMES}")
    _check_output(args)
    asked = _given(n_modes=args.modes, fs=args.fs, band=args.band, method=args.method)
    fixed = asked | _given(known=args.known) | dict(args.set)
    plan, (cases, held_out) = _prepare(args, fixed)

    search = Search(plan.settings, cases, budget, clock)
    noise = search.defaults.score.noise_std
    power = np.median([np.nanmean(np.abs(case.frame.astype(complex)) ** 2) for case in cases])
    level = (
        f", {10 * math.log10(power / noise**2):.0f} dB below the frames" if noise * power else ""
    )
    print(f"Frames: {plan.shape} {plan.dtype}. Noise floor: {noise:.3g} rms{level}.", flush=True)
    guarded = [s.option for word, s in SACRIFICES.items() if word not in args.allow]
    search.run([*fixed, *guarded], args.search_time, _say)
    print(f"\nTime against error, of {search.tried} settings on {len(cases)} frames:")
    print(report.trade_off(search.front(), plan.settings), flush=True)

    worst = _hostile(args, budget, cases[0], HELD_OUT)
    verdict, misses, refused, needed = search.conclude(
        held_out, worst, args.margin, capping="max_work" not in fixed
    )
    if refused:
        print(f"\nPassed over as less accurate on the held-out frames: {refused} of the best.")
    _show(verdict, "held-out", "nearest" if misses else "profile")
    if misses:
        print(f"No setting meets the budget ({report.limits(budget)}). The nearest misses on")
        print(*(f"  {miss}" for miss in misses), sep="\n")
        print(*report.remedies(verdict, budget, needed), sep="\n")
        print("No profile was written.")
        return _MISSED
    record = plan.calibration | {
        "tuned": list(changes(verdict.tuned.settings, plan.settings)),
        "budget": vars(budget),
        "noise_std": _rounded(noise),
        "held_out": {"defaults": _figures(verdict.defaults), "profile": _figures(verdict.tuned)},
        "measured_with": f"nnmusic_rt {__version__} on {platform.system()} {platform.machine()}",
    }
    save_profile(args.output, Profile(plan.shape, plan.dtype, verdict.tuned.settings, record))
    print(f"Wrote {args.output}. It meets the budget ({report.limits(budget)}).")
    return _MET


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _figures(row: Measured) -> dict[str, float]:
    figures = {"seconds": row.median, "seconds_99": row.slow, "error": row.score.error}
    finite = {name: _rounded(value) for name, value in figures.items() if math.isfinite(value)}
    return finite | {"nbytes": row.nbytes}


def _show(verdict: Verdict, which: str, label: str) -> None:
    print(f"\nOn {verdict.frames} {which} frames:")
    print(report.comparison(verdict, label))
    if worst := verdict.worst:
        seconds = show_time(worst.seconds)
        print(f"The slowest of {worst.frames} hostile frames takes {seconds} ({worst.kind}).")
    print(f"Settings: {report.options(verdict.tuned.settings, verdict.defaults.settings)}")
    print(*report.cautions(verdict), "", sep="\n")


def _recall(path: str, profile: Profile) -> tuple[Settings, Budget, Description | None]:
    """The untuned settings, the budget and the made signal that a profile's record states."""
    record = profile.calibration
    try:
        defaults = {name: vars(Settings())[name] for name in record["tuned"]}
        signal = Description(**record["signal"]) if "signal" in record else None
        return profile.settings.replace(**defaults), Budget(**record["budget"]), signal
    except (KeyError, TypeError, ValueError) as error:
        raise ProfileError(
            f'{path}: its "calibration" record is missing or damaged ({error}); tune it again'
        ) from None


def _fresh(args: Namespace, plan: Profile) -> list[Case]:
    cut = _cut(args, plan.shape[0])
    channels, complex_ = math.prod(plan.shape[1:]), plan.dtype.kind == "c"
    if cut.shape[1] != channels or (cut.dtype.kind == "c") != complex_:
        raise ValueError(
            f"the profile is for {channels} {'complex' if complex_ else 'real'} channel(s); "
            "give such a recording, or choose them with --channels"
        )
    if cut.fs and not recorded.same_rate(cut.fs, plan.settings.fs):
        raise ValueError(
            f"the profile is for {plan.settings.fs:g} Hz, not {cut.fs:g} Hz; tune one for this rate"
        )
    if cut.digest == plan.calibration.get("recordings"):
        _say("The profile was tuned on these; taking the third of the frames that tuning left.")
        frames = cut.frames[FRESH]
    else:
        frames = recorded.spread([frame for pile in cut.frames for frame in pile], args.frames)
    kind = plan.dtype if plan.dtype.kind in "fc" else cut.dtype
    return recorded.cases([f.reshape(plan.shape).astype(kind) for f in frames], plan.settings)


def _check(args: Namespace, clock: Clock) -> int:
    profile = load_profile(args.profile)
    defaults, stated, signal = _recall(args.profile, profile)
    budget, plan = _budget(args, stated), dataclasses.replace(profile, settings=defaults)
    if args.recordings:
        cases = _fresh(args, plan)
    elif signal is None:
        raise ValueError(f"{args.profile} was tuned on recordings; give some to check it on")
    else:
        _refuse(args, (*READER_FLAGS, "fs"), "is for recordings; leave it out, or give some")
        cases = _made(args, signal, plan, FRESH)
    worst = _hostile(args, budget, cases[0], FRESH)
    verdict = compare(defaults, profile.settings, cases, worst, clock)
    _show(verdict, "fresh", "profile")
    # Hundreds of frames cannot rule out one fault more in a hundred than `tune` allowed.
    capped = profile.settings.max_work != defaults.max_work
    misses = verdict.misses(budget, spare=(1 + capped) * (len(cases) // FRAMES_PER_SPARE))
    print(f"The profile {'breaks' if misses else 'holds'} its budget ({report.limits(budget)}).")
    for miss in misses:
        print(f"  {miss}")
    if misses and budget.seconds and profile.settings.max_work is None:
        print("It has no max_work to bound a frame's time; tune it again with --time.")
    return _MISSED if misses else _MET
