"""Near pairs among sparse rows, from the features that they share."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.groups import replace_farthest
from submax.core.jit import inlined, kernel
from submax.core.jit.native import borrow
from submax.core.matrices import Sparse, from_scipy
from submax.geometry.passes.finds import Finds
from submax.geometry.space import COSINE, DOUBTFUL, EUCLIDEAN, JACCARD, MANHATTAN, Rows, cosine_distance
from submax.geometry.table import squared_lengths


class SparseRows(NamedTuple):
    entries: Sparse
    sizes: Floats  # A row's distance from zero: Manhattan's, or else the squared Euclidean.
    blanks: Items


def sparse_rows(kind: int, rows: Rows) -> SparseRows:
    with np.errstate(over="ignore", under="ignore"):
        sizes = abs(rows.values).sum(axis=1) if kind == MANHATTAN else squared_lengths(rows.values)
    return SparseRows(from_scipy(rows.values), np.asarray(sizes, np.float64), rows.blanks)


class SparseItems:
    """Items made ready to be compared with blocks of columns."""

    def __init__(self, kind: int, rows: Rows) -> None:
        self._kind, self._rows, values = kind, sparse_rows(kind, rows), rows.values
        # Hashed features number billions, so only those in use are indexed.
        self._features, numbers = np.unique(values.indices, return_inverse=True)
        shape = values.shape[0], len(self._features)
        self._holders = from_scipy(sparse.csr_array((values.data, numbers, values.indptr), shape).T)

    def room_for(self, columns: int) -> int:
        return max(2 * self._rows.entries.height, 2**16)

    def search(self, columns: Rows, finds: Finds, gaps: Any) -> Iterator[None]:
        """Pauses whenever `finds` is short of room."""
        prepared, start = sparse_rows(self._kind, columns), 0
        features = prepared.entries.columns
        numbers = np.searchsorted(self._features, features)
        numbers[np.append(self._features, -1)[numbers] != features] = -1
        while start < len(finds.limits):
            start = _search(self._kind, self._rows, self._holders, prepared, numbers, start, finds)
            yield


@kernel
def _search(
    kind: int,
    items: SparseRows,
    holders: Sparse,
    columns: SparseRows,
    numbers: Items,
    start: int,
    finds: Finds,
) -> int:
    """Go through the columns from `start`, for as long as there is room. Returns where it got to."""
    items, holders, columns, finds = borrow(items), borrow(holders), borrow(columns), borrow(finds)
    limits, shared, count, room = finds.limits, np.zeros(len(items.sizes)), 0, len(finds.slots)
    for j in range(start, len(limits)):
        if room and count + len(shared) > room:
            finds.filled[0] = count
            return j
        for entry in range(columns.entries.starts[j], columns.entries.starts[j + 1]):
            if numbers[entry] >= 0:
                _share(kind, holders, numbers[entry], columns.entries.values[entry], shared)
        for slot in range(len(shared)):
            total = items.sizes[slot] + columns.sizes[j]
            rest, shared[slot] = total - shared[slot], 0.0
            if DOUBTFUL * total < rest < math.inf and total > 1e-250:
                distance = _finish(kind, rest, total, items.blanks[slot], columns.blanks[j])
            else:
                distance = sparse_distance(kind, items, slot, columns, j) if limits[j] > 0 else 0.0
            if distance < limits[j]:
                if room:
                    finds.columns[count], finds.slots[count], finds.distances[count] = j, slot, distance
                    count += 1
                if finds.nearest.shape[1]:
                    limits[j] = replace_farthest(finds.nearest, finds.nearest_slots, j, distance, slot)
    finds.filled[0] = count
    return len(limits)


@inlined
def _share(kind: int, holders: Sparse, feature: int, own: float, shared: Floats) -> None:
    """Add what a feature takes off the sum of two rows' sizes, for each item that has it too."""
    values, slots = holders.row(feature)
    if kind == MANHATTAN:
        for i in range(len(values)):
            shared[slots[i]] += abs(own) + abs(values[i]) - abs(own - values[i])
    else:
        for i in range(len(values)):
            shared[slots[i]] += 2 * own * values[i]


@inlined
def _finish(kind: int, rest: float, total: float, left_blank: int, right_blank: int) -> float:
    if kind == COSINE:
        return cosine_distance(rest, left_blank, right_blank)
    if kind == JACCARD:
        return 2 * rest / (total + rest) if rest else 0.0
    return math.sqrt(rest) if kind == EUCLIDEAN else rest


@kernel
def sparse_distance(kind: int, left: SparseRows, i: int, right: SparseRows, j: int) -> float:
    """From the differences, which is slower than from what the rows share, and never cancels."""
    rest = _sum_differences(kind == MANHATTAN, left.entries, i, right.entries, j, 1.0)
    if kind == EUCLIDEAN and not 1e-280 < rest < math.inf:
        factor = 2.0**600 if rest < 1 else 2.0**-600
        return math.sqrt(_sum_differences(False, left.entries, i, right.entries, j, factor)) / factor
    return _finish(kind, rest, left.sizes[i] + right.sizes[j], left.blanks[i], right.blanks[j])


@kernel
def _sum_differences(absolute: bool, left: Sparse, i: int, right: Sparse, j: int, factor: float) -> float:
    p, q, total = left.starts[i], right.starts[j], 0.0
    while p < left.starts[i + 1] or q < right.starts[j + 1]:
        in_left = p < left.starts[i + 1] and (q == right.starts[j + 1] or left.columns[p] <= right.columns[q])
        in_right = q < right.starts[j + 1] and (
            p == left.starts[i + 1] or right.columns[q] <= left.columns[p]
        )
        difference = factor * ((left.values[p] if in_left else 0.0) - (right.values[q] if in_right else 0.0))
        total += abs(difference) if absolute else difference * difference
        p, q = p + in_left, q + in_right
    return total
