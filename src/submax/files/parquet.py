"""Parquet tables."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.table import Column, Original, Style, Table, object_column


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
    originals = {
        field.name: Original(field, cells if columns[field.name].dtype == object else None)
        for field, cells in zip(stored.schema, stored.columns, strict=True)
    }
    numbers = np.arange(1, stored.num_rows + 1)
    return Table(path.name, columns, numbers, Style(decimal=decimal), originals=originals)


def as_stored(table: Table, name: str) -> pa.Array | pa.ChunkedArray:
    """A column that came from a Parquet file, with the type and the values that it had there."""
    field, cells = table.originals[name]
    if cells is None:
        return pa.array(list(table.columns[name]), field.type)
    positions = table.row_numbers - 1
    try:
        return cells.take(positions)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Views, or over 2 GB of text.
        parts = [part for at in positions.tolist() for part in cells.slice(at, 1).chunks]
        return pa.chunked_array(parts, field.type)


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
    return object_column(_with_whole_times(stored).to_pylist())


def _with_whole_times(stored: pa.ChunkedArray) -> pa.ChunkedArray:
    """Python's times of day end at microseconds, so finer ones become text. pandas holds the other kinds."""
    coarse = _replace_nanosecond_times(stored.type, pa.time64("us"))
    if coarse == stored.type:
        return stored
    try:
        return stored.cast(coarse)
    except pa.ArrowInvalid:  # A digit would be lost.
        return stored.cast(_replace_nanosecond_times(stored.type, pa.large_string()))


def _replace_nanosecond_times(kind: pa.DataType, other: pa.DataType) -> pa.DataType:
    def replaced(field: pa.Field) -> pa.Field:
        return field.with_type(_replace_nanosecond_times(field.type, other))

    if pa.types.is_struct(kind):
        return pa.struct([replaced(field) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(replaced(kind.key_field), replaced(kind.item_field), kind.keys_sorted)
    if pa.types.is_list(kind):
        return pa.list_(replaced(kind.value_field))
    if pa.types.is_large_list(kind):
        return pa.large_list(replaced(kind.value_field))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(replaced(kind.value_field), kind.list_size)
    return other if kind == pa.time64("ns") else kind


def _is_plain(stored: pa.ChunkedArray) -> bool:
    return not stored.null_count and (pa.types.is_integer(stored.type) or pa.types.is_floating(stored.type))
