"""Quotas that are written as a table of column, value, least and most."""

import difflib
import math
import re
import warnings
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from submax.files.columns import read_numbers
from submax.files.frames import read_frame
from submax.files.labels import BLANK, label_key
from submax.files.notes import note
from submax.files.numbers import is_missing, read_number
from submax.files.reading import Hints, read_table
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import counted, fold, listing, quoted, suggestion, tidy
from submax.tables.dataset import is_path
from submax.tables.options import Options

# Tools for sortition write category and name, feature and value, or category and feature.
_HEADERS = {
    "column": ("column", "trait", "attribute", "variable", "field", "category", "feature", "group"),
    "value": ("value", "name", "label", "level", "option", "feature", "category", "group"),
    "least": ("least", "atleast", "min", "minimum", "lower", "low", "lowerbound", "fewest"),
    "most": ("most", "atmost", "max", "maximum", "upper", "high", "upperbound", "limit", "pergroup"),
}
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_ROWS_ABOVE_THE_HEADER = 100
_OTHERS = "*"


class QuotaLine(NamedTuple):
    source: str
    row: int
    value: str
    least: int | None
    most: int | None

    @property
    def place(self) -> str:
        return f"{self.source}, row {self.row}"


def read_quota_lines(table: Table, options: Options) -> dict[str, list[QuotaLine]]:
    """The lines of the option `quotas`, by the column of `table` that they are about."""
    sheet = _read_sheet(options)
    headers = _find_headers(sheet, table)
    leasts, mosts = (_read_counts(sheet, headers.get(role), role) for role in ("least", "most"))
    cells = _texts(sheet, headers["column"]), _texts(sheet, headers["value"]), leasts, mosts
    lines = defaultdict(list)
    for row, name, value, least, most in zip(sheet.row_numbers.tolist(), *cells, strict=True):
        line = QuotaLine(sheet.source, row, value, least, most)
        if not (name or value) and least is None and most is None:
            continue
        if not name:
            raise ValueError(f"{line.place}: no column is named; name it in every row")
        if least is not None and most is not None and least > most:
            raise ValueError(f"{line.place}: the least, {least:,}, is above the most, {most:,}; correct one")
        try:
            lines[table.find(name)].append(line)
        except ValueError as error:
            raise ValueError(f"{line.place}: {error}") from None
    if not lines:
        raise ValueError(f"{sheet.source} has a header but no quotas")
    count = counted(sum(map(len, lines.values())), "quota")
    note(f"Read {sheet.source}: {count} on {listing(list(lines))}.")
    return dict(lines)


def counts_by_label(
    lines: list[QuotaLine], column: str, labels: list[str]
) -> tuple[dict[str, int], dict[str, int]]:
    """The most and the least for those `labels` of the column that the lines give one."""
    spelled, meant = {label_key(label): label for label in labels}, defaultdict(list)
    for label in labels:
        meant[_meaning(label)].append(label)
    found: dict[str, QuotaLine] = {}
    for line in lines:
        alike = meant.get(meaning, []) if (meaning := _meaning(line.value)) else []
        known = spelled.get(label_key(line.value or BLANK)) or (alike[0] if len(alike) == 1 else None)
        if known is None and line.value != _OTHERS:
            _notice_unknown(line, column, labels)
        elif (first := found.setdefault(known or _OTHERS, line)) is not line:
            raise ValueError(
                f"{line.place}: {quoted(line.value)} of {quoted(column)} already has a quota in row {first.row}; "
                "keep one of the two"
            )
    if _OTHERS in found and _OTHERS not in labels:
        found = dict.fromkeys(labels, found.pop(_OTHERS)) | found
    return (
        {label: line.most for label, line in found.items() if line.most is not None},
        {label: line.least for label, line in found.items() if line.least is not None},
    )


def _notice_unknown(line: QuotaLine, column: str, labels: list[str]) -> None:
    """A table may well lack a value that need not be chosen, so only a minimum on one is an error."""
    if not line.value:
        raise ValueError(
            f"{line.place}: the value is empty; fill it in, or write {_OTHERS} for all the other values. "
            "If pandas has read NA or None as a gap, give it keep_default_na=False"
        )
    fault = (
        f"{line.place}: column {quoted(column)} has no value {quoted(line.value)}."
        f"{suggestion(line.value, labels)} Its values are: {listing(labels)}"
    )
    if line.least:
        raise ValueError(fault)
    warnings.warn(f"{fault}. That row limits nothing", stacklevel=2)


