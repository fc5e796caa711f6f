"""The `nnmusic` command; see docs/cli.md."""

import io
import os
import signal
import sys
from collections.abc import Sequence

from .. import __version__
from . import demo, estimate, export, warmup
from .arguments import Parser
from .terminal import on_interrupt, say

__all__ = ["main"]

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def _parser() -> Parser:
    parser = Parser(
        prog="nnmusic",
        description="Find the frequency, decay and amplitude of the oscillations in a signal.",
    )
    parser.add_argument("--version", action="version", version=f"nnmusic {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module, summary in (
        ("estimate", estimate, "find the modes in a file or a live pipe"),
        ("demo", demo, "run a frame loop on made signals, beside the truth"),
        ("warmup", warmup, "compile now, so that later runs start at once"),
        ("export", export, "build for a device that has no compiler"),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own; return its exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a channel's name may be in any script
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Python would hold Ctrl-C back until the compiler or a long frame had finished.
        with on_interrupt(signal.SIG_DFL):
            arguments.run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except OSError as error:
        if error.filename is None:
            _drop_output()
        return _fail(f"{error.filename or 'standard output'}: {error.strerror or error}")
    except MemoryError:
        return _fail("out of memory; give a shorter --frame or fewer --channels")
    except (ValueError, ImportError) as error:
        return _fail(str(error))
    return 0


def _fail(message: str) -> int:
    say(f"nnmusic: error: {message}")
    return 1


def _drop_output() -> None:
    """Python flushes standard output once more at exit, and would complain of the same fault."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, "wb") as void:
            os.dup2(void.fileno(), sys.stdout.fileno())
