"""JSON Lines: one object a line. One JSON array of objects is read too."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from submax.files import sizes
from submax.files.table import Style, Table, object_column
from submax.files.text import Text
from submax.files.wording import fold, quoted, tidy

_NO_RECORD = re.compile(r"\s*(```\w*\s*)?")


def read_json_lines(text: Text, *, decimal: str | None = None) -> Table:
    # Too many rows are refused before any is parsed. An object that starts a line, without indentation, is a row.
    unindented = text.data.count(b"\n{") + text.data.startswith(b"{")
    sizes.require_at_most(unindented, sizes.MOST_ITEMS, "rows", text.name)
    numbers: list[int] = []
    spellings: dict[str, list[str]] = {}  # The keys that differ only in letter case.
    records = []
    names: dict[str, str] = {}  # Each key as spelled, and its column.
    for number, record in _records(text):
        if not isinstance(record, dict):
            raise ValueError(f'{text.name}, row {number} is not an object such as {{"name": 1}}; correct it')
        for key in record:
            if key not in names:
                # It is the same column as one of those, unless a record has both.
                alike = spellings.setdefault(fold(key), [])
                names[key] = next((names[other] for other in alike if other not in record), key)
                alike.append(key)
                sizes.require_at_most(len(names), sizes.MOST_JSON_KEYS, "different keys", text.name)
        numbers.append(number)
        records.append({names[key]: value for key, value in record.items()})
        sizes.require_at_most(len(records), sizes.MOST_ITEMS, "rows", text.name)
        sizes.require_at_most(len(records) * len(names), sizes.MOST_CELLS, "cells", text.name)
    if not names:
        raise ValueError(f"{text.name} has no rows of data")
    columns = {name: object_column([record.get(name) for record in records]) for name in names.values()}
    return Table(text.name, columns, np.array(numbers), Style(decimal=decimal))


def _records(text: Text) -> Iterator[tuple[int, Any]]:
    lines = ((number, line) for number, line in enumerate(text.lines(), 1) if not _NO_RECORD.fullmatch(line))
    for index, (number, line) in enumerate(lines):
        if index == 0 and tidy(line[:100]).startswith("["):
            yield from enumerate(_parse(text.name, line + "".join(rest for _, rest in lines), number), 1)
        else:
            yield number, _parse(text.name, line.strip().removeprefix("\ufeff"), number)


def _parse(source: str, content: str, line: int) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"{source}, line {line + error.lineno - 1}, character {error.colno}"
        raise ValueError(f"{place}: this is not JSON ({error.msg}); correct it") from None
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{source}, line {line} cannot be read: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(key, value) != value and record[key] is not value:
            raise ValueError(f"the key {quoted(key)} has two values; keep one")
    return record
