"""What a pass keeps of the pairs that it finds for a block of columns."""

from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import inlined
from submax.geometry.nearest import Nearest, replace_farthest


class Finds(NamedTuple):
    """Items are named by their slot in the pass's order. A column takes only those strictly within its limit."""

    limits: Floats
    nearest: Nearest  # If the nearest few are wanted. Once a column has them, the farthest is its limit.
    # Every pair that was taken, if these have any length. `filled` has one entry, which counts them.
    columns: Items
    slots: Items
    distances: Floats
    filled: Items


def new_finds(limits: Floats, count: int, room: int) -> Finds:
    """For the `count` nearest items of each column, and with `room` for so many pairs."""
    nearest = Nearest(np.repeat(limits[:, None], count, axis=1), np.full((len(limits), count), -1))
    columns, slots = np.empty((2, room), np.int64)
    return Finds(limits.copy(), nearest, columns, slots, np.empty(room), np.zeros(1, np.int64))


@inlined
def take(finds: Finds, column: int, slot: int, distance: float) -> None:
    """Keep a pair that is within its column's limit."""
    if len(finds.slots):
        place = finds.filled[0]
        finds.columns[place], finds.slots[place], finds.distances[place] = column, slot, distance
        finds.filled[0] = place + 1
    keys, slots = finds.nearest
    if keys.shape[1]:
        finds.limits[column] = replace_farthest(keys, slots, column, distance, slot)
