"""Columns that name items instead of describing them, and the items that a user names."""

import itertools
import re
from collections import defaultdict

from submax.files.columns import kind_of
from submax.files.edges import node_name
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.text import read_text
from submax.files.wording import counted, fold, quoted, suggestion
from submax.tables.dataset import Dataset

_ID_WORDS = (
    "id|ids|idx|uid|uuid|guid|key|code|sku|isbn|ean|upc|gtin|barcode|serial|zip|zipcode|postcode|phone|nr"
)
_ID_NAME = re.compile(
    rf"(.*[\W_])?({_ID_WORDS})\.?|id[\W_].*|#|no\.?|row|index|number|unnamed: \d+|__index_level_\d+__"
)
# Not movieId or USERID run together.
_WORD_IN_ID = re.compile(r".*(aid|acid|bid|grid|hybrid|humid|kid|lipid|liquid|fluid|solid|valid|mid|oid)")


def is_id_column(table: Table, name: str) -> bool:
    """Judged by the name, or by whole numbers that count the rows, have leading zeros or are very long."""
    folded = fold(name)
    if table.columns[name].ndim > 1 or name in table.indexes:
        return name in table.indexes
    cells = [node_name(text) for text in table.texts(name, 1000)]
    if any(re.fullmatch(r"-?[0-9]*[.,][0-9]{1,2}|-?[0-9]*[.,][0-9]{4,}", cell) for cell in cells):
        return False
    if _ID_NAME.fullmatch(folded) or re.search("[a-z]Id$", name):
        return True
    if folded.endswith("id") and not _WORD_IN_ID.fullmatch(folded):
        return True
    if not all(cell.isdecimal() for cell in cells):
        return False
    first_column = name == next(iter(table.columns))
    counts_rows = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    padded_or_long = any(re.fullmatch("0[0-9]{2,}|[0-9]{15,}", cell) for cell in cells)
    return padded_or_long or (counts_rows and (first_column or len(cells) >= 10))


def id_column_of(dataset: Dataset) -> str | None:
    """An index is the last resort."""
    table = dataset.table
    names = sorted(table.columns, key=lambda name: name in table.indexes)
    ids = (name for name in names if is_id_column(table, name) and kind_of(table, name) != "bits")
    return dataset.id_column or next(ids, None)


def key_of(dataset: Dataset) -> str | None:
    """A column that tells every row from every other, and is meant to."""
    table = dataset.table
    names = (name for name in table.columns if table.columns[name].ndim == 1 and name not in dataset.nested)
    worded = (name for name in names if kind_of(table, name) == "text")
    for name in itertools.chain(filter(None, [id_column_of(dataset)]), worded):
        if all(len(set(texts := table.texts(name, most))) == len(texts) for most in (1000, None)):
            return name
    return None


def find_items(dataset: Dataset, lists: list[str], role: str) -> list[int]:
    """The positions of the items that an option names. Its `role` is "include" or "exclude"."""
    if not lists:
        return []
    table = dataset.table
    column = id_column_of(dataset)
    names = table.texts(column) if column else map(str, range(len(table)))
    by = f"column {quoted(column)}" if column else "position among the data rows, from 0"
    positions = defaultdict(list)
    for position, name in enumerate(names):
        positions[node_name(name)].append(position)
    items = []
    for name in map(node_name, (name for text in lists for name in _split(text, positions))):
        if name not in positions:
            hint = suggestion(name, positions) if len(positions) < 100_000 and not name.isdecimal() else ""
            raise ValueError(
                f"{option(role)}: {dataset.name} has no {quoted(name)}.{hint} Items are named by {by}; "
                f"{option('id')} names another column"
            )
        if role == "include" and len(positions[name]) > 1:
            raise ValueError(
                f"{option(role)}: {quoted(name)} is in {len(positions[name])} rows of {by}; "
                f"give {option('id')} a column without repeats"
            )
        items += positions[name]
    note_default(f"{option(role)} names {counted(len(set(items)), dataset.noun)} by {by}", "id")
    return list(dict.fromkeys(items))


def _split(text: str, known: dict[str, list[int]]) -> list[str]:
    if node_name(text) in known:
        return [text]
    parts = read_text(text[1:]).lines() if text.startswith("@") else text.split(",")
    return [part for part in parts if part.strip()]
