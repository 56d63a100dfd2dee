"""Columns read as numbers or vectors. A cell that is neither is reported by its row and column."""

import contextlib
import json
import re
from collections import Counter
from typing import Any, Literal

import numpy as np

from submax.core.checks import Floats
from submax.files.notes import note_default
from submax.files.numbers import Reading, is_missing, mark_shown_by, read_number
from submax.files.spelling import option
from submax.files.table import TEXT, Column, Table, as_text, cells_of
from submax.files.wording import counted, quoted

Kind = Literal["number", "vector", "bits", "text", "empty"]

BITS = re.compile(r"\s*'?([01]{8,})\s*")  # A spreadsheet keeps text behind an apostrophe.
_SAMPLE = 200
_MARK_NAMES = {".": "point", ",": "comma"}
_BRACKETED = re.compile(r"\s*[\[{](.*)[\]}]\s*", re.DOTALL)
_LIKE_THOUSANDS = re.compile(r"\s*[+-]?[1-9][0-9]{0,2}\.[0-9]{3}\s*")


def kind_of(table: Table, name: str) -> Kind:
    """What most cells of a column hold, so that a few bad ones do not hide it."""
    kinds: dict[str, Kind] = table.memo.setdefault("kinds", {})
    if name not in kinds:
        kinds[name] = _kind(table.columns[name])
    return kinds[name]


def _kind(column: Column) -> Kind:
    if column.dtype.kind in "iuf":
        return "vector" if column.ndim == 2 else "number"
    if column.ndim == 2:
        return "vector" if column.dtype.kind == "b" else "text"
    cells = [cell for cell in _sample(column) if not is_missing(cell)]
    cells = cells or [cell for cell in column.tolist() if not is_missing(cell)][:_SAMPLE]
    if not cells:
        return "empty"
    matches = (BITS.fullmatch(cell) for cell in cells if isinstance(cell, str))
    widths = Counter(len(bits[1]) for bits in matches if bits)
    has_usual_width = 2 * max(widths.values(), default=0) > len(cells)
    if has_usual_width and (widths.total() == len(cells) or min(widths) > 30):
        return "bits"
    if 2 * sum(not isinstance(cell, bool) and read_number(cell) is not None for cell in cells) >= len(cells):
        return "number"
    vectors = [entries for entries in map(entries_of, cells[:20]) if entries and read_number(entries[0])]
    return "vector" if 2 * len(vectors) >= len(cells[:20]) else "text"


def read_numbers(
    table: Table, name: str, *, gaps: bool = False, remedy: str = "correct it", gap_remedy: str = "fill it in"
) -> Floats:
    """A column as finite numbers. With `gaps`, a missing one is NaN instead of an error."""
    column = table.columns[name]
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if (values := _plain_numbers(table, column)) is not None:
        return values
    cells = cells_of(column)
    readings = [read_number(cell) for cell in cells]
    for position, cell in enumerate(cells):
        if readings[position] is None and not (gaps and is_missing(cell)):
            text = as_text(cell)
            fault = f"{quoted(text)} is not a number" if text.strip() else "the cell is empty"
            advice = gap_remedy if is_missing(cell) else remedy
            raise ValueError(f"{table.place(position, name)}: {fault}; {advice}")
    found = {position: reading for position, reading in enumerate(readings) if reading}
    _require_one_unit(table, name, found)
    mark = _decimal_mark(table, name, found)
    values = np.full(len(cells), np.nan)
    for position, reading in found.items():
        values[position] = reading.point if mark == "." else reading.comma
        if np.isnan(values[position]):
            raise ValueError(
                f"{table.place(position, name)}: {quoted(cells[position])} is not a number with a decimal "
                f"{_MARK_NAMES[mark]}, which this column is taken to have; correct it"
            )
    return values


def read_vectors(table: Table, name: str) -> Column:
    """A column of equally long lists as a matrix of finite numbers."""
    matrix = table.columns[name]
    if matrix.ndim == 1:
        rows = [_vector(table, name, position, cell) for position, cell in enumerate(matrix)]
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        for position, row in enumerate(rows):
            if len(row) != usual:
                raise ValueError(
                    f"{table.place(position, name)}: the list has {counted(len(row), 'number')}, "
                    f"but most have {usual:,}; correct it, or give {option('sets', quoted(name))} if the lists are sets"
                )
        matrix = np.array(rows)
    finite = np.isfinite(matrix)
    if not finite.all():
        position, entry = divmod(int(finite.argmin()), matrix.shape[1])
        raise ValueError(
            f"{table.place(position, name)}: entry {entry} of the list is missing or infinite; correct it"
        )
    return matrix


