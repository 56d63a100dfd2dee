"""The files that a selection is written to."""

import os
from collections.abc import Sequence
from pathlib import Path

from submax.files.notes import note
from submax.files.spelling import option
from submax.files.wording import quoted
from submax.files.writing import WRITERS, write_table
from submax.tables.choice import Choice
from submax.tables.dataset import is_path
from submax.tables.options import Options

_SUFFIXES = {"output": (*WRITERS, ".json"), "assignments": tuple(WRITERS), "report": (".html", ".htm")}


def files_of(options: Options) -> dict[str, str]:
    """By option. An output of - is standard output."""
    names = {role: name for role in _SUFFIXES if (name := getattr(options, role)) is not None}
    return {role: name for role, name in names.items() if (role, name) != ("output", "-")}


def check_destinations(options: Options) -> None:
    """Refuse now what could not be written, or must not be, after a long search."""
    sources = [Path(source) for source in (options.input, options.table, options.quotas) if is_path(source)]
    sources += [Path(text[1:]) for text in options.include + options.exclude if text.startswith("@")]
    files = files_of(options)
    for role, name in files.items():
        path, given = Path(name), option(role, quoted(name))
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise ValueError(f"{given} would overwrite an input; give another name")
        if path.suffix.lower() not in _SUFFIXES[role]:
            raise ValueError(f"{given} must end in {' or '.join(_SUFFIXES[role])}")
        if path.is_dir():
            raise ValueError(f"{given} is a folder; give the name of a file")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise ValueError(
                f"{option(role)}: the folder {quoted(path.parent)} does not exist or is read-only"
            )
    if len({Path(name).resolve() for name in files.values()}) < len(files):
        raise ValueError(
            f"{option('output')} and {option('assignments')} name the same file; give each its own"
        )


def write(choice: Choice, files: dict[str, str], notes: Sequence[str]) -> None:
    for role, name in files.items():
        path = Path(name)
        if role == "report":
            from submax.tables.report.page import write_report

            write_report(path, choice, notes)
        elif path.suffix.lower() == ".json":
            choice.result.save(path)
        else:
            write_table(choice.rows() if role == "output" else choice.assignments(), path)
        note(f"Wrote {name}.")
