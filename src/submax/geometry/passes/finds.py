"""What a pass keeps of the pairs that it finds for a block of columns."""

from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items


class Finds(NamedTuple):
    """Items are named by their slot in the pass's order. A column takes only those strictly within its limit."""

    limits: Floats
    # A max-heap for each column, if the nearest few are wanted. Once it is full, its top is the limit.
    nearest: Floats
    nearest_slots: Items
    # Every pair that was taken, if these have any length. `filled` has one entry.
    columns: Items
    slots: Items
    distances: Floats
    filled: Items


def new_finds(limits: Floats, nearest: int, room: int) -> Finds:
    """`room` is for pairs."""
    return Finds(
        limits.copy(),
        np.repeat(limits[:, None], nearest, axis=1),
        np.full((len(limits), nearest), -1),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room),
        np.zeros(1, np.int64),
    )
