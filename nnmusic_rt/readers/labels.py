"""What the name or the unit of a column says about it."""

import re
import unicodedata
from collections.abc import Sequence

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_SECONDS = {
    prefix + word: scale
    for prefix, scale in _PREFIXES.items()
    for word in ("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes")
}
_SECONDS |= {"millis": 1e-3, "micros": 1e-6, "nanos": 1e-9}
_SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_SECONDS |= dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0)
_SECONDS |= dict.fromkeys(("day", "days"), 86400.0)
_SECONDS |= {"\u0441": 1.0, "м\u0441": 1e-3, "秒": 1.0}

_TIME = re.compile(
    r"((elapsed|relative|rel|absolute|sample|unix|epoch|date|system) ?)?"
    r"(t|times?|time ?(stamps?|base|axis|domain|vector|elapsed)|elapsed|tout|epoch|x value"
    r"|(milli|micro|nano)?(seconds?|secs?) (elapsed|since start)|ms elapsed|uptime"
    r"|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間)( ?\d+)?"
)
_INDEX = re.compile(
    r"#|n|k|no|nr|id|idx|index|row|points?|seq|sequence|unnamed 0"
    r"|samples?( ?(no|nr|number|num|index|id|count))?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°[CF]?|deg ?[CF]|K|[pnuµμmckMG]?(V|A|W|g|N|Pa|Hz|m|T|Ohm|Ω|rad)(/\w+\^?\d?)?"
    r"|(?i:volts?|amps?|amperes?|watts?|deg|db\w?|counts?|value|sequence|a\.?u\.?)"
)
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e-3}
_MULTIPLES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9}
_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "tstamp", "zeit", "temps"}
_TIME_WORDS |= {"ts", "tt", "tvec"}
_RATE = re.compile(
    r"fs|fsamp(le)?|sr|srate|sfreq|rate|(scan|acq|acquisition|outputdata)rate|samplespersec(ond)?"
    r"|.*samp(le|ling)?(rate|freq|frequency)"
)
_STEP = re.compile(
    r"dt|deltat|tinterval|tsamp(le)?|time(step|increment|interval)|dwell(time)?|spacing"
    r"|x(inc|increment|spacing|delta)|wfincrement|.*sampl(e|ing)(interval|period|spacing)"
)
# What else a rate or a step may run along.
_NOT_IN_TIME = re.compile(r"spatial|depth|distance|wavelength|spectral|angular|pixel")
_LENGTH = re.compile(r"[kcmuμµn]?m|(kilo|centi|milli|micro|nano)?met(er|re)s?|ft|feet|in(ch(es)?)?")
_JOINED_HERTZ = re.compile(r"(.+?)[\W_]*((?:[kK]|(?<![A-Z])[MG]|(?<=[\W_])[mg])?(?i:hz|sps))")
# The name of the number that stands in for a missing sample. The last is DIAdem's.
MISSING = r"missing[ _]?(?:value|data)|fill[ _]?val(?:ue)?|no[ _]?data(?:[ _]?value)?|novaluesign"
_PAIRS = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature"}


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(unicodedata.normalize("NFKC", unit).strip("()[]. ").lower())


def hertz_per(unit: str) -> float | None:
    if unit in ("mhz", "msps"):  # As a name in small letters has them.
        return 1e6
    found = re.fullmatch(
        r"([kKMGgm]?|(?i:kilo|mega|giga))(?i:hz|hertz|sa?/s(ec)?|sps|samples?(/s(ec)?)?|1/s|s\^?-1)",
        unit.strip("()[] "),
    )
    return _MULTIPLES[found[1] if len(found[1]) < 2 else found[1].lower()] if found else None


def time_unit(label: str) -> float | None:
    """The seconds to one unit of an axis that is labelled 'ms', 'Time (ms)' or only 'Time'."""
    unit = split_unit(label)[1]
    return seconds_per(label) or (seconds_per(unit) if unit else 1.0 if is_time(label) else None)


def key(name: str) -> str:
    """One spelling for 'Sample Rate', 'sample_rate' and 'sampleRate'."""
    return re.sub(r"[\W_]", "", name.lower())


def is_length(unit: str) -> bool:
    return bool(_LENGTH.fullmatch(unit.strip("()[] ").lower()))


def is_not_in_time(name: str) -> bool:
    """Whether a name such as 'SpatialSamplingInterval' tells of another axis."""
    return bool(_NOT_IN_TIME.search(name.lower()))


