"""The one error of the readers, and the wording of its advice."""

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any, Literal


class ReadError(ValueError):
    """A file cannot be read, or not without a guess. The message names the cause and the fix.

    Example:
        >>> nn.read("absent.csv")
        Traceback (most recent call last):
        nnmusic_rt.readers.errors.ReadError: absent.csv: No such file or directory
    """


def option(name: str) -> str:
    """An option in both spellings, since one message serves Python and the command line."""
    return f"{name}= (--{name.replace('_', '-')})"


def show(text: str, most: int = 60) -> str:
    """Quote text from a file, short and without raw control characters."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listing(names: Sequence[str], most: int = 24, remarks: Sequence[str] = ()) -> str:
    """A name's remark stands outside its quotes, so that what is quoted can be typed."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    pairs = zip_longest(names[:most], remarks[:most], fillvalue="")
    return ", ".join(show(name, 250) + remark for name, remark in pairs) + more


def library(module: str, kind: str, package: str = "") -> Any:
    """Import what a format needs, when a file of that format is met."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:  # The latter if its compiled part is absent.
        package = package or module.partition(".")[0]
        raise ReadError(
            f"{kind} is read with {package}, which cannot be imported ({error}); "
            f"install it: pip install {package}"
        ) from error


@contextmanager
def foreign(kind: str) -> Iterator[None]:
    """Guard a call to another library's parser, which may raise anything on damaged bytes."""
    try:
        yield
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        # soundfile's own message begins with the file object.
        reason = getattr(error, "error_string", "") or str(error) or type(error).__name__
        raise ReadError(f"damaged {kind}: {show(reason, 200)}") from error


@contextmanager
def on_warning(action: Literal["ignore", "error"]) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter(action)
        yield


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong while reading it."""
    try:
        yield
    except ReadError as error:
        error.args = (f"{name}: {error}",)
        raise
    except OSError as error:
        raise ReadError(f"{name}: {error.strerror or error}") from error
    except MemoryError as error:
        raise ReadError(f"{name}: too large for memory, or damaged") from error
