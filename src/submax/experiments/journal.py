"""Finished runs on disk, a line each, so that an interruption loses only the runs that were under way."""

import json
from pathlib import Path
from typing import NamedTuple

# Version 2 adds the seconds, and lets the counts be missing.
FORMAT_VERSION = 2


class Measures(NamedTuple):
    value: float
    size: int
    rounds: int | None  # None for a user's algorithm that never asks the objective that it is given.
    queries: int | None
    seconds: float | None = None


class RunLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.runs: dict[str, Measures] = {}
        content = path.read_bytes() if path.exists() else b""
        # A last line without its end was cut short, and its run is repeated.
        self._length = content.rfind(b"\n") + 1
        for number, line in enumerate(content[: self._length].splitlines(), 1):
            try:
                stored = json.loads(line)
                if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
                    raise ValueError
                counts = stored["rounds"], stored["queries"]
                rounds, queries = (None if count is None else int(count) for count in counts)
                seconds = None if stored.get("seconds") is None else float(stored["seconds"])
                measures = Measures(float(stored["value"]), int(stored["size"]), rounds, queries, seconds)
                self.runs[stored["run"]] = measures
            except (ValueError, KeyError, TypeError):
                raise ValueError(
                    f"{path}, line {number} is not a run in format version 1 or {FORMAT_VERSION}; "
                    "delete the line, or use another output folder"
                ) from None

    def add(self, run: str, measures: Measures) -> None:
        record = {"format_version": FORMAT_VERSION, "run": run, **measures._asdict()}
        line = json.dumps(record).encode() + b"\n"
        with self._path.open("ab") as file:
            file.truncate(self._length)
            file.write(line)
        self._length += len(line)
        self.runs[run] = measures
