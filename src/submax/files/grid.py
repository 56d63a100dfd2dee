"""From the rows of a sheet or of a CSV file to a table: titles, the header, empty rows and totals."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from submax.files import sizes
from submax.files.notes import note, note_default
from submax.files.numbers import read_number
from submax.files.spelling import option
from submax.files.table import Column, Style, Table, as_text
from submax.files.wording import counted, fold, listing, quoted, tidy

Row: TypeAlias = tuple[int, Sequence[Any]]

_ROWS_TO_LOOK_AT = 100
_CELLS_AT_ONCE = 500_000
_TOTAL = re.compile(r"(grand |sub)?totals?|totale|totaal|sum|summe|gesamt|итого|合计|合計")


def table_from_rows(
    source: str,
    rows: Iterator[Row],
    dtype: Any,
    style: Style,
    header_row: int | None = None,
    at_least: int = 0,
) -> Table:
    """Build a table from numbered rows, in which "" is an empty cell. `header_row` 0 means no header.

    `at_least` so many of the rows are known not to be empty.
    """
    rows = (row for row in rows if any(map(_is_filled, row[1])))
    top = list(itertools.islice(rows, _ROWS_TO_LOOK_AT + (header_row or 0)))
    if not top:
        raise ValueError(f"{source} is empty")
    header, start = _find_header(source, top) if header_row is None else _take_header(source, top, header_row)
    sizes.require_at_most(at_least - start, sizes.MOST_ITEMS, "rows", source)
    if above := top[: start - bool(header)]:
        first = " ".join(as_text(cell) for cell in above[0][1] if _is_filled(cell))
        skipped = counted(len(above), "row")
        note_default(f"Skipped {skipped} above the table, from {quoted(first)}", "header_row")

    titles = [tidy(as_text(cell)) for cell in header] or [""] * max(len(cells) for _, cells in top)
    while header and not titles[-1] and dtype is not object:  # In text, a cell past the names has slipped.
        titles.pop()
    numbers, grid = _collect(source, itertools.chain(top[start:], rows), len(titles), dtype)
    names = _name_columns(source, titles)
    columns = {
        name: grid[:, index]
        for index, name in enumerate(names)
        if titles[index] or any(map(_is_filled, grid[:, index]))
    }
    # pandas and R write a frame's index as a first column without a name.
    indexes = (names[0],) if header and not titles[0] and names[0] in columns and len(columns) > 1 else ()
    return _without_totals(Table(source, columns, numbers, style, indexes=indexes))


def _is_filled(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _filled(cells: Sequence[Any]) -> int:
    return sum(map(_is_filled, cells))


def _numeric(cells: Sequence[Any]) -> dict[int, float]:
    return {index: reading.point for index, cell in enumerate(cells) if (reading := read_number(cell))}


def _take_header(source: str, top: list[Row], number: int) -> tuple[Sequence[Any], int]:
    if number == 0:
        return [], 0
    for index, (row_number, cells) in enumerate(top):
        if row_number == number:
            return cells, index + 1
    raise ValueError(
        f"{source}, row {number} is empty; give {option('header_row')} the row with the column names"
    )


def _find_header(source: str, top: list[Row]) -> tuple[Sequence[Any], int]:
    """The header, if there is one, and the index of the first data row."""
    counts = Counter(_filled(cells) for _, cells in top)
    usual = max(counts, key=lambda count: (counts[count], count))
    index = next(i for i, (_, cells) in enumerate(top) if not _is_title(cells, usual))
    number, cells = top[index]
    values = _numeric(cells)
    below = _numeric(top[index + 1][1]) if index + 1 < len(top) else values
    if not values or _counts_columns(list(values.values()), list(below.values())):
        return cells, index + 1
    above = top[index - 1][1] if index else []
    if len(above) >= usual and _filled(above[1:]) >= max(usual // 2, 1):  # It leaves a column unnamed.
        return above, index
    if below.keys() - values.keys() and len(values) < _filled(cells):
        return cells, index + 1
    if len(values) == _filled(cells):
        note_default(f"Row {number} holds only numbers, so it is data, not a header", "header_row")
        return [], index
    raise ValueError(
        f"{source}, row {number} could be data or column names: {listing(list(map(as_text, cells)), 5)}. "
        f"Give {option('header_row', number)} if these are names, or {option('header_row', 0)} if the table has none"
    )


def _is_title(cells: Sequence[Any], usual: int) -> bool:
    """Whether a row is emptier than the `usual`, and not just a row of numbers with a gap."""
    return _filled(cells) < usual and len(_numeric(cells)) <= max(usual / 2, 1)


def _counts_columns(values: list[float], below: list[float]) -> bool:
    """Whether these are names like 0, 1, 2 or 2023, 2024, and not measurements."""
    consecutive = len(values) > 1 and all(b - a == 1 for a, b in itertools.pairwise(values))
    if consecutive and values[0] == 0:
        return len(values) > 2 or not all(value.is_integer() for value in below)
    return consecutive and 1900 <= values[0] <= 2100


def _name_columns(source: str, titles: list[str]) -> list[str]:
    names = [title or f"column{index + 1}" for index, title in enumerate(titles)]
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            raise ValueError(
                f"{source}: columns {first[name] + 1} and {index + 1} are both named {quoted(name)}; "
                f"rename one, or give {option('header_row')} if the names are in another row"
            )
    return names


def _collect(source: str, rows: Iterator[Row], width: int, dtype: Any) -> tuple[Column, Column]:
    """Row numbers and a grid of cells. Goes block by block, as Python's strings take five times the room."""
    numbers: list[int] = []
    blocks = []
    while block := list(itertools.islice(rows, max(_CELLS_AT_ONCE // width, 1))):
        numbers += (number for number, _ in block)
        sizes.require_at_most(len(numbers), sizes.MOST_ITEMS, "rows", source)
        sizes.require_at_most(len(numbers) * width, sizes.MOST_CELLS, "cells", source)
        fitted = [row[1] if len(row[1]) == width else _fit(source, row, width) for row in block]
        blocks.append(np.array(fitted, dtype=dtype))
    if not blocks:
        raise ValueError(f"{source} has a header but no rows of data")
    return np.array(numbers), np.concatenate(blocks)


def _fit(source: str, row: Row, width: int) -> list[Any]:
    number, cells = row
    for index in range(width, len(cells)):
        if _is_filled(cells[index]):
            raise ValueError(
                f"{source}, row {number}, column {index + 1}: {quoted(cells[index])} lies beyond the "
                f"header's {counted(width, 'column')}. Name the column, put quotes around a cell that holds a "
                f"separator, or give {option('header_row')} if the names are in another row"
            )
    return [*cells[:width], *[""] * (width - len(cells))]


def _without_totals(table: Table) -> Table:
    """Leave out a last row that says it is a total, if one of its numbers bears that out."""
    last = [column[-1] for column in table.columns.values()]
    if len(table) < 3 or not any(_TOTAL.fullmatch(fold(as_text(cell)).rstrip(": ")) for cell in last):
        return table
    for cell, column in zip(last, table.columns.values(), strict=True):
        if total := read_number(cell):
            parts = [reading for part in column[:-1].tolist() if (reading := read_number(part))]
            sums = sum(part.point for part in parts), sum(part.comma for part in parts)
            if any(a and math.isclose(a, b, rel_tol=1e-3) for a, b in zip(sums, total[:2], strict=True)):
                note(f"Skipped row {table.row_numbers[-1]}, the total of the rows above it.")
                return table.take(np.arange(len(table) - 1))
    note(f"Kept row {table.row_numbers[-1]}: it reads like a total, but is not the sum of the rows above.")
    return table
