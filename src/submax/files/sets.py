"""Columns read as sets: of words or numbers, or of the bits that are 1."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.columns import BITS, entries_of
from submax.files.labels import python_list
from submax.files.notes import note_default
from submax.files.table import Table, as_text
from submax.files.wording import counted, quoted

_BRACKETED = re.compile(r"\s*(?:[\[{(](.*)[\]})]|set\(\))\s*", re.DOTALL)
_WHOLE = re.compile(r"([+-]?[0-9]+)\.0*")
_SAMPLE = 1000


def read_sets(table: Table, name: str, separator: str = "|") -> sparse.csr_array:
    """A row for each cell, and a column for each member. An empty cell is the empty set."""
    column = table.columns[name]
    separator = _separator(name, column, separator)
    rows = (_members(cell, separator) for cell in column)
    return incidence(rows, f"different members in column {quoted(name)}", table.source)


def incidence(rows: Iterable[Iterable[str]], what: str, source: str) -> sparse.csr_array:
    numbers: dict[str, int] = {}
    columns, starts = array("i"), array("q", [0])
    for members in rows:
        columns.extend({numbers.setdefault(member, len(numbers)) for member in members})
        starts.append(len(columns))
        sizes.require_at_most(len(numbers), sizes.MOST_MEMBERS, what, source)
        if starts[-1] >> 22 != starts[-2] >> 22:
            require_memory(60 * len(columns), f"the {what}", "use a part of the rows")
    shape = len(starts) - 1, len(numbers)
    matrix = sparse.csr_array((np.ones(len(columns), np.float32), columns, starts), shape)
    matrix.sort_indices()
    return matrix


def holds_sets(table: Table, name: str) -> bool:
    """Whether a column of lists of numbers names members, and does not give an amount for each place."""
    rows = [entries_of(cell) or [] for cell in table.columns[name][:_SAMPLE].tolist()]
    members = [[_member(entry) for entry in row] for row in rows]
    if not all(member.isdecimal() for row in members for member in row):
        return False
    is_ragged = len(set(map(len, members))) > 1
    has_repeats = any(len(set(row)) < len(row) for row in members)
    return is_ragged or not (has_repeats or {member for row in members for member in row} <= {"0", "1"})


def read_bits(table: Table, name: str) -> sparse.csr_array:
    cells = [BITS.fullmatch(text) for text in table.texts(name)]
    width = Counter(len(bits[1]) for bits in cells if bits).most_common(1)[0][0]
    ones = []
    for position, bits in enumerate(cells):
        if not bits or len(bits[1]) != width:
            raise ValueError(
                f"{table.place(position, name)}: {quoted(as_text(table.columns[name][position]))} is not "
                f"{counted(width, 'bit')} like the rest; correct it. A spreadsheet must keep them as text"
            )
        ones.append(np.flatnonzero(np.frombuffer(bits[1].encode(), np.uint8) == ord("1")).astype(np.int32))
    starts = np.cumsum([0, *map(len, ones)])
    require_memory(20 * int(starts[-1]), f"column {quoted(name)}", "use a part of the rows")
    shape = len(cells), width
    return sparse.csr_array((np.ones(starts[-1], np.float32), np.concatenate(ones), starts), shape)


def _separator(name: str, column: Any, given: str) -> str:
    """The user's, or else the first of the usual ones that the cells have. " " stands for any blanks."""
    if given != "|" or column.ndim > 1:
        return given
    texts = (cell for cell in column.tolist() if isinstance(cell, str))
    cells = [text.strip() for text in texts if not _BRACKETED.fullmatch(text)]
    found = next((mark for mark in "|;,\n" if any(mark in cell for cell in cells)), None)
    found = found or (" " if any(len(cell.split(maxsplit=1)) > 1 for cell in cells) else given)
    if found != given:
        note_default(f"Members in {quoted(name)} are separated by {quoted(found)}", "label_separator")
    return found


def _members(cell: Any, separator: str) -> Iterable[str]:
    if isinstance(cell, str):
        if listed := _BRACKETED.fullmatch(cell):
            cell = _written_members(listed[1] or "")
        else:
            cell = cell.split(None if separator == " " else separator) if separator else [cell]
    elif isinstance(cell, np.ndarray):
        cell = cell.tolist()
    elif isinstance(cell, dict):  # As coverage tools write it: the lines of each file.
        cell = [f"{key}:{member}" for key, inner in cell.items() for member in _members(inner, separator)]
    return filter(None, map(_member, cell if isinstance(cell, list | tuple) else [cell]))


def _written_members(inner: str) -> list[Any]:
    if '"' in inner or "'" in inner:
        listed = python_list(f"[{inner}]" if "," in inner else re.sub(r"'\s+'", "','", f"[{inner}]"))
        if listed is not None:
            return listed
    return inner.split("," if "," in inner else None)


def _member(entry: Any) -> str:
    """One spelling for 3, 3.0 and " 3". Letter case counts, as it does in names of files and functions."""
    if type(entry) is int:
        return str(entry)
    text = "" if entry != entry else as_text(entry).strip()
    whole = _WHOLE.fullmatch(text) if text.endswith(("0", ".")) and "." in text else None
    return whole[1] if whole else text
