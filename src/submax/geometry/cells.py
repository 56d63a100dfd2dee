"""Cells of nearby points, by k-means. The centres are the same on any number of threads; scikit-learn's are not."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from submax.core.blas import spread_products
from submax.core.threads import runs
from submax.geometry.nearest import in_order, nothing_found, offer_rows
from submax.geometry.table import Array, squared_lengths

Advance: TypeAlias = Callable[[], None]  # Called often, and raises to end the work.

_TURNS = 6
_BATCH = 4096  # Points in one task.
_TILE_ENTRIES = 2**18


def k_means(points: Array, seeds: Array, rounds: int, workers: int, advance: Advance = lambda: None) -> Array:
    """Centres of the seeds' type, after so many of Lloyd's rounds. One that loses all its points stays where it is."""
    centres, n = seeds.copy(), len(points)
    for _ in range(rounds):
        homes = _homes(points, centres, workers, advance)
        sums = (
            sparse.csc_array((np.ones(n, points.dtype), homes, np.arange(n + 1)), (len(centres), n)) @ points
        )
        sizes = np.bincount(homes, minlength=len(centres))
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return centres


def far_seeds(points: Array, count: int, workers: int, advance: Advance) -> Array:
    """Seeds that leave no cluster without one, at the price of uneven cells.

    They are in double precision, or products could not tell apart the points of a small cluster far from the origin.
    """
    rng, squares = np.random.default_rng(0), np.ones(len(points))
    seeds: list[Array] = []
    # Half are drawn at random, and the rest in a few turns, in proportion to a high power of their distance.
    for size in filter(None, np.diff(np.linspace(count // 2, count, _TURNS + 1, dtype=int), prepend=0)):
        keys = rng.gumbel(size=len(points)) + 4 * np.log(squares + 1e-300)
        new = points[np.argpartition(-keys, size - 1)[:size]]
        found = squared_lengths(new[_homes(points, new.astype(np.float64), workers, advance)] - points)
        squares = np.minimum(squares, found) if seeds else found.astype(np.float64)
        seeds.append(new)
    return np.vstack(seeds, dtype=np.float64)


def _homes(points: Array, centres: Array, workers: int, advance: Advance) -> Array:
    def place(rows: slice) -> Array:
        advance()
        return nearest_centres(points[rows], centres, 1)[:, 0]

    return np.concatenate(spread_products(place, runs(len(points), _BATCH), workers))


def nearest_centres(points: Array, centres: Array, count: int) -> Array:
    """The `count` nearest centres of each point, nearest first."""
    found = np.empty((len(points), count), np.min_scalar_type(len(centres)))
    negated, halves = np.ascontiguousarray(-centres.T), squared_lengths(centres) / 2
    for rows in runs(len(points), max(_TILE_ENTRIES // len(centres), 16)):
        keys = points[rows].astype(centres.dtype, copy=False) @ negated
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
    return in_order(nearest).items


def sample(n: int, size: int) -> Array:
    """Up to `size` of 0..n-1, ascending, and always the same ones."""
    return np.sort(np.random.default_rng(size).choice(n, min(size, n), replace=False))


def group(labels: Array, count: int) -> list[Array]:
    """For each label from 0, and for `count` labels at least, the positions that hold it."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