def _sample(column: Column) -> list[Any]:
    return list(column[:: max(len(column) // _SAMPLE, 1)].tolist())


def entries_of(cell: object) -> list[Any] | None:
    """The entries of a list, or of one written as [1, 2], [1 2] or {1,2}."""
    if isinstance(cell, list):
        return cell
    if isinstance(cell, str) and (match := _BRACKETED.fullmatch(cell)):
        with contextlib.suppress(ValueError, RecursionError):
            return list(json.loads(f"[{match[1]}]"))
        return re.split(r"\s*,\s*|\s+", match[1].strip())
    return None


def _vector(table: Table, name: str, position: int, cell: object) -> Floats:
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        vector = np.array(entries_of(cell), dtype=np.float64)
        if vector.ndim == 1:
            return vector
    fault = f"{quoted(as_text(cell))} is not a list of numbers" if as_text(cell) else "the cell is empty"
    raise ValueError(f"{table.place(position, name)}: {fault}; correct it")


def _plain_numbers(table: Table, column: Column) -> Floats | None:
    """The quick way, for a column that programs would read as it stands and that can mean nothing else."""
    if column.ndim != 1 or column.dtype.kind in "cmMV":
        return None
    if column.dtype.kind not in "biuf":
        written = [cell for cell in _sample(column) if isinstance(cell, str) and "." in cell]
        doubtful = all(map(_LIKE_THOUSANDS.fullmatch, written))
        if (doubtful or table.style.decimal == ",") and _contains(column, "."):
            return None
        if _contains(column, "_"):  # Python reads 1_000.
            return None
    try:
        values = column.astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None


def _contains(column: Column, character: str) -> bool:
    if column.dtype == TEXT:
        return bool((np.strings.find(column, character) >= 0).any())
    return any(isinstance(cell, str) and character in cell for cell in column.tolist())


def _require_one_unit(table: Table, name: str, readings: dict[int, Reading]) -> None:
    units = Counter(reading.unit for reading in readings.values())
    if "%" not in units:
        del units[""]  # A currency is often written on some amounts only.
    if len(units) > 1:
        usual = units.most_common(1)[0][0]
        others = units.keys() - {usual}
        position = next(p for p, reading in readings.items() if reading.unit in others)
        raise ValueError(
            f"{table.place(position, name)}: {quoted(table.columns[name][position])} has another unit than "
            f"the rest ({usual or 'none'}); convert the column to one unit"
        )


def _decimal_mark(table: Table, name: str, readings: dict[int, Reading]) -> str:
    """As the user says, or as the column shows, or as the rest of the table does."""
    if table.style.decimal:
        return table.style.decimal
    if shown := Counter(filter(None, map(mark_shown_by, readings.values()))):
        mark = shown.most_common(1)[0][0]
        _require_no_slip(table, name, readings, mark)
        return mark
    position = next((p for p, reading in readings.items() if reading.point != reading.comma), None)
    if position is None:
        return "."
    cell, reading = table.columns[name][position], readings[position]
    marks = set(_marks_shown(table))
    if not marks and table.style.delimiter != ";" and ("," not in cell or table.style.delimiter == ","):
        marks = {"."}
    if len(marks) != 1:
        raise ValueError(
            f"{table.place(position, name)}: {quoted(cell)} could be {reading.point:g} or {reading.comma:g}; "
            f"give {option('decimal', 'point')} for the first, or {option('decimal', 'comma')} for the second"
        )
    mark = marks.pop()
    if (value := reading.point if mark == "." else reading.comma) != min(reading[:2], key=abs):
        note_default(f"In {quoted(name)}, {quoted(cell)} is read as {value:.15g}", "decimal")
    return mark


def _marks_shown(table: Table) -> list[str]:
    if "marks" not in table.memo:
        names = (name for name in table.columns if kind_of(table, name) == "number")
        cells = (cell for name in names for cell in _sample(table.columns[name]))
        witnesses = Counter(mark_shown_by(read_number(cell)) for cell in cells)
        table.memo["marks"] = [mark for mark in _MARK_NAMES if witnesses[mark] > 1]  # One may be a slip.
    return list(table.memo["marks"])


def _require_no_slip(table: Table, name: str, readings: dict[int, Reading], mark: str) -> None:
    """One cell typed as 1,5 must not turn a column of 1.250 and 2.375 into thousands."""
    witnesses = [position for position, reading in readings.items() if mark_shown_by(reading)]
    if len(witnesses) == 1 and sum(reading.point != reading.comma for reading in readings.values()) > 3:
        cell = table.columns[name][witnesses[0]]
        if mark == "," and "." not in cell and _contains(table.columns[name], "."):
            raise ValueError(
                f"{table.place(witnesses[0], name)}: only {quoted(cell)} has a decimal comma; "
                f"correct it, or give {option('decimal', 'comma')} if the points in this column mark thousands"
            )
