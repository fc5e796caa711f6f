"""What the tuner prints."""

from collections.abc import Sequence

from nnmusic_rt import Settings

from .knobs import SACRIFICES, changes
from .search import Trial
from .units import show_bytes, show_time
from .verdict import Budget, Verdict

_FEW_FRAMES = 30  # with fewer, a fault in one frame of ten has a fair chance to go unseen


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def options(settings: Settings, defaults: Settings) -> str:
    changed = changes(settings, defaults)
    return " ".join(f"{name}={value}" for name, value in changed.items()) or "the defaults"


def trade_off(front: Sequence[Trial], defaults: Settings) -> str:
    rows = [
        (
            f"{t.time:.2f}",
            f"{t.score.error:.2f}",
            show_bytes(t.nbytes),
            options(t.settings, defaults),
        )
        for t in front
    ]
    return _table([("time", "error", "memory", "settings"), *rows])


def comparison(verdict: Verdict, label: str) -> str:
    rows = [("", "median", "99 %", "speed-up", "memory", "error", "lost", "spurious", "capped")]
    for name, row in (("defaults", verdict.defaults), (label, verdict.tuned)):
        times = show_time(row.median), show_time(row.slow)
        speed_up = f"{verdict.defaults.median / row.median:.2f}"
        score = row.score
        faults = f"{score.lost}/{score.modes}", str(score.spurious), str(score.capped.total())
        rows.append((name, *times, speed_up, show_bytes(row.nbytes), f"{score.error:.2f}", *faults))
    return _table(rows)


def limits(budget: Budget) -> str:
    parts = [f"{show_time(budget.seconds)} a frame"] if budget.seconds else []
    parts += [show_bytes(budget.nbytes)] if budget.nbytes else []
    return ", ".join([*parts, f"{budget.error_ratio:g} times the defaults' error"])


def remedies(verdict: Verdict, budget: Budget, needed: float | None) -> list[str]:
    """What to change when no setting meets the budget."""
    cap, lines = verdict.tuned.settings.max_work, []
    if needed and verdict.at_least_cap:
        lines.append(f"The time does not pay for one plain pass, the least max_work ({cap}).")
    elif cap and verdict.cuts:
        lines.append(f"max_work={cap} cuts {verdict.cuts} of these frames short.")
    if needed:
        lines.append(f"These frames need a --time of about {show_time(needed)}.")
    lines.append("Raise the budget or --error-ratio, or use shorter frames, --modes or --band.")
    if budget.excess_bytes(verdict.tuned.nbytes) and verdict.tuned.settings.holes:
        lines.append(f"--allow no-holes saves memory, but {SACRIFICES['no-holes'].loss}.")
    return lines


def cautions(verdict: Verdict) -> list[str]:
    """What a user should know before relying on the tuned setting."""
    score, tuned = verdict.tuned.score, verdict.tuned.settings
    changed = changes(tuned, verdict.defaults.settings)
    notes = [
        f"{count} of {verdict.frames} frames end with the status '{status}'."
        for status, count in score.capped.items()
    ]
    if 10 * score.lost > score.modes:
        notes.append("Over a tenth of the modes are lost; try longer frames, --modes or --band.")
    if verdict.frames < _FEW_FRAMES:
        notes.append(f"{verdict.frames} frames are little evidence; give more if you can.")
    for option, value, loss in SACRIFICES.values():
        if getattr(tuned, option) == value and (option == "holes" or tuned.method == "fit"):
            notes.append(f"{option}={value} {loss}.")
    if "max_modes" in changed:
        notes.append(f"It finds at most {tuned.max_modes} modes; --set max_modes=N fixes the cap.")
    return [f"Note: {note}" for note in notes]
