"""Columns read as labels, of which a cell may hold several."""

import ast
import contextlib
import re
from collections import Counter
from typing import Any

from submax.files.hushing import hushed
from submax.files.notes import note
from submax.files.spelling import option
from submax.files.table import Table, as_text, cells_of
from submax.files.wording import fold, quoted, tidy

BLANK = "(blank)"


def read_labels(table: Table, name: str, *, separator: str = "|", gaps: bool = False) -> list[list[str]]:
    """The labels of each row. With `gaps`, an empty cell has the label BLANK instead of being an error."""
    rows = []
    known: dict[str, list[str]] = {}
    for position, cell in enumerate(cells_of(table.columns[name])):
        text = "" if cell != cell else as_text(cell)  # NaN is how pandas leaves a cell empty.
        if text not in known:
            listed = cell if isinstance(cell, list) else _written_list(text)
            written = text.split(separator) if separator else [text]
            parts = written if listed is None else map(as_text, listed)
            known[text] = [label for label in map(tidy, parts) if label]
            if not known[text] and listed is None:
                if not gaps:
                    raise ValueError(
                        f"{table.place(position, name)}: the cell is empty; fill it in, "
                        f"or give {option('fill_missing', True)} to make a group of such rows"
                    )
                known[text] = [BLANK]
        rows.append(known[text])
    spelling = _usual_spellings(name, Counter(label for row in rows for label in row))
    return [list(dict.fromkeys(spelling[label] for label in row)) for row in rows]


def label_key(label: str) -> str:
    """The same for Drama, drama and "Drama.", and for 3 and 3.0."""
    return re.sub(r"(?<=[0-9])\.0+$|(?<=\w)\.$", "", fold(label))


def python_list(text: str) -> list[Any] | None:
    """The list that Python would read, if any."""
    faults = (ValueError, TypeError, SyntaxError, RecursionError, MemoryError)
    with contextlib.suppress(*faults), hushed("<cell>"):  # Python warns of a backslash, as in a path.
        return list(ast.literal_eval(ast.parse(text, "<cell>", "eval")))
    return None


def _written_list(text: str) -> list[object] | None:
    """The list that JSON or Python writes as ['Adventure', 'Fantasy']."""
    return python_list(text.strip()) if re.fullmatch(r"""\s*\[(["'0-9].{0,10000})?\]\s*""", text) else None


def _usual_spellings(name: str, counts: Counter[str]) -> dict[str, str]:
    """A slip of the hand must not open a new group, with a quota of its own."""
    usual: dict[str, str] = {}
    spelling = {label: usual.setdefault(label_key(label), label) for label, _ in counts.most_common()}
    if merged := [label for label in spelling if spelling[label] != label]:
        more = f", and likewise {len(merged) - 1:,} more" if len(merged) > 1 else ""
        note(f"In {quoted(name)}, {quoted(merged[0])} counts as {quoted(spelling[merged[0]])}{more}.")
    return spelling
