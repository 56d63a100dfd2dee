"""Finished runs on disk, a line each, so that an interruption loses at most the run that was under way."""

import json
from pathlib import Path
from typing import NamedTuple

FORMAT_VERSION = 1


class Measures(NamedTuple):
    value: float
    size: int
    rounds: int
    queries: int


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.runs: dict[str, Measures] = {}
        content = path.read_bytes() if path.exists() else b""
        # A last line without its end was cut short, and its run is repeated.
        self._length = content.rfind(b"\n") + 1
        for number, line in enumerate(content[: self._length].splitlines(), 1):
            try:
                stored = json.loads(line)
                if stored["format_version"] != FORMAT_VERSION:
                    raise ValueError
                counts = (int(stored[name]) for name in Measures._fields[1:])
                self.runs[stored["run"]] = Measures(float(stored["value"]), *counts)
            except (ValueError, KeyError, TypeError):
                raise ValueError(
                    f"{path}, line {number} is not a run in format version {FORMAT_VERSION}; "
                    "delete the line, or use another output folder"
                ) from None

    def add(self, run: str, measures: Measures) -> None:
        line = (
            json.dumps({"format_version": FORMAT_VERSION, "run": run, **measures._asdict()}).encode() + b"\n"
        )
        with self._path.open("ab") as file:
            file.truncate(self._length)
            file.write(line)
        self._length += len(line)
        self.runs[run] = measures
