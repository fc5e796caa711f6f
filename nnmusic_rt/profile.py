"""Profiles: a frame's shape and dtype with tuned settings, as JSON. See docs/calibration.md."""

import dataclasses
import difflib
import json
import os
import secrets
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ._core import checks
from .settings import Settings

__all__ = ["Profile", "ProfileError", "load_profile", "save_profile"]

_FORMAT = "nnmusic-profile"
_VERSION = 1
_REQUIRED = ("format", "version", "shape", "dtype", "settings")
_MOST_BYTES = 1 << 21  # room for a weight on every channel; a recording is not read whole
_REMEDY = "correct it, or write it anew with nnmusic-calib"


class ProfileError(ValueError):
    """A profile cannot be read or written. The message names the file, the cause and the fix.

    Example:
        >>> from nnmusic_rt.profile import load_profile
        >>> load_profile("absent.json")
        Traceback (most recent call last):
        nnmusic_rt.profile.ProfileError: absent.json: cannot read the profile: No such file...
    """


@dataclass(frozen=True)
class Profile:
    """What `Estimator.from_profile` builds an estimator from.

    Args:
        shape, dtype: Of the frames.
        settings: The estimator's options.
        calibration: The tuner's record of its budget and findings. Estimators ignore it.

    Example:
        >>> from nnmusic_rt.profile import Profile
        >>> Profile((256,), np.dtype("float32"), nn.Settings(n_modes=3)).settings.to_dict()
        {'n_modes': 3}
    """

    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"
    settings: Settings
    calibration: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", checks.frame_shape(self.shape))
        object.__setattr__(self, "dtype", checks.sample_type("dtype", self.dtype))


def load_profile(path: str | os.PathLike[str]) -> Profile:
    """The `Profile` in the file `path`. It raises `ProfileError` if that is absent or damaged.

    Example:
        >>> from nnmusic_rt.profile import Profile, load_profile, save_profile
        >>> save_profile("device.json", Profile((256,), np.dtype("float32"), nn.Settings()))
        >>> load_profile("device.json").shape
        (256,)
    """
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ProfileError(f"{name}: cannot read the profile: {error.strerror}") from error
    try:
        return _interpret(_parse(data))
    except (TypeError, ValueError, OverflowError) as error:
        raise ProfileError(f"{name}: {error}") from None


def save_profile(path: str | os.PathLike[str], profile: Profile) -> None:
    """Write `profile` to the file `path`, or raise `ProfileError`.

    A reader, or a power cut, finds either the old file or the new one.

    Example:
        >>> from nnmusic_rt.profile import Profile, save_profile
        >>> save_profile("device.json", Profile((256,), np.dtype("float32"), nn.Settings(fs=50.0)))
        >>> nn.Estimator.from_profile("device.json")
        Estimator((256,), 'float32', fs=50.0)
    """
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "shape": profile.shape,
        "dtype": profile.dtype.name,
        # Options at their defaults too, so that the file outlives a change of defaults.
        "settings": dataclasses.asdict(profile.settings),
        "calibration": profile.calibration,
    }
    try:
        replace_file(Path(os.path.realpath(path)), (_layout(document) + "\n").encode())
    except (OSError, TypeError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise ProfileError(f"{os.fspath(path)}: cannot write the profile: {cause}") from error


def _layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, and lists kept on theirs."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(str(key))}: {_layout(value[key], inner)}" for key in value)
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def replace_file(target: Path, data: bytes) -> None:
    """Write a draft and rename it, so that the file is never seen half written."""
    if target.exists() and not target.is_file():  # renaming would put a file in a device's place
        raise ValueError("it is a folder or a device; give a file's name")
    draft = target.with_name(f".{secrets.token_hex(6)}.nnmusic.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _parse(data: bytes) -> Any:
    if len(data) > _MOST_BYTES:
        raise ValueError("too large for a profile; give the file that nnmusic-calib wrote")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)  # finds UTF-8, -16 and -32
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError:
        cause = "not Unicode text"
    except RecursionError:
        cause = "nested too deeply"
    raise ValueError(f"damaged, or not a profile ({cause}); {_REMEDY}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice; keep one")
        table[key] = value
    return table


def _interpret(document: Any) -> Profile:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f'not a profile: it lacks "format": "{_FORMAT}"; {_REMEDY}')
    # The version comes first, since a newer file is bound to hold unknown keys.
    if "version" in document and checks.integer("version", document["version"], 1) > _VERSION:
        raise ValueError(
            f"the profile has version {document['version']}, and this nnmusic_rt reads up to "
            f"{_VERSION}; upgrade nnmusic_rt, or calibrate again with this one"
        )
    _known("key", document, (*_REQUIRED, "calibration"))
    for key in _REQUIRED:
        if document.get(key) is None:
            raise ValueError(f"the key {key!r} is missing; {_REMEDY}")
    options, calibration = document["settings"], document.get("calibration", {})
    if not isinstance(options, dict) or not isinstance(calibration, dict):
        raise ValueError(f'"settings" and "calibration" must be objects in braces; {_REMEDY}')
    _known("setting", options, [option.name for option in dataclasses.fields(Settings)])
    dtype = document["dtype"]
    if not isinstance(dtype, str) or not dtype.isalnum():  # NumPy evaluates other spellings
        raise ValueError(f'dtype must be a name such as "float32" or "complex128", not {dtype!r}')
    return Profile(
        document["shape"], checks.sample_type("dtype", dtype), Settings(**options), calibration
    )


def _known(what: str, table: dict[str, Any], allowed: Collection[str]) -> None:
    for key in table:
        if key not in allowed:
            near = difflib.get_close_matches(key.lower(), allowed, n=1)
            advice = f"did you mean {near[0]!r}?" if near else "remove it, or upgrade nnmusic_rt"
            raise ValueError(f"unknown {what} {key!r}; {advice}")
