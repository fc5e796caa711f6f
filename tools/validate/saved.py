"""Reference answers on disk: an .npz of plain arrays, never pickled. See docs/validation.md."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .program import Array, Program, ValidationError
from .reference import Reference

FORMAT = "nnmusic_rt reference answers"
VERSION = 1
_REMEDY = "copy it again in binary mode, or make it again with --save"


def save(path: Path, references: Sequence[Reference]) -> None:
    """Whatever goes wrong, `path` holds either its old content or all of the new."""
    arrays: dict[str, Any] = {"format": FORMAT, "version": VERSION, "count": len(references)}
    for i, reference in enumerate(references):
        program, fields = reference.program, reference._asdict()
        del fields["program"]
        fields.update(frame=program.frame, lam=float(program.lam), window=program.window)
        arrays.update({f"{i}.{name}": value for name, value in fields.items()})
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(draft, "wb") as file:
            np.savez_compressed(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise ValidationError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def load(path: Path) -> list[Reference]:
    foreign = ValidationError(f"{path} holds no reference answers; give a file made by --save")
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise foreign
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as archive:
                    if "format" not in archive or str(archive["format"]) != FORMAT:
                        raise foreign
                    return _references(path, archive)
            except ValidationError:
                raise
            except Exception as error:  # zipfile, zlib and NumPy raise many kinds on bad bytes
                raise ValidationError(f"{path} is damaged ({error}); {_REMEDY}") from error
    except OSError as error:
        raise ValidationError(f"cannot read {path}: {error.strerror or error}") from error


def _field(archive: Mapping[str, Array], key: str, kinds: str, ndim: int = 0) -> Any:
    if key not in archive:
        raise ValueError(f"it lacks {key}")
    value = archive[key]
    if value.dtype.kind not in kinds or value.ndim != ndim:
        raise ValueError(f"{key} has the wrong type or shape")
    if value.dtype.kind in "fc" and not key.endswith("frame") and not np.isfinite(value).all():
        raise ValueError(f"{key} is not finite")
    return value if ndim else value.item()


def _references(path: Path, archive: Mapping[str, Array]) -> list[Reference]:
    version = _field(archive, "version", "iu")
    if version > VERSION:
        raise ValidationError(
            f"{path} has format version {version}, and this tool reads up to {VERSION}; "
            "update nnmusic_rt, or make the file again with this version's --save"
        )
    count = _field(archive, "count", "iu")
    if version < 1 or count < 1:
        raise ValueError(f"version {version} with {count} cases")
    return [_reference(archive, i) for i in range(count)]


def _reference(archive: Mapping[str, Array], i: int) -> Reference:
    def field(name: str, kinds: str, ndim: int = 0) -> Any:
        return _field(archive, f"{i}.{name}", kinds, ndim)

    program = Program(field("frame", "fc", 2), field("lam", "f"), field("window", "iu"))
    matrix = field("matrix", "fc", 2)
    if program.lam < 0.0 or not 2 <= program.window <= len(program.frame):
        raise ValueError(f"case {i} has an impossible lam or window")
    if matrix.shape != program.data.shape or not program.objective(matrix) > 0.0:
        raise ValueError(f"case {i} has a matrix that does not fit its frame")
    poles, note, seconds = field("poles", "c", 1), field("note", "U"), field("seconds", "f")
    return Reference(field("name", "U"), program, matrix, poles, note, seconds)
