"""Excel workbooks."""

import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl

from submax.files import sizes
from submax.files.grid import Row, table_from_rows
from submax.files.hushing import hushed
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.files.table import Style, Table
from submax.files.wording import fold, listing, quoted, suggestion


def read_workbook(
    path: Path, *, sheet: str | None = None, decimal: str | None = None, header_row: int | None = None
) -> Table:
    """Read the named sheet, or the first visible one with a table. Formulas give their saved values."""
    if path.stat().st_size == 0:
        raise ValueError(f"{path.name} is empty")
    with path.open("rb") as file, hushed("openpyxl"):  # It warns of styles and extensions that it lacks.
        try:
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
        except zipfile.BadZipFile:
            raise _damaged(path) from None
        sizes.require_at_most(unpacked, sizes.MOST_WORKBOOK_BYTES, "bytes when unpacked", path.name)
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except Exception:  # openpyxl lets through whatever its parsers raise.
            raise _damaged(path) from None
        with closing(book):
            rows = _rows(path, _choose_sheet(path, book.worksheets, sheet))
            return table_from_rows(path.name, rows, object, Style(",", decimal, True), header_row)


def _damaged(path: Path) -> ValueError:
    return ValueError(f"{path.name} is damaged, has a password or is no workbook; save it again as .xlsx")


def _choose_sheet(path: Path, sheets: list[Any], name: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if not sheets:
        raise ValueError(f"{path.name} is empty: it has no sheet with cells")
    if name is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(name):
                return sheet
        raise ValueError(
            f"{path.name} has no sheet {quoted(name)}.{suggestion(name, titles)} It has: {listing(titles)}"
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if not visible:
        raise ValueError(
            f"{path.name} has no visible sheet; give {option('sheet')} one of: {listing(titles)}"
        )
    sheet = max(visible, key=lambda sheet: _likeness_to_table(path, sheet))
    if len(sheets) > 1:
        note_default(f"Sheet: {quoted(sheet.title)}, of {listing(titles)}", "sheet")
    return sheet


def _likeness_to_table(path: Path, sheet: Any) -> int:
    """2 for a table, 1 for a cover or notes, 0 for an empty sheet."""
    filled = [sum(cell != "" for cell in row) for _, row in itertools.islice(_rows(path, sheet), 100)]
    return 2 if sum(count > 1 for count in filled) > 2 else int(any(filled))


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_shown_value(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            yield number, cells
    except Exception:
        raise _damaged(path) from None


def _shown_value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):  # An id padded by its format.
        return f"{value:0{len(cell.number_format)}d}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return "" if value is None else value