def _meaning(text: str) -> tuple[float, str] | None:
    """The same for 1, 01, 1.00 and true. None for a word, and for a number too long to compare as one."""
    reading = read_number(_TRUTHS.get(fold(text), text))
    if reading is None:
        return None
    value = reading.comma if math.isnan(reading.point) else reading.point
    return (value, reading.unit) if abs(value) < 1e15 else None


def _read_sheet(options: Options) -> Table:
    """The options on headers and sheets are about the input, so the header is known by its words."""
    if not is_path(options.quotas):
        try:
            return replace(read_frame(options.quotas), source="the table of quotas")
        except (TypeError, ValueError) as error:
            raise type(error)(f"{option('quotas')}: {error}") from None
    sheet = read_table(options.quotas, Hints(options.encoding, header_row=0))
    if not all(re.fullmatch("column[0-9]+", name) for name in sheet.columns):  # The format names its columns.
        return sheet
    top = list(zip(*(sheet.texts(name, _ROWS_ABOVE_THE_HEADER) for name in sheet.columns), strict=True))
    known = {word for words in _HEADERS.values() for word in words}
    start = max(range(len(top)), key=lambda row: len(known.intersection(map(_bare, top[row]))))
    columns = {}
    for title, (unnamed, cells) in zip(map(tidy, top[start]), sheet.columns.items(), strict=True):
        if title in columns:
            raise ValueError(f"{sheet.source} has two columns named {quoted(title)}; rename one")
        columns[title or unnamed] = cells
    return sheet.with_columns(columns).take(np.arange(start + 1, len(sheet)))


def _bare(header: str) -> str:
    return re.sub(r"[\W_]", "", fold(header))


def _find_headers(sheet: Table, table: Table) -> dict[str, str]:
    """The column of `sheet` for each role that has one."""
    names, headers = set(map(fold, table.columns)), dict[str, str]()
    for role, words in _HEADERS.items():
        fitting = [
            h for word in words for h in sheet.columns if _bare(h) == word and h not in headers.values()
        ]
        if role == "column":  # Some words serve for either role, and the cells show which is meant.
            fitting.sort(key=lambda header: -sum(fold(text) in names for text in sheet.texts(header)))
        elif role != "value" and len(fitting) > 1:
            raise ValueError(f"{sheet.source} gives the {role} twice, in {listing(fitting)}; keep one")
        if fitting:
            headers[role] = fitting[0]
    if not ({"column", "value"} < headers.keys()):
        raise ValueError(
            f"{sheet.source} needs a header of column, value, and least or most or both, "
            f"but has: {listing(list(sheet.columns))}"
        )
    unused = [name for name in sheet.columns if name not in (*headers.values(), *sheet.indexes)]
    for role in _HEADERS.keys() - headers.keys():
        for name in (name for name in unused if _is_slip(_bare(name), _HEADERS[role])):
            raise ValueError(f"{sheet.source}: the header {quoted(name)} is unknown. Did you mean '{role}'?")
    if unused:
        note(f"Not used in {sheet.source}: {listing(unused)}.")
    return headers


def _is_slip(name: str, words: tuple[str, ...]) -> bool:
    """Whether one of the words may be meant. To pass over such a column would drop its quotas."""
    return name.startswith(words) or bool(difflib.get_close_matches(name, words, cutoff=0.75))


def _texts(sheet: Table, name: str) -> list[str]:
    cells = zip(sheet.columns[name].tolist(), sheet.texts(name), strict=True)
    return ["" if cell != cell else tidy(text) for cell, text in cells]


def _read_counts(sheet: Table, name: str | None, role: str) -> list[int | None]:
    """None for a blank cell, and for a most that is infinite. A formula that has failed is not blank."""
    if name is None:
        return [None] * len(sheet)
    remedy = "give a whole number of at least 0, or leave the cell empty"
    values = read_numbers(sheet, name, gaps=True, remedy=remedy).tolist()
    for position, (value, text) in enumerate(zip(values, _texts(sheet, name), strict=True)):
        faults = ("#", "?", "-inf") + (("inf", "+inf") if role == "least" else ())
        is_blank = is_missing(text) and not fold(text).startswith(faults)
        if not is_blank and (value < 0 or not value.is_integer() or "%" in text or text.isalpha()):
            raise ValueError(f"{sheet.place(position, name)}: {quoted(text)} is not a count; {remedy}")
    return [None if math.isnan(value) else int(value) for value in values]
