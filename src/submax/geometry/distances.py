"""Euclidean distances from a tile of inner products, and the measures of single pairs.

|a|² + |b|² − 2a·b runs at the speed of BLAS, but cancels when a and b are close. Those pairs are marked
as doubtful and measured again from their differences.
"""

import math
from typing import Any

import numpy as np

from submax.core.arrays import frozen
from submax.core.jit import kernel, vectorised
from submax.core.threads import runs
from submax.geometry.table import Array

_DOUBTFUL = -1.0
_HUGE = float(np.finfo(np.float64).max)
_SPARSE_ENTRIES = 2**20


def dense_distances(
    tile: Array, left_squares: Array, right_squares: Array, left: Any, right: Any, shrink: float, decay: float
) -> None:
    """Turn products of rows that were multiplied by `shrink` into decay · distance, in place."""
    if _expand(tile, left_squares, right_squares, *_constants(tile, shrink, decay)):
        _measure_doubtful(tile, frozen(left), frozen(right), decay)


def sparse_distances(
    tile: Array, left_squares: Array, right_squares: Array, left: Any, right: Any, shrink: float, decay: float
) -> None:
    """The same for CSR rows."""
    if not _expand(tile, left_squares, right_squares, *_constants(tile, shrink, decay)):
        return
    rows, columns = np.nonzero(tile == _DOUBTFUL)
    longest = max(np.diff(left.indptr).max(), np.diff(right.indptr).max(), 1)
    for part in runs(len(rows), max(_SPARSE_ENTRIES // int(longest), 1)):
        differences = left[rows[part]].astype(np.float64) - right[columns[part]]
        lengths = np.zeros(differences.shape[0])
        filled = np.diff(differences.indptr) > 0
        with np.errstate(over="ignore"):
            lengths[filled] = np.hypot.reduceat(abs(differences.data), differences.indptr[:-1][filled])
            tile[rows[part], columns[part]] = decay * np.minimum(lengths, _HUGE)


def _constants(tile: Array, shrink: float, decay: float) -> tuple[Any, Any, Any]:
    """The share of |a|² + |b|² and the floor below which a squared distance is doubtful; the keys' scale."""
    limits, number = np.finfo(tile.dtype), tile.dtype.type
    share = 2.0**-6 if tile.dtype == np.float32 else 2.0**-12
    return number(share), limits.tiny / limits.eps, number(min(decay / shrink, float(limits.max)))


@kernel
def _expand(tile: Array, left: Array, right: Array, share: float, floor: float, scale: float) -> int:
    doubtful = 0
    mark = tile.dtype.type(_DOUBTFUL)
    for i in range(len(left)):
        row, own = tile[i], left[i]
        for j in range(len(right)):
            total = own + right[j]
            squared = total - (row[j] + row[j])
            is_doubtful = squared <= share * total + floor
            row[j] = mark if is_doubtful else scale * np.sqrt(squared)
            doubtful += is_doubtful
    return doubtful


@kernel
def _measure_doubtful(tile: Array, left: Array, right: Array, decay: float) -> None:
    for i in range(len(left)):
        for j in range(len(right)):
            if tile[i, j] == _DOUBTFUL:
                tile[i, j] = decay * distance_between(left, i, right, j)


@kernel
def pair_distances(table: Array, left: Array, right: Array, decay: float) -> Array:
    """decay · distance between rows left[p] and right[p]."""
    distances = np.empty(len(left), table.dtype)
    for pair in range(len(left)):
        distances[pair] = decay * distance_between(table, left[pair], table, right[pair])
    return distances


@vectorised
def pair_cosines(table: Array, left: Array, right: Array, coarse: Array, fine: Array) -> Array:
    """The cosine between rows left[p] and right[p]. Row i has length 1 / (coarse[i] · fine[i])."""
    cosines = np.empty(len(left), table.dtype)
    for pair in range(len(left)):
        i, j, total = left[pair], right[pair], table.dtype.type(0)
        for k in range(table.shape[1]):
            total += _product(table[i, k], coarse[i]) * _product(table[j, k], coarse[j])
        cosines[pair] = total * fine[i] * fine[j]
    return cosines


@kernel
def _product(entry: float, factor: float) -> float:
    """Apart from the sum, whose reordering would multiply two huge entries first."""
    return entry * factor


@kernel
def distance_between(left: Array, i: int, right: Array, j: int) -> float:
    squared = _squared_distance(left, i, right, j)
    return math.sqrt(squared) if 1e-280 < squared < math.inf else _distance_without_squares(left, i, right, j)


@vectorised
def _squared_distance(left: Array, i: int, right: Array, j: int) -> float:
    total = 0.0
    for k in range(left.shape[1]):
        difference = np.float64(left[i, k]) - np.float64(right[j, k])
        total += difference * difference
    return total


@kernel
def _distance_without_squares(left: Array, i: int, right: Array, j: int) -> float:
    total = 0.0
    for k in range(left.shape[1]):
        if left[i, k] != right[j, k]:
            total = math.hypot(total, np.float64(left[i, k]) - np.float64(right[j, k]))
    return min(total, _HUGE)
