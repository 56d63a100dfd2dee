"""Users' features, checked once and then read a block of rows at a time."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.checks import as_real_array, bad_entry
from submax.core.threads import runs
from submax.geometry.metrics import Metric

Array: TypeAlias = NDArray[Any]
Places: TypeAlias = slice | Array  # Of some rows in a table.

_SCAN_ENTRIES = 2**18
_WIDE = 2**18  # Sparse rows with more columns are multiplied without those that they leave empty.
_SAMPLE = 255
_OTHER_TABLE = 2**40


class Features:
    """A table with one row an item. An array is neither copied nor changed, so it may be memory-mapped."""

    def __init__(self, values: Any, name: str) -> None:
        is_sparse_frame = hasattr(values, "columns") and hasattr(values, "sparse")
        if is_sparse_frame and {column.fill_value for column in values.dtypes} == {0}:
            values = values.sparse.to_coo()
        self.is_sparse = sparse.issparse(values)
        table: Any = values if self.is_sparse else as_real_array(values, name)
        if table.shape == (0,):
            table = table.reshape(0, 0)
        if table.ndim != 2:
            raise ValueError(
                f"{name} must have one row an item and one column a feature, but has shape {table.shape}; "
                "use reshape(-1, 1) for a single feature, or reshape(len(items), -1) to flatten each item"
            )
        if table.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, not values of type {table.dtype}")
        self.n, self.width = map(int, table.shape)
        if self.n and not self.width:
            raise ValueError(f"{name} has no columns; every item needs at least one feature")
        is_single = table.dtype.kind == "f" and table.dtype.itemsize <= 4
        self.dtype = np.dtype(np.float32 if is_single else np.float64)
        if self.is_sparse:
            table = sparse.csr_array(table.astype(self.dtype))
            table.sum_duplicates()
        self.table = table
        self.largest = self._largest_magnitudes(name)

    def read(self, rows: Places, dtype: np.dtype[Any]) -> Any:
        """Some rows, as a contiguous array or a CSR array. They may share memory with the user's table."""
        if self.is_sparse:
            return self.table[rows].astype(dtype, copy=False)
        return np.ascontiguousarray(self.table[rows], dtype)

    def scan(self) -> Iterator[slice]:
        """Runs of rows that are small enough to stay in cache."""
        width = self.table.nnz // max(self.n, 1) if self.is_sparse else self.width
        return iter(runs(self.n, max(_SCAN_ENTRIES // max(width, 1), 1)))

    def sample(self) -> Array:
        """Evenly spaced rows, enough for a rough centre."""
        return np.arange(0, self.n, self.n // _SAMPLE + 1)

    def numbers(self, table: "Features", positions: Array) -> Array:
        """Numbers for some rows of `table`, which tell them apart from this table's rows unless it is the same."""
        return positions if table is self else positions + _OTHER_TABLE

    def require_places(self, name: str) -> None:
        if self.n and self.width != 2:
            raise ValueError(
                f'{name} must have two columns for metric="haversine", latitude and longitude in degrees, '
                f"but has {self.width}"
            )
        causes = "a latitude lies from -90 to 90, and comes first", "a longitude lies from -360 to 360"
        for rows in self.scan():
            block = self.table[rows].toarray() if self.is_sparse else self.read(rows, self.dtype)
            for row, column in np.argwhere(np.abs(block) > (90, 360))[:1]:
                entry = f"{name}[{rows.start + row}, {column}]"
                raise ValueError(f"{entry} is {block[row, column]:g}, but {causes[column]}")

    def _largest_magnitudes(self, name: str) -> Array:
        largest = np.empty(self.n)
        for rows in self.scan():
            block = self.read(rows, self.dtype)
            largest[rows] = _row_peaks(block)
            for row in np.flatnonzero(~np.isfinite(largest[rows]))[:1]:
                entries = block[[row]].toarray()[0] if self.is_sparse else block[row]
                column = np.flatnonzero(~np.isfinite(entries))[0]
                raise bad_entry(name, (rows.start + row, column), entries[column], signed=True)
        return largest


def read_features(features: Any, to: Any, metric: Metric | None = None) -> tuple[Features, Features]:
    """The items and the targets, which are the very same object unless `to` is given."""
    items = Features(features, "features")
    targets = items if to is None else Features(to, "to")
    if items.n and targets.n and items.width != targets.width:
        raise ValueError(
            f"to has {targets.width} columns, but features has {items.width}; both need the same features"
        )
    if metric is not None and metric.needs_places:
        items.require_places("features")
        targets.require_places("to")
    return items, targets


def scale_rows(block: Any, factors: Array) -> Any:
    """A copy of `block` with each row multiplied by its factor."""
    if isinstance(block, np.ndarray):
        return block * factors[:, None]
    data = block.data * np.repeat(factors, np.diff(block.indptr))
    return sparse.csr_array((data, block.indices, block.indptr), shape=block.shape)


def squared_lengths(block: Any) -> Array:
    if isinstance(block, np.ndarray):
        return np.einsum("ij,ij->i", block, block)
    return by_row(np.add, block, block.data * block.data)


def by_row(combine: np.ufunc, block: Any, entries: Array) -> Array:
    """Combine what stands in `entries` for each row of a CSR array. An empty row gives 0."""
    results, is_filled = np.zeros(block.shape[0], entries.dtype), block.indptr[1:] > block.indptr[:-1]
    results[is_filled] = combine.reduceat(entries, block.indptr[:-1][is_filled])
    return results


def unit_rows(values: Any) -> tuple[Any, Array]:
    """Rows of length 1, and which rows are all zeros instead."""
    safe = np.finfo(values.dtype).max ** 0.5
    with np.errstate(over="ignore", under="ignore"):
        squares = squared_lengths(values)
        if squares.min(initial=1) < 1 / safe or squares.max(initial=1) > safe:
            values = scale_rows(values, shrinking_factors(_row_peaks(values), values.dtype))
            squares = squared_lengths(values)
    is_blank = squares == 0
    return scale_rows(values, 1 / np.sqrt(squares + is_blank)), is_blank


def _row_peaks(block: Any) -> Array:
    return (
        np.abs(block).max(axis=1)
        if isinstance(block, np.ndarray)
        else by_row(np.maximum, block, np.abs(block.data))
    )


def inner_products(left: Any, right: Any) -> Array:
    """Every row of `left` with every row of `right`, as a new contiguous array."""
    if sparse.issparse(left) and sparse.issparse(right) and left.shape[1] > _WIDE:
        left, right = _without_empty_columns(left, right)
    products = left @ right.T
    return np.ascontiguousarray(products.toarray() if sparse.issparse(products) else products)


def _without_empty_columns(*blocks: Any) -> list[Any]:
    """Transposing costs time and memory for every column, and hashed features have billions."""
    used = np.unique(np.concatenate([block.indices for block in blocks]))
    return [
        sparse.csr_array(
            (block.data, np.searchsorted(used, block.indices), block.indptr), (block.shape[0], len(used))
        )
        for block in blocks
    ]


def shrinking_factors(largest: Any, dtype: np.dtype[Any]) -> Array:
    """Powers of two that bring magnitudes near 1, so that squares stay in range. They round nothing."""
    limit = np.finfo(dtype).maxexp - 2
    return np.ldexp(1.0, np.clip(-np.frexp(largest)[1], -limit, limit)).astype(dtype)
