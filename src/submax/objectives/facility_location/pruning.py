"""The few entries of a stored matrix that lie above their columns' floors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.core.arrays import frozen, unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.jit.native import borrow
from submax.core.matrices import Matrix, Sparse, at, row_cost
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.core.tuning import tuning
from submax.objectives.facility_location.columns import Columns
from submax.objectives.terms.majorant import Focus

_SPARSE_COST = 5  # Of an entry that is kept, beside a dense one.
_MOST_ENTRIES = 2**25


def above(matrix: Matrix, columns: Columns, floors: Floats, focus: Focus) -> Sparse | None:
    """The weighted services above the floors, rounded up, in `focus.promise`'s rows, if that saves time."""
    items = np.sort(focus.promise)
    if len(items) * row_cost(matrix) < tuning().pruned_entries:
        return None
    kept = _counts(matrix, columns, items[:: -(-len(items) // 200)].copy(), floors).mean()
    entries, stored = kept * len(items), matrix.values.size
    if _SPARSE_COST * kept > row_cost(matrix) or entries > max(_MOST_ENTRIES, stored / 16):
        return None
    if entries > max(tuning().pruned_copy, stored / 2):  # A copy would double the memory.
        return None

    def piece(start: int, stop: int) -> tuple[NDArray[Any], ...] | None:
        if focus.stopped():
            return None
        counts = _counts(matrix, columns, items[start:stop], floors)
        places, values = np.empty(counts.sum() + 1, np.uint32), np.empty(counts.sum() + 1)
        _keep(matrix, columns, items[start:stop], floors, places, values)
        return counts, places[:-1], values[:-1]

    pieces = [found for found in in_pieces(piece, len(items), 4 * row_cost(matrix), focus.workers) if found]
    if sum(len(counts) for counts, _, _ in pieces) < len(items):
        return None
    counts, places, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    starts = np.zeros(matrix.height + 1, np.int64)
    starts[items + 1] = counts
    return Sparse(frozen(starts.cumsum()), frozen(places), frozen(values), matrix.height, matrix.width)


@vectorised
def _counts(matrix: Matrix, columns: Columns, items: Items, floors: Floats) -> Items:
    matrix, counts = borrow(matrix), np.empty(len(items), np.int64)
    for place, item in enumerate(items):
        values, places = matrix.row(item)
        count = 0
        for i in range(len(values)):
            count += columns.service(values[i]) > floors[at(places, i)]
        counts[place] = count
    return counts


@kernel
def _keep(
    matrix: Matrix,
    columns: Columns,
    items: Items,
    floors: Floats,
    kept_places: NDArray[Any],
    kept_values: Floats,
) -> None:
    """The two outputs have room for one entry more, which spares a branch."""
    matrix, total = borrow(matrix), 0
    for item in items:
        values, places = matrix.row(item)
        first = total
        for i in range(len(values)):
            kept_places[unsigned(total)] = i
            total += columns.service(values[i]) > floors[at(places, i)]
        for entry in range(first, total):
            i = kept_places[entry]
            j = kept_places[entry] = at(places, i)
            excess = columns.weight(j) * (columns.service(values[i]) - floors[j])
            kept_values[entry] = (1 + 4 * ROUNDOFF) * excess
