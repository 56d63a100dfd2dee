"""Tables that are already in memory: pandas and Polars frames, arrays and lists."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from submax.files import sizes
from submax.files.table import Column, Table, library_of, object_column
from submax.files.wording import quoted
from submax.files.writing import typed_cells


def read_frame(data: Any) -> Table:
    """Rows are numbered from 0, by position."""
    library = library_of(data)
    if not (isinstance(data, np.ndarray | list | tuple) or (library and hasattr(data, "to_numpy"))):
        raise TypeError(
            f"the data must be a pandas or Polars frame, an array or a path, not {type(data).__name__}"
            + ("; call collect() first" if library == "polars" else "")
        )
    source = "the frame" if library else "the array"
    if isinstance(data, np.ndarray) and data.ndim == 0:
        raise ValueError("the array has no rows of data")
    sizes.require_at_most(len(data), sizes.MOST_ITEMS, "rows", source)
    if not library:
        columns = _of_array(data)
    else:
        data = data if hasattr(data, "columns") else data.to_frame()
        series = [cells for _, cells in data.items()] if library == "pandas" else data.get_columns()
        columns = {}
        for name, cells in zip(map(str, data.columns), series, strict=True):
            if name in columns:
                raise ValueError(f"the frame has two columns named {quoted(name)}; rename one")
            columns[name] = _of_series(cells)
    if not (len(data) and columns and all(column.size for column in columns.values())):
        raise ValueError(f"{source} has no rows of data")
    sizes.require_at_most(sum(column.size for column in columns.values()), sizes.MOST_CELLS, "cells", source)
    table = Table(source, columns, np.arange(len(data)))
    if library != "pandas" or data.index.equals(pd.RangeIndex(len(data))):
        return table
    name = table.unused_name(str(data.index.name or "index"))
    return replace(table, columns=columns | {name: _of_series(data.index.to_flat_index())}, indexes=(name,))


def as_frame(table: Table, index: Any = None) -> pd.DataFrame:
    def for_pandas(column: Column) -> Column:
        is_native = column.ndim == 1 and column.dtype.kind in "biufmM"
        return column if is_native else object_column(typed_cells(table, column))

    columns = {name: for_pandas(column) for name, column in table.columns.items()}
    return pd.DataFrame(columns, index=index).infer_objects()


def _of_array(data: Any) -> dict[str, Column]:
    if not isinstance(data, np.ndarray):
        if data and all(isinstance(row, dict) for row in data):
            names = dict.fromkeys(name for row in data for name in row)
            return {str(name): _of_cells([row.get(name) for row in data]) for name in names}
        column = _of_cells(list(data))
    elif data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    else:
        column = _of_cells(data.tolist()) if data.dtype == object else np.asarray(data)
    column = column.reshape(len(column), -1) if column.ndim > 2 and column.size else column
    return {"text" if len(column) and isinstance(column[0], str) else "vector": column}


def _of_series(series: Any) -> Column:
    cells = series.to_numpy()
    has_lost_digits = cells.dtype.kind == "f" and "int" in str(series.dtype).lower()  # Integers beside gaps.
    if cells.dtype.kind in "biuf" and not has_lost_digits:
        return np.asarray(cells)
    holds_objects = cells.dtype == object and library_of(series) == "polars"
    return _of_cells(list(cells) if holds_objects else series.to_list())


def _of_cells(cells: list[Any]) -> Column:
    """Equally long arrays of numbers become a matrix, and the rest what JSON would hold."""
    first: Any = cells[0] if cells else None
    is_vector = isinstance(first, np.ndarray) and first.ndim and first.size and first.dtype.kind in "biuf"
    if is_vector and all(isinstance(cell, np.ndarray) and cell.shape == first.shape for cell in cells):
        return np.stack(cells).reshape(len(cells), -1)
    return object_column([_plain(cell) for cell in cells])


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.ndarray | np.generic):
        return cell.tolist()
    if isinstance(cell, set | frozenset | tuple):
        return sorted(cell, key=str) if isinstance(cell, set | frozenset) else list(cell)
    return None if cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and cell != cell) else cell
