"""Lloyd's k-means, whose centres are the same on any number of threads. scikit-learn's are not."""

import numpy as np
from scipy import sparse

from submax.core.blas import spread_products
from submax.core.threads import runs
from submax.geometry.neighbors.nearest import nothing_found, offer_rows
from submax.geometry.table import Array, squared_lengths

_TILE_ENTRIES = 2**18


def k_means(points: Array, count: int, rounds: int, workers: int) -> Array:
    """`count` centres, from random points. One that loses all its points stays where it is."""
    centres, n = points[np.random.default_rng(0).choice(len(points), count, replace=False)], len(points)
    for _ in range(rounds):
        parts = spread_products(
            lambda rows: nearest_centres(points[rows], centres, 1), runs(n, 4096), workers
        )
        homes = np.concatenate(parts)[:, 0]
        sums = sparse.csc_array((np.ones(n, points.dtype), homes, np.arange(n + 1)), (count, n)) @ points
        sizes = np.bincount(homes, minlength=count)
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return centres


def nearest_centres(points: Array, centres: Array, count: int) -> Array:
    """The `count` nearest centres of each point, nearest first."""
    found = np.empty((len(points), count), np.int64)
    negated, halves = np.ascontiguousarray(-centres.T), squared_lengths(centres) / 2
    for rows in runs(len(points), max(_TILE_ENTRIES // len(centres), 16)):
        keys = points[rows] @ negated
        keys += halves
        found[rows] = _least(keys, count)
    return found


def _least(keys: Array, count: int) -> Array:
    height, width = keys.shape
    if count == 1:
        return keys.argmin(axis=1)[:, None]
    if 8 * count > width:
        return keys.argsort(axis=1, kind="stable")[:, :count]
    nearest = nothing_found(height, count, width, keys.dtype)
    offer_rows(nearest, keys, np.arange(height), np.arange(width), False, False)
    return np.take_along_axis(nearest.items, np.lexsort((nearest.items, nearest.keys)), axis=1)
