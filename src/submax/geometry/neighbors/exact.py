"""Exact neighbours: every pair is compared, a tile at a time."""

import threading

import numpy as np

from submax.geometry.nearest import Nearest, nothing_found, offer_columns, offer_rows
from submax.geometry.table import Array
from submax.geometry.tiles import Tiles


def exact_neighbors(tiles: Tiles, neighbors: int, workers: int) -> Nearest:
    items, targets = tiles.items, tiles.targets
    nearest = nothing_found(targets.n, neighbors, items.n, tiles.dtype)
    numbers = np.arange(max(items.n, targets.n))
    locks: dict[int, threading.Lock] = {}  # For each run of targets.

    def offer(rows: slice, columns: slice, keys: Array) -> None:
        with locks.setdefault(rows.start, threading.Lock()):
            offer_rows(nearest, keys, numbers[rows], numbers[columns], tiles.is_square, False)
        if tiles.is_square and columns != rows:
            with locks.setdefault(columns.start, threading.Lock()):
                offer_columns(nearest, keys, numbers[rows], numbers[columns])

    tiles.walk(targets, items, offer, workers)
    return nearest
