"""The full matrix, a tile at a time, so that nothing but the result is large."""

import numpy as np

from submax.core.blas import spread_products
from submax.core.threads import runs, spread
from submax.geometry.copies import find_copies
from submax.geometry.measures import Tiled
from submax.geometry.table import Array

TILE = 512


def dense_matrix(metric: Tiled, workers: int, diagonal: float = 1.0) -> Array:
    items, targets = metric.items, metric.targets
    matrix = np.empty((items.n, targets.n), metric.dtype)
    is_square = targets is items

    def fill(rows: slice) -> None:
        left = metric.block(items, rows)
        for columns in runs(targets.n, TILE):
            if is_square and columns.start < rows.start:
                continue
            tile = metric.similarities(metric.keys(left, metric.block(targets, columns)))
            if is_square and columns == rows:
                tile = np.maximum(tile, tile.T)  # BLAS may round the two halves differently.
                np.fill_diagonal(tile, diagonal)
            elif is_square:
                matrix[columns, rows] = tile.T
            matrix[rows, columns] = tile

    spread_products(fill, runs(items.n, TILE), workers)
    _make_copies_alike(matrix, metric, workers)
    return matrix


def _make_copies_alike(matrix: Array, metric: Tiled, workers: int) -> None:
    """Products round by where a row lies in its tile, and a copy would seem to add a little to its original."""
    copies, originals = find_copies(metric.items)
    kept = metric.items.largest[copies] > 0  # Rows of zeros round alike, and under the cosine are no copies.
    copies, originals = copies[kept], originals[kept]

    def copy_columns(rows: slice) -> None:
        matrix[rows, copies] = matrix[rows][:, originals]

    if len(copies) and metric.targets is metric.items:
        spread(copy_columns, runs(len(matrix), 64), workers)
    for part in runs(len(copies), 64):
        matrix[copies[part]] = matrix[originals[part]]
