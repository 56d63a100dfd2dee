"""Exact neighbours: every pair is compared, a tile at a time."""

import threading

import numpy as np

from submax.core.blas import spread_products
from submax.core.threads import runs
from submax.geometry.dense import TILE
from submax.geometry.measures import Tiled
from submax.geometry.neighbors.nearest import Nearest, nothing_found, offer_columns, offer_rows


def exact_neighbors(metric: Tiled, neighbors: int, workers: int) -> Nearest:
    items, targets = metric.items, metric.targets
    nearest = nothing_found(targets.n, neighbors, items.n, metric.dtype)
    is_square = targets is items
    numbers = np.arange(max(items.n, targets.n))
    locks = {rows.start: threading.Lock() for rows in runs(targets.n, TILE)}

    def search(rows: slice) -> None:
        left = metric.block(targets, rows)
        for columns in runs(items.n, TILE):
            if is_square and columns.start < rows.start:
                continue
            tile = metric.keys(left, metric.block(items, columns))
            with locks[rows.start]:
                offer_rows(nearest, tile, numbers[rows], numbers[columns], is_square, False)
            if is_square and columns != rows:
                with locks[columns.start]:
                    offer_columns(nearest, tile, numbers[rows], numbers[columns])

    spread_products(search, runs(targets.n, TILE), workers)
    return nearest
