"""An inverted-file index: the items in cells, and the cells near a row."""

import math

import numpy as np

from submax.core.blas import serial_blas, spread_products
from submax.core.machine import require_memory
from submax.core.threads import runs
from submax.geometry.cells import group, k_means, nearest_centres, sample
from submax.geometry.copies import surplus_copies
from submax.geometry.table import Array, Features
from submax.geometry.tiles import Tiles

_POINTS_A_CELL, _ROUNDS = 40, 10  # For fitting the centres.
_BATCH = 4096
_CROWDED = 4  # Times the mean size of a cell.


class InvertedFile:
    """`home[item]` is the cell of an item, and `members[cell]` its items in ascending order."""

    def __init__(self, tiles: Tiles, neighbors: int, workers: int) -> None:
        items, self._tiles, self.count = tiles.items, tiles, math.isqrt(tiles.items.n)
        # The sample is held as read, as scaled, and in single precision.
        size = 3 * _POINTS_A_CELL * self.count * items.width * items.dtype.itemsize
        require_memory(size, "The neighbour index", "use fewer features, or pass recall=1")
        points = np.asarray(
            tiles.operand(items, sample(items.n, _POINTS_A_CELL * self.count)).points, np.float32
        )
        self._centres = k_means(points, points[sample(len(points), self.count)], _ROUNDS, workers)
        self.home = self.assign(items, workers)
        self.members = group(self.home, self.count)
        for cell, members in enumerate(self.members):
            # No k-means can split equal rows, and only the first few of them are ever anyone's neighbours.
            if len(members) > _CROWDED * self.count:
                self.members[cell] = members[~surplus_copies(items, members, neighbors + 1)]

    def near(self, features: Features, rows: Array, count: int) -> Array:
        """The `count` nearest cells of each row, nearest first."""
        batches = (self._tiles.operand(features, rows[part]).points for part in runs(len(rows), _BATCH))
        with serial_blas():
            return np.vstack([nearest_centres(points, self._centres, count) for points in batches])

    def assign(self, features: Features, workers: int) -> Array:
        """The nearest cell of every row."""
        batches = [np.arange(part.start, part.stop) for part in runs(features.n, _BATCH)]
        return np.vstack(spread_products(lambda rows: self.near(features, rows, 1), batches, workers))[:, 0]
