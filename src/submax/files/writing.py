"""Writes tables with their original values, and so that no spreadsheet runs a user's text as a formula."""

import contextlib
import csv
import datetime
import json
import math
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from submax.core.storage import replace_atomically
from submax.files.notes import note
from submax.files.numbers import read_number
from submax.files.table import TEXT, Column, Table, as_text, cells_of
from submax.files.wording import counted, printable, quoted

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_EXCEL_DIGITS = 15
_EXCEL_CELL, _EXCEL_COLUMNS, _EXCEL_ROWS = 32_767, 16_384, 1_048_575
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(table: Table, path: Path) -> None:
    """Replace `path` with the table, in the format that its extension names."""
    with replace_atomically(path) as temporary:
        WRITERS[path.suffix.lower()](table, temporary)


def write_delimited(table: Table, file: TextIO, delimiter: str | None = None) -> None:
    # Decimal commas need their semicolons to open as they did.
    delimiter = delimiter or (";" if table.style.delimiter == ";" else ",")
    rows = [list(table.columns), *zip(*map(table.texts, table.columns), strict=True)]
    if count := sum(_looks_like_formula(cell) for row in rows for cell in row):
        note(f"Put ' before {counted(count, 'cell')} that a spreadsheet would run; .xlsx needs none.")
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerows(["'" + cell if _looks_like_formula(cell) else cell for cell in row] for row in rows)


def _looks_like_formula(text: str) -> bool:
    bare = text.strip()
    return len(bare) > 1 and bare[0] in "=+-@＝＋－＠" and read_number(bare) is None


def _write_csv(table: Table, path: Path, delimiter: str | None = None) -> None:
    # Excel needs the byte-order mark to see UTF-8; other programs are better off without it.
    encoding = "utf-8-sig" if table.style.from_windows else "utf-8"
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        write_delimited(table, file, delimiter)


def _write_json_lines(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        for row in zip(*(typed_cells(table, column) for column in table.columns.values()), strict=True):
            cells = (None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row)
            record = dict(zip(table.columns, cells, strict=True))
            file.write(json.dumps(record, ensure_ascii=False, default=str) + "\n")


def _write_parquet(table: Table, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from submax.files.parquet import as_stored

    def to_arrow(name: str, column: Column) -> Any:
        if name in table.originals:
            return as_stored(table, name)
        try:
            if column.dtype.kind in "mM" and column.ndim == 1:
                with contextlib.suppress(pa.ArrowNotImplementedError):  # Arrow lacks units such as hours.
                    return pa.array(column)
            return pa.array(list(column) if column.dtype.kind in "biuf" else typed_cells(table, column))
        except (pa.ArrowException, OverflowError):  # Cells of several types.
            return pa.array(table.texts(name))

    arrays = {name: to_arrow(name, column) for name, column in table.columns.items()}
    fields = [
        table.originals[name].field if name in table.originals else pa.field(name, array.type)
        for name, array in arrays.items()
    ]
    pq.write_table(pa.table(list(arrays.values()), schema=pa.schema(fields)), path)


def _write_workbook(table: Table, path: Path) -> None:
    import openpyxl

    if len(table) > _EXCEL_ROWS or len(table.columns) > _EXCEL_COLUMNS:
        raise ValueError("the chosen rows do not fit in an Excel sheet; write .csv or .parquet")
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Selection", "A2"
    for index, (name, column) in enumerate(table.columns.items(), 1):
        for row, value in enumerate(map(_for_excel, [name, *typed_cells(table, column)]), 1):
            if isinstance(value, str) and len(value) > _EXCEL_CELL:
                raise ValueError(
                    f"column {quoted(name)} has a cell too long for Excel; write .csv or .parquet"
                )
            cell = sheet.cell(row, index, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    book.save(path)


def _for_excel(value: Any) -> Any:
    if value is None or isinstance(value, bool) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, int | Decimal) and len(Decimal(value).as_tuple().digits) <= _EXCEL_DIGITS:
        return value
    is_finer = getattr(value, "microsecond", 0) % 1000 or getattr(value, "nanosecond", 0)  # Than Excel's.
    if isinstance(value, datetime.date | datetime.time) and not (is_finer or getattr(value, "tzinfo", None)):
        return value
    return _NOT_IN_XML.sub(lambda match: printable(match[0]), as_text(value))


def typed_cells(table: Table, column: Column) -> list[Any]:
    """Cells for a format that has types. A column of a text file becomes numbers only if nothing is lost."""
    cells = cells_of(column)
    if column.dtype != TEXT:
        return [None if cell == "" and table.style.from_windows else cell for cell in cells]
    points_are_decimal = table.style.delimiter != ";" and table.style.decimal != ","

    def is_plain(text: str) -> bool:
        if not _PLAIN_NUMBER.fullmatch(text):
            return False
        if "." in text:
            return points_are_decimal and Decimal(repr(float(text))) == Decimal(text)
        return len(text) <= _EXCEL_DIGITS

    if not all(is_plain(cell) for cell in cells if cell):
        return cells
    return [(float(cell) if "." in cell else int(cell)) if cell else None for cell in cells]


WRITERS: dict[str, Callable[[Table, Path], None]] = {
    ".csv": _write_csv,
    ".tsv": lambda table, path: _write_csv(table, path, "\t"),
    ".xlsx": _write_workbook,
    ".parquet": _write_parquet,
    ".jsonl": _write_json_lines,
}
