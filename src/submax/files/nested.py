"""Values under nested keys, which a user names as meta.embedding."""

from typing import Any

from submax.files.table import Column, Table, object_column
from submax.files.wording import fold, listing, quoted, suggestion


def nested_column(table: Table, path: str) -> Column | None:
    """None unless `path` leads into a column of objects or lists. A row that lacks it has an empty cell."""
    path = path.strip()
    if fold(path) in set(map(fold, table.columns)):
        return None
    for name, column in table.columns.items():
        if column.dtype == object and fold(path).startswith(fold(name) + "."):
            cells = column.tolist()
            if not any(isinstance(cell, dict | list) for cell in cells):
                continue
            for key in path.split(".")[name.count(".") + 1 :]:
                outer, cells = cells, [_entry(cell, key) for cell in cells]
                if all(cell is None for cell in cells):
                    objects = (cell for cell in outer[:1000] if isinstance(cell, dict))
                    keys = list(dict.fromkeys(str(own) for cell in objects for own in cell))
                    raise ValueError(
                        f"{table.source} has nothing under {quoted(path)}.{suggestion(key, keys)} "
                        f"The keys there are: {listing(keys) or 'none'}"
                    )
            return object_column(cells)
    return None


def _entry(cell: Any, key: str) -> Any:
    if isinstance(cell, list):
        return cell[int(key)] if key.isdecimal() and int(key) < len(cell) else None
    if not isinstance(cell, dict):
        return None
    return (
        cell[key] if key in cell else next((cell[own] for own in cell if fold(str(own)) == fold(key)), None)
    )
