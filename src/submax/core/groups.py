"""The best few of each of many groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import inlined, kernel


def best_by_group(items: Items, homes: NDArray[Any], merit: Floats, count: int) -> Items:
    """A row for the items without a home and for each group: its `count` best, then −1."""
    keys = np.full((int(homes.max(initial=0)) + 2, count), np.inf)
    leaders = np.full(keys.shape, -1)
    if count:
        _keep_best(items, homes, merit, keys, leaders)
    return np.take_along_axis(leaders, np.argsort(keys, axis=1, kind="stable"), axis=1)


@kernel
def _keep_best(items: Items, homes: NDArray[Any], merit: Floats, keys: Floats, leaders: Items) -> None:
    for item in items:
        if -merit[item] < keys[homes[item] + 1, 0]:
            replace_farthest(keys, leaders, homes[item] + 1, -merit[item], item)


@inlined
def replace_farthest(distances: Floats, slots: Items, column: int, distance: float, slot: int) -> float:
    """Put a nearer item in a column's heap, and return the distance that is now on top."""
    place, size = 0, distances.shape[1]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and distances[column, child + 1] > distances[column, child]
        if distances[column, child] <= distance:
            break
        distances[column, place], slots[column, place] = distances[column, child], slots[column, child]
        place = child
    distances[column, place], slots[column, place] = distance, slot
    return distances[column, 0]