def rate_meaning(name: str) -> tuple[bool, str] | None:
    """Whether the name is that of a step rather than a rate, and the unit in it; or None."""
    joined = _JOINED_HERTZ.fullmatch(name[:200])
    for stem, unit in (split_unit(name), joined.groups() if joined else (name, "")):
        if _RATE.fullmatch(key(stem)) or _STEP.fullmatch(key(stem)):
            return not _RATE.fullmatch(key(stem)), unit
    return None


def is_missing_code(name: str) -> bool:
    return bool(re.fullmatch(MISSING, key(name)))


def may_be_code(value: float) -> bool:
    """A small number under such a name may count the missing samples, or be a flag."""
    return not 0 <= value < 999


def is_blank(unit: str) -> bool:
    return unit.strip().lower() in ("", "none", "-", "n/a", "unknown")


def split_unit(name: str) -> tuple[str, str]:
    """'Time (ms)', 'time_ms', 'timeMs', 't/ms' and 'Time in ms' all give a stem and 'ms'."""
    name = unicodedata.normalize("NFKC", name[:200]).strip()
    if found := re.fullmatch(r"(.*?)\s*[(\[{<]([^()\[\]]*)[)\]}>]", name):
        return found[1], found[2].strip()
    # LabVIEW's graphs put the plot's name after the unit.
    if (found := re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]](.+)", name)) and is_unit(found[2]):
        return found[1].rstrip() + found[3], found[2]
    for pattern in (r"(.+?)(?: in |[ _/,.-]+)([^\W_]+)", r"(.+[a-z])([A-Z][a-z]*)"):
        if (found := re.fullmatch(pattern, name)) and seconds_per(found[2]):
            return found[1], found[2]
    return name, ""


def named_unit(name: str) -> str:
    """The unit of time that a name such as 'millis' or 'seconds_elapsed' consists of, or ''."""
    word = re.sub(r"[ _](elapsed|since[ _]start)$", "", name, flags=re.IGNORECASE)
    return word if seconds_per(word) else ""


def _words(name: str) -> str:
    return re.sub(r"[\s_.:-]+", " ", split_unit(name)[0]).strip().lower()


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_words(name)))


def tokens(name: str) -> tuple[str, ...]:
    """Its words and numbers in small letters, without its unit: ('time', '2') of 'Time2 (s)'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0])
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def tags(name: str) -> list[tuple[str, ...]]:
    """Its ends and beginnings, longest first. Each may pair it with a clock or a rate."""
    words = tokens(name)
    return [part for n in range(len(words), 0, -1) for part in (words[-n:], words[:n])]


def may_be_time(name: str) -> bool:
    """Whether time is named anywhere in it, as in 'Data1_time_AI_1' but also 'Time_chan_2'."""
    return is_time(name) or not _TIME_WORDS.isdisjoint(tokens(name))


def may_be_temperature(name: str) -> bool:
    return bool(re.fullmatch(r"(.*[/.])?T[\W_]*\d*", name))


def is_other_axis(name: str) -> bool:
    return bool(re.search(r"(?i)freq|rpm|speed|order|angle", name))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(_words(name)))


def is_abscissa(name: str) -> bool:
    """A name that may stand for time, an index or a channel: only the values can tell."""
    return _words(name) in ("", "x", "x axis", "arr 0")  # The last is numpy.savez's.


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text)) or seconds_per(text) is not None


def channel_names(names: Sequence[str]) -> list[str]:
    """Distinct, printable names. A bare number would be mistaken for a position."""
    result: dict[str, None] = {}
    copies: dict[str, int] = {}
    for i, name in enumerate(names):
        name = " ".join("".join(c if c.isprintable() else " " for c in name).split())
        name = unicodedata.normalize("NFC", name)
        stem = name = f"ch{name or i}" if not name or name.isdecimal() else name
        while name in result:
            copies[stem] = copies.get(stem, 1) + 1
            name = f"{stem}_{copies[stem]}"
        result[name] = None
    return list(result)


def complex_pairs(names: Sequence[str]) -> dict[int, int]:
    """Map each I (or Re) column to the Q (or Im) column whose name is otherwise the same."""
    keys = []
    for name in names:
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
        name = re.sub(r"in[ _-]phase", "inphase", name).replace("imaginary", "imag")
        keys.append(tuple(re.findall(r"[^\W\d_]+|\d+", name)))
    where = {key: i for i, key in enumerate(keys)}
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for i, key in enumerate(keys):
        for at, word in enumerate(key):
            if word in _PAIRS:
                partner = where.get((*key[:at], _PAIRS[word], *key[at + 1 :]))
                # Beside P, I and Q are a current and a reactive power.
                power = word == "i" and (*key[:at], "p", *key[at + 1 :]) in where
                if partner is not None and partner not in taken and not power:
                    pairs[i] = partner
                    taken.add(partner)
    return pairs
