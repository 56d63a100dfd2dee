"""CSV, TSV and their relatives."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from submax.files import sizes
from submax.files.grid import Row, table_from_rows
from submax.files.table import TEXT, Style, Table
from submax.files.text import Text

# In the order in which they win a tie: commas and bars also occur within cells.
_DELIMITERS = "\t;,|"
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NO_ROW = re.compile(rb'(?:^|[\r\n])(?:[,;\t| "]+(?=[\r\n])|```|"?sep=)')
_BLOCK = 2**24
_ROWS_BESIDE_THE_DATA = 1000
_FENCE = re.compile(r"```\w*\s*")


def read_delimited(text: Text, *, decimal: str | None = None, header_row: int | None = None) -> Table:
    rows = _count_rows(text)
    delimiter = detect_delimiter(text)
    style = Style(delimiter, decimal, from_windows=text.encoding != "utf-8")
    return table_from_rows(text.name, split_rows(text, delimiter), TEXT, style, header_row, rows)


def detect_delimiter(text: Text) -> str:
    """The character that splits the most lines into the same number of cells. " " stands for any blanks."""
    lines = list(itertools.islice((line for line in text.lines() if line.strip()), 200))
    if declared := _DECLARATION.fullmatch(lines[0]):
        return declared[1]
    lines = [line for line in lines if not line.startswith(("# ", "% "))] or lines

    def agreement(rows: Iterable[list[str]]) -> float:
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda width: (widths[width], width))
        return widths[width] / widths.total() if width > 1 else 0.0

    scores = {delimiter: agreement(_reader(lines, delimiter)) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    return " " if text.suffix not in (".csv", ".tsv") and agreement(map(str.split, lines)) else ","


def split_rows(text: Text, delimiter: str) -> Iterator[Row]:
    """The cells of each row, numbered as a spreadsheet would."""
    consumed: list[str] = []

    def lines() -> Iterator[str]:
        for line in text.lines():
            consumed.append(line)
            yield line

    rows = map(str.split, lines()) if delimiter == " " else _reader(lines(), delimiter)
    for number, cells in enumerate(rows, 1):
        if len(consumed) > 1:
            _require_closed_quotes(consumed, delimiter, f"{text.name}, row {number}")
        if not (_FENCE.fullmatch(consumed[0]) or (number == 1 and _DECLARATION.fullmatch(consumed[0]))):
            yield number, cells
        consumed.clear()


def _count_rows(text: Text) -> int:
    """The rows that are not empty, at least, so that a file too long is refused without being parsed."""
    data = np.frombuffer(text.data, np.uint8)
    rows, in_quotes = 0, False
    for start in range(0, len(data) if len(data) > 2 * sizes.MOST_ITEMS else 0, _BLOCK):
        block = data[start : start + _BLOCK]
        inside = np.logical_xor.accumulate(block == ord('"')) ^ in_quotes
        ends = (block == ord("\n")) | (block == ord("\r"))
        rows += int((ends[1:] & ~inside[1:] & (block[:-1] > ord("\r"))).sum())
        in_quotes = bool(inside[-1])
        sizes.require_at_most(rows - _ROWS_BESIDE_THE_DATA, sizes.MOST_ITEMS, "rows", text.name)
    if rows <= sizes.MOST_ITEMS or text.encoding.startswith(("utf-16", "utf-32")):
        return 0
    return rows - len(_NO_ROW.findall(text.data))


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), sizes.MOST_TEXT_BYTES))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _require_closed_quotes(lines: list[str], delimiter: str, place: str) -> None:
    """A stray quote would swallow the rows after it, so a row of several lines must be quoted properly."""
    try:
        list(_reader((re.sub('" +', '"', line) for line in lines), delimiter, strict=True))
    except csv.Error:
        raise ValueError(
            f'{place}: a cell opens a quote (") and does not close it; close it, or remove the quote'
        ) from None
