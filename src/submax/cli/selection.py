"""What `submax select` does: read, solve, write."""

import argparse
import contextlib
import io
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import submax as sm
from submax.algorithms import ALGORITHMS
from submax.cli import INTERRUPTED
from submax.cli.dataset import load_dataset
from submax.cli.identifiers import find_items, listed_files
from submax.cli.limits import build_limits, check_pairs
from submax.cli.objectives import build_goal
from submax.cli.outcome import Outcome
from submax.cli.terminal import rows_text, summary_text
from submax.files.wording import quoted, suggestion
from submax.files.writing import WRITERS, write_delimited, write_table
from submax.result import uninterrupted

log = logging.getLogger(__name__)


def select(args: argparse.Namespace) -> int:
    check_pairs(args)
    _check_destinations(args)
    if args.algorithm.lower() not in ALGORITHMS:  # The library would say so only after the input is read.
        hint = suggestion(args.algorithm, ALGORITHMS)
        raise ValueError(
            f"--algorithm {quoted(args.algorithm)} is unknown.{hint} Use {', '.join(ALGORITHMS)}"
        )
    with _stating_notes(args.quiet) as notes:
        outcome = _solve(args)
        notes = list(notes)
        try:
            _save(outcome, args, notes)
        except (OSError, ValueError):
            print(outcome.result.to_json() if args.json else rows_text(outcome))  # The search is not lost.
            raise
        _print(outcome, args)
    return INTERRUPTED if outcome.result.status == "interrupted" else 0


def _solve(args: argparse.Namespace) -> Outcome:
    dataset = load_dataset(args)
    limits = build_limits(dataset, args)
    constraint = limits.constraint()
    if constraint is None and args.objective not in ("graph-cut", "revenue") and not args.redundancy:
        raise ValueError(
            "nothing limits the selection; give --size K, --cost COLUMN --budget B, "
            "or --group COLUMN --per-group Q"
        )
    include = find_items(dataset, args.include, "--include")
    exclude = find_items(dataset, args.exclude, "--exclude")
    if set(include) & set(exclude):
        raise ValueError(f"--include and --exclude name the same {dataset.noun}; take it out of one")
    if include and constraint is not None and not constraint.is_feasible(include):
        raise ValueError(
            f"the {dataset.noun}s of --include alone exceed the limits; include fewer, or allow more"
        )
    goal = build_goal(dataset, limits, args)
    if not args.quiet:
        print("Searching. Ctrl-C stops early and keeps the best so far.", file=sys.stderr)
    result = sm.maximize(
        goal.objective,
        constraint,
        algorithm=args.algorithm,
        seed=args.seed,
        workers=args.workers,
        include=include,
        exclude=exclude,
        certify=not args.no_certify,
        time_limit=args.time_limit,
        progress=not args.quiet and sys.stderr.isatty(),
        gap=args.gap,
    )
    _require_an_answer(result, len(include), limits.likely_size(len(dataset.table)), args)
    if not len(result.selected):
        log.info(f"Nothing was chosen: no {dataset.noun} both fits the limits and adds value.")
    return Outcome(dataset, limits, goal, result)


def _require_an_answer(result: sm.Result, included: int, likely_size: int, args: argparse.Namespace) -> None:
    """A run that was stopped before its search began, as while it compiles, must not replace earlier output."""
    outputs = [
        name for name in (args.output, args.report) if name not in (None, "-") and Path(name).is_file()
    ]
    # Some algorithms fall back on the best single item.
    if outputs and len(result.selected) - included < min(2, likely_size - included):
        uninterrupted(result)
        if result.status == "time_limit":
            raise ValueError(
                f"--time-limit passed before the search began, so {quoted(outputs[0])} was left as it is; "
                "allow more time, above all for the first run, which compiles"
            )


def _save(outcome: Outcome, args: argparse.Namespace, notes: list[str]) -> None:
    if args.output not in (None, "-"):
        path = Path(args.output)
        if path.suffix.lower() == ".json":
            outcome.result.save(path)
        else:
            write_table(outcome.rows(), path)
        log.info(f"Wrote {path}.")
    if args.report:
        from submax.cli.report import write_report

        write_report(Path(args.report), outcome, notes)
        log.info(f"Wrote {args.report}.")


def _print(outcome: Outcome, args: argparse.Namespace) -> None:
    if args.json:
        print(outcome.result.to_json())
    elif args.output == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        write_delimited(outcome.rows(), sys.stdout)
        log.info(summary_text(outcome))
    else:
        if not args.quiet:
            print(file=sys.stderr)
        if not args.output and len(outcome.result.selected):
            print(rows_text(outcome), end="\n\n")
        print(summary_text(outcome))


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
