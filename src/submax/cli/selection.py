"""What `submax select` does: read, solve, write."""

import argparse
import contextlib
import io
import logging
import os
import sys
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from submax.cli.exits import INTERRUPTED
from submax.cli.terminal import rows_text, summary_text
from submax.files.wording import quoted
from submax.files.writing import WRITERS, write_delimited, write_table
from submax.result import Result, uninterrupted
from submax.tasks.choice import Choice
from submax.tasks.identifiers import listed_files
from submax.tasks.options import Options
from submax.tasks.task import Task, build_task

log = logging.getLogger(__name__)


def select(args: argparse.Namespace) -> int:
    _check_destinations(args)
    with _stating_notes(args.quiet) as notes:
        task = build_task(Options(**{field.name: getattr(args, field.name) for field in fields(Options)}))
        if not args.quiet:
            print("Searching. Ctrl-C stops early and keeps the best so far.", file=sys.stderr)
        choice = task.solve(progress=not args.quiet and sys.stderr.isatty())
        _require_an_answer(choice.result, task, args)
        notes = list(notes)
        try:
            _save(choice, args, notes)
        except (OSError, ValueError):
            print(choice.result.to_json() if args.json else rows_text(choice))  # The search is not lost.
            raise
        _print(choice, args)
    return INTERRUPTED if choice.result.status == "interrupted" else 0


def _require_an_answer(result: Result, task: Task, args: argparse.Namespace) -> None:
    """A run that was stopped before its search began, as while it compiles, must not replace earlier output."""
    outputs = [
        name for name in (args.output, args.report) if name not in (None, "-") and Path(name).is_file()
    ]
    included, likely_size = len(task.include), task.limits.likely_size(len(task.dataset.table))
    # Some algorithms fall back on the best single item.
    if outputs and len(result.selected) - included < min(2, likely_size - included):
        uninterrupted(result)
        if result.status == "time_limit":
            raise ValueError(
                f"--time-limit passed before the search began, so {quoted(outputs[0])} was left as it is; "
                "allow more time, above all for the first run, which compiles"
            )


def _save(choice: Choice, args: argparse.Namespace, notes: list[str]) -> None:
    if args.output not in (None, "-"):
        path = Path(args.output)
        if path.suffix.lower() == ".json":
            choice.result.save(path)
        else:
            write_table(choice.rows(), path)
        log.info(f"Wrote {path}.")
    if args.report:
        from submax.report import write_report

        write_report(Path(args.report), choice, notes)
        log.info(f"Wrote {args.report}.")


def _print(choice: Choice, args: argparse.Namespace) -> None:
    if args.json:
        print(choice.result.to_json())
    elif args.output == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        write_delimited(choice.rows(), sys.stdout)
        log.info(summary_text(choice))
    else:
        if not args.quiet:
            print(file=sys.stderr)
        if not args.output and len(choice.result.selected):
            print(rows_text(choice), end="\n\n")
        print(summary_text(choice))


def _check_destinations(args: argparse.Namespace) -> None:
    """Refuse now what could not be written, or must not be, after a long search."""
    if args.output == "-" and args.json:
        raise ValueError("--json and --output - both need standard output; give --output a file")
    inputs = [
        Path(args.input),
        *listed_files(args.include + args.exclude),
        *map(Path, filter(None, [args.table])),
    ]
    for option, name, suffixes in (
        ("--output", args.output, (*WRITERS, ".json")),
        ("--report", args.report, (".html", ".htm")),
    ):
        if name is None or (option, name) == ("--output", "-"):
            continue
        path = Path(name)
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise ValueError(f"{option} {quoted(name)} would overwrite an input; give another name")
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{option} {quoted(name)} must end in {' or '.join(suffixes)}")
        if path.is_dir():
            raise ValueError(f"{option} {quoted(name)} is a folder; give the name of a file")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise ValueError(f"{option}: the folder {quoted(path.parent)} does not exist or is read-only")


@contextlib.contextmanager
def _stating_notes(quiet: bool) -> Iterator[list[str]]:
    """Print what the readers and the defaults log, and collect it for the report."""
    notes: list[str] = []

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notes.append(record.getMessage())
            if not quiet:
                print(notes[-1], file=sys.stderr)

    logger, handler = logging.getLogger("submax"), Handler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield notes
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
