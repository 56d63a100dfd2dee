"""Near pairs among sparse rows, from the features that they share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import inlined, kernel
from submax.core.jit.native import borrow
from submax.core.matrices import Sparse, from_scipy
from submax.geometry.distances import SparseRows, sparse_distance, sparse_rows
from submax.geometry.metrics import MANHATTAN
from submax.geometry.passes.finds import Finds, take
from submax.geometry.space import DOUBTFUL, Prepared, from_sums

_LEAST_ROOM = 2**16  # For pairs, between two pauses.


class SparseItems:
    """Items made ready to be compared with blocks of columns."""

    def __init__(self, kind: int, rows: Prepared) -> None:
        self._kind, self._rows, values = kind, sparse_rows(kind, rows), rows.values
        # Hashed features number billions, so only those in use are indexed.
        self._features, numbers = np.unique(values.indices, return_inverse=True)
        shape = values.shape[0], len(self._features)
        self._holders = from_scipy(sparse.csr_array((values.data, numbers, values.indptr), shape).T)

    def room_for(self, columns: int) -> int:
        return max(2 * len(self._rows.sizes), _LEAST_ROOM)

    def search(self, columns: Prepared, finds: Finds, gaps: Any) -> Iterator[None]:
        """Pauses whenever `finds` is short of room."""
        prepared, start = sparse_rows(self._kind, columns), 0
        numbers = np.searchsorted(self._features, columns.values.indices)
        numbers[np.append(self._features, -1)[numbers] != prepared.columns] = -1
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
    limits, shared, room = finds.limits, np.zeros(len(items.sizes)), len(finds.slots)
    for j in range(start, len(limits)):
        if room and finds.filled[0] + len(shared) > room:
            return j
        for entry in range(columns.starts[j], columns.starts[j + 1]):
            if numbers[entry] >= 0:
                _share(kind, holders, numbers[entry], columns.values[entry], shared)
        for slot in range(len(shared)):
            total = items.sizes[slot] + columns.sizes[j]
            gap, shared[slot] = total - shared[slot], 0.0
            if DOUBTFUL * total < gap < math.inf and total > 1e-250:
                distance = from_sums(kind, gap, 2 * total - gap, items.blanks[slot], columns.blanks[j])
            elif limits[j] <= 0:
                continue
            else:
                distance = sparse_distance(kind, items, unsigned(slot), columns, unsigned(j))
            if distance < limits[j]:
                take(finds, j, slot, distance)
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
