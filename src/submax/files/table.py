"""A table whose cells are kept as the file had them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from submax.files.spelling import option
from submax.files.wording import fold, listing, quoted, suggestion

# Text, numbers of one type, Python objects, or a two-dimensional array with a vector in each row.
Column: TypeAlias = NDArray[Any]

TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Style:
    """How a table is written."""

    delimiter: str = ","
    decimal: str | None = None  # Only if the user has said so.
    from_windows: bool = False


class Original(NamedTuple):
    """A column of a Parquet file, to be written back as it was."""

    field: Any  # Arrow's description of it.
    cells: Any  # Arrow's array of all the file's rows, or None where the table's own numbers are exact.


@dataclass(frozen=True)
class Table:
    source: str
    columns: dict[str, Column]
    row_numbers: NDArray[np.int64]  # As a spreadsheet or an editor shows them, for messages.
    style: Style = field(default_factory=Style)
    origins: dict[str, "Table"] = field(default_factory=dict)  # Of columns joined from another file.
    originals: dict[str, Original] = field(default_factory=dict)  # Row number r is their cell r − 1.
    indexes: tuple[str, ...] = ()  # Columns that are a frame's index, which names rows whatever it holds.
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # Facts about all the columns.

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str:
        """The column that a user means by `name`."""
        if name in self.columns:
            return name
        matches = [other for other in self.columns if fold(other) == fold(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(
                f"{self.source} has the columns {listing(matches)}; spell {quoted(name)} exactly"
            )
        may_be_title = len(self.columns) == 1 and self.row_numbers[0] > 1
        hint = f". If that is a title, give {option('header_row')}" if may_be_title else ""
        raise ValueError(
            f"{self.source} has no column {quoted(name)}.{suggestion(name, self.columns)} "
            f"Its columns are: {listing(list(self.columns), 20)}{hint}"
        )

    def expand(self, wanted: str | Sequence[str]) -> list[str]:
        """The columns in a list of names and patterns, or in a text with commas between them."""
        folded = {name: fold(name) for name in self.columns}
        known, names = set(folded.values()), []
        if isinstance(wanted, str):
            wanted = [wanted] if fold(wanted) in known else list(filter(str.strip, wanted.split(",")))
        for part in wanted:
            pattern = fold(part)
            matches = [] if pattern in known else [n for n in folded if fnmatchcase(folded[n], pattern)]
            names += matches or [self.find(part)]
        return list(dict.fromkeys(names))

    def unused_name(self, name: str) -> str:
        taken = set(map(fold, self.columns))
        while fold(name) in taken:
            name += "_"
        return name

    def place(self, position: int, name: str) -> str:
        """Where a user finds a cell."""
        origin = self.origins.get(name, self)
        return f"{origin.source}, row {origin.row_numbers[position]}, column {quoted(name)}"

    def with_columns(self, columns: dict[str, Column]) -> "Table":
        unchanged = (name for name in self.originals if columns.get(name) is self.columns[name])
        return replace(self, columns=columns, originals={name: self.originals[name] for name in unchanged})

    def take(self, positions: NDArray[np.int64]) -> "Table":
        columns = {name: column[positions] for name, column in self.columns.items()}
        return replace(self, columns=columns, row_numbers=self.row_numbers[positions], origins={})

    def texts(self, name: str, most: int | None = None) -> list[str]:
        return [as_text(cell) for cell in cells_of(self.columns[name][:most])]


def library_of(data: Any) -> str:
    """Of a frame or a series. By its ancestors too, so that a GeoDataFrame is of pandas."""
    homes = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    return next((home for home in homes if home in ("pandas", "polars")), "")


def make_table(source: str, columns: dict[str, Any]) -> Table:
    """A table of lists or arrays of equal length, for items that did not come in one."""
    arrays = {name: c if isinstance(c, np.ndarray) else object_column(c) for name, c in columns.items()}
    return Table(source, arrays, np.arange(1, len(next(iter(arrays.values()))) + 1))


def object_column(cells: Any) -> Column:
    """One object a row, even if the objects are lists."""
    return np.fromiter(cells, dtype=object, count=len(cells))


def cells_of(column: Column) -> list[Any]:
    """Python values that print as the file's did."""
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # Or 0.1 would become 0.10000000149.
        column = column.astype(str).astype(np.float64)
    if column.dtype.kind in "mM" and np.datetime_data(column.dtype)[0] == "ns":  # Or they become integers.
        import pandas as pd

        if column.ndim > 1:
            return [cells_of(row) for row in column]
        return [None if cell is pd.NaT else cell for cell in pd.Series(column)]
    return list(column.tolist())


def as_text(cell: object) -> str:
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return "" if cell is None else str(cell)
