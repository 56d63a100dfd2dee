"""The nearest items found so far for each target: a max-heap a row, ordered by key and then by item.

The order is total, so the outcome does not depend on the order in which tiles are offered.
"""

from typing import Any, NamedTuple

import numpy as np

from submax.core.jit import inlined, kernel
from submax.geometry.table import Array

_STRIDE = 64


class Nearest(NamedTuple):
    keys: Array  # (targets, neighbors)
    items: Array  # The same shape. A place not yet filled holds a number that is no item.


def nothing_found(targets: int, neighbors: int, items: int, dtype: np.dtype[Any]) -> Nearest:
    index = np.int32 if items < 2**31 else np.int64
    return Nearest(np.full((targets, neighbors), np.inf, dtype), np.full((targets, neighbors), items, index))


def in_order(nearest: Nearest) -> Nearest:
    """With the nearest first in each row."""
    if nearest.keys.shape[1] == 1:
        return nearest
    order = np.lexsort((nearest.items, nearest.keys))
    return Nearest(*(np.take_along_axis(array, order, axis=1) for array in nearest))


@kernel
def offer_rows(
    nearest: Nearest, tile: Array, targets: Array, items: Array, skip_self: bool, skip_known: bool
) -> None:
    """Offer tile[i, j] to targets[i] as the key of items[j]. The items must ascend."""
    keys, found = nearest
    for i, target in enumerate(targets):
        for start in range(0, len(items), _STRIDE):
            # Few keys get in. Looking for one vectorises, and spares most strides the slow loop.
            stride, worst, hits = tile[i, start : start + _STRIDE], keys[target, 0], False
            wins_ties = items[start] < found[target, 0]
            for j in range(len(stride)):
                hits |= (stride[j] < worst) | (wins_ties & (stride[j] == worst))
            if hits:
                for j in range(len(stride)):
                    if stride[j] <= worst and not (skip_self and items[start + j] == target):
                        if skip_known and _holds(found, target, items[start + j]):
                            continue
                        worst = replace_farthest(keys, found, target, stride[j], items[start + j])


@kernel
def offer_columns(nearest: Nearest, tile: Array, items: Array, targets: Array) -> None:
    """Offer tile[i, j] to targets[j] as the key of items[i]. The items must ascend."""
    keys, found = nearest
    worst = np.empty(len(targets), keys.dtype)
    for j, target in enumerate(targets):
        wins_ties = items[0] < found[target, 0]
        worst[j] = keys[target, 0] if wins_ties else np.nextafter(keys[target, 0], keys.dtype.type(-np.inf))
    for i, item in enumerate(items):
        for start in range(0, len(targets), _STRIDE):
            stride, limits, hits = tile[i, start : start + _STRIDE], worst[start : start + _STRIDE], False
            for j in range(len(stride)):
                hits |= stride[j] <= limits[j]
            if hits:
                for j in range(len(stride)):
                    if stride[j] <= limits[j]:
                        limits[j] = replace_farthest(keys, found, targets[start + j], stride[j], item)


@kernel
def offer_pairs(nearest: Nearest, offered: Array, targets: Array, items: Array) -> None:
    """Offer offered[p] to targets[p] as the key of items[p], which it must not hold yet."""
    keys, found = nearest
    for pair in range(len(offered)):
        if offered[pair] <= keys[targets[pair], 0]:
            replace_farthest(keys, found, targets[pair], offered[pair], items[pair])


@kernel
def _holds(found: Array, row: int, item: int) -> bool:
    held = False
    for place in range(found.shape[1]):
        held |= found[row, place] == item
    return held


@inlined
def replace_farthest(keys: Array, found: Array, row: int, key: float, item: int) -> float:
    """Replace the row's worst entry if the new one is better, and return the key that is then the worst."""
    if (key > keys[row, 0]) | ((key == keys[row, 0]) & (item >= found[row, 0])):
        return keys[row, 0]
    place, size = 0, keys.shape[1]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            left, right = keys[row, child], keys[row, child + 1]
            child += (left < right) | ((left == right) & (found[row, child] < found[row, child + 1]))
        if (key > keys[row, child]) | ((key == keys[row, child]) & (item >= found[row, child])):
            break
        keys[row, place], found[row, place] = keys[row, child], found[row, child]
        place = child
    keys[row, place], found[row, place] = key, item
    return keys[row, 0]
