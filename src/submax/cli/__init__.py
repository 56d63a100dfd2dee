"""The `submax` command.

A subcommand is a module here whose `add_parser(subparsers)` adds its parser and sets `run(args) -> int` as a
default. It imports the library inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from submax import __version__
from submax.files.spelling import spelling_flags

COMMANDS = ("select", "demo", "reproduce", "compile")
INTERRUPTED, BROKEN_PIPE = 130, 141  # What a shell reports for a process that SIGINT, or SIGPIPE, has ended.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    # A program without a console has no streams, and `print` would then put errors among the results.
    with redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
        return _run(argv)


def _run(argv: Sequence[str] | None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal that lacks a letter must not end the run.
            stream.reconfigure(errors="backslashreplace")
    try:
        parser = _parser()
        args = parser.parse_args(argv)
        if "run" not in args:
            parser.print_help(sys.stderr)
            return 2
        with _plain_warnings(), spelling_flags():
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("submax: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except Exception as error:
        if os.environ.get("SUBMAX_TRACEBACK"):
            raise
        print(f"submax: error: {_explain(error)}", file=sys.stderr)
        return 1


@contextmanager
def _plain_warnings() -> Iterator[None]:
    before, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        yield
    finally:
        if before is not _show_warning:  # Of commands that overlap in threads, the first puts it back.
            warnings.showwarning = before


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller input"
    return f"{type(error).__name__}: {error} (this is a bug; set SUBMAX_TRACEBACK=1 to see where)"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="submax",
        description="Pick the best subset under real constraints, and prove how good it is.",
        epilog="Run 'submax COMMAND --help' for the options of a command.",
    )
    parser.add_argument(
        "--version", action="version", version=f"submax {__version__}", help="show the version and exit"
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in COMMANDS:
        importlib.import_module(f"{__name__}.{command}").add_parser(subparsers)
    return parser
