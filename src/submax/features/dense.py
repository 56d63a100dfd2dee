"""The full matrix, a tile at a time, so that nothing but the result is large."""

import numpy as np

from submax.core.blas import spread_products
from submax.core.threads import runs
from submax.features.metrics import Metric
from submax.features.table import Array

TILE = 512


def dense_matrix(metric: Metric, workers: int) -> Array:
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
                np.fill_diagonal(tile, 1)
            elif is_square:
                matrix[columns, rows] = tile.T
            matrix[rows, columns] = tile

    spread_products(fill, runs(items.n, TILE), workers)
    return matrix
