"""Parquet tables."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.table import Column, Style, Table, object_column


def read_parquet(path: Path, *, decimal: str | None = None) -> Table:
    with path.open("rb") as file:
        try:
            parquet = pq.ParquetFile(file)
            _check_size(path.name, parquet.metadata)
            stored = parquet.read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{path.name} cannot be read as Parquet: {error}") from None
    if not (stored.num_rows and stored.num_columns):
        raise ValueError(f"{path.name} has no rows of data")
    if len(set(stored.column_names)) < stored.num_columns:
        raise ValueError(f"{path.name} has two columns of the same name; rename one")
    columns = {name: _to_column(stored[name]) for name in stored.column_names}
    return Table(path.name, columns, np.arange(1, stored.num_rows + 1), Style(decimal=decimal))


def _check_size(source: str, metadata: pq.FileMetaData) -> None:
    sizes.require_at_most(metadata.num_rows, sizes.MOST_ITEMS, "rows", source)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    cells = sum(group.column(index).num_values for group in groups for index in range(group.num_columns))
    sizes.require_at_most(cells, sizes.MOST_CELLS, "cells", source)
    unpacked = max(8 * cells, sum(group.total_byte_size for group in groups))
    require_memory(2 * unpacked, f"reading {source}", "use a part of it")


def _to_column(stored: pa.ChunkedArray) -> Column:
    """Numbers and vectors without gaps become plain arrays. The rest become objects, which lose no digit."""
    kind = stored.type
    if _is_plain(stored):
        return np.asarray(stored.to_numpy())
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        entries = pc.list_flatten(stored)
        lengths = pc.unique(pc.list_value_length(stored))
        if _is_plain(entries) and len(lengths) == 1 and len(entries):
            return np.asarray(entries.to_numpy()).reshape(len(stored), -1)
    return object_column(stored.to_pylist())


def _is_plain(stored: pa.ChunkedArray) -> bool:
    return not stored.null_count and (pa.types.is_integer(stored.type) or pa.types.is_floating(stored.type))
