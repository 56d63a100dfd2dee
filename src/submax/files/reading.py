"""Chooses the reader for a table by the file's extension."""

import errno
import os
from dataclasses import dataclass
from pathlib import Path

from submax.files import sizes
from submax.files.arrays import read_arrays
from submax.files.delimited import read_delimited
from submax.files.json_lines import read_json_lines
from submax.files.table import Table
from submax.files.text import Text, read_text, suffix_of
from submax.files.wording import suggestion

_WORKBOOKS = (".xlsx", ".xlsm")
_PARQUET = (".parquet", ".pq")
ARRAYS = (".npy", ".npz")
_JSON = (".jsonl", ".ndjson", ".json")


@dataclass(frozen=True)
class Hints:
    """What a user can say about a file that does not say it itself."""

    encoding: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None


def may_hold_edges(path: Path) -> bool:
    return suffix_of(path) not in _WORKBOOKS + _PARQUET + ARRAYS + _JSON


def require_exists(path: Path) -> None:
    if not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        raise FileNotFoundError(errno.ENOENT, f"no such file or folder.{suggestion(path.name, beside)}", path)


def read_table(source: str | Path | Text, hints: Hints | None = None) -> Table:
    """Read a CSV, TSV, Excel, Parquet, JSON Lines, .npy or .npz file."""
    hints = hints or Hints()
    table = _from_text(source, hints) if isinstance(source, Text) else _from_path(Path(source), hints)
    sizes.require_at_most(len(table), sizes.MOST_ITEMS, "rows", table.source)
    return table


def _from_path(path: Path, hints: Hints) -> Table:
    require_exists(path)
    suffix = path.suffix.lower()
    if suffix in _WORKBOOKS:
        from submax.files.workbook import read_workbook

        return read_workbook(path, sheet=hints.sheet, decimal=hints.decimal, header_row=hints.header_row)
    if suffix in _PARQUET:
        from submax.files.parquet import read_parquet

        return read_parquet(path, decimal=hints.decimal)
    if suffix in ARRAYS:
        return read_arrays(path)
    return _from_text(read_text(path, hints.encoding), hints)


def _from_text(text: Text, hints: Hints) -> Table:
    if text.suffix in _JSON:
        return read_json_lines(text, decimal=hints.decimal)
    return read_delimited(text, decimal=hints.decimal, header_row=hints.header_row)
