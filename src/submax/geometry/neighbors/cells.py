"""An inverted-file index: the items in k-means cells, and the cells near a point."""

import hashlib
import math
from collections import Counter

import numpy as np

from submax.core.blas import serial_blas, spread_products
from submax.core.threads import runs
from submax.geometry.measures import Searchable
from submax.geometry.neighbors.kmeans import k_means, nearest_centres
from submax.geometry.table import Array, Features

_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ROUNDS = 10
_BATCH = 4096
_CROWDED = 4  # Times the mean size of a cell.


class Cells:
    """`home[item]` is the cell of an item, and `members[cell]` its items in ascending order."""

    def __init__(self, metric: Searchable, neighbors: int, workers: int) -> None:
        self._metric = metric
        self.count = math.isqrt(metric.items.n)
        self._centroids = self._train(workers)
        self.home = self.assign(metric.items, workers)
        self.members = group(self.home, self.count)
        for cell, members in enumerate(self.members):
            if len(members) > _CROWDED * self.count:
                self.members[cell] = _without_surplus_copies(metric.items, members, neighbors + 1)

    def near(self, features: Features, rows: Array, count: int) -> Array:
        """The `count` nearest cells of each row, nearest first."""
        cells = np.empty((len(rows), count), np.min_scalar_type(self.count))
        with serial_blas():
            for part in runs(len(rows), _BATCH):
                cells[part] = nearest_centres(self._points(features, rows[part]), self._centroids, count)
        return cells

    def assign(self, features: Features, workers: int) -> Array:
        """The nearest cell of every row."""
        home = np.empty(features.n, np.min_scalar_type(self.count))

        def fill(rows: slice) -> None:
            home[rows] = self.near(features, np.arange(rows.start, rows.stop), 1)[:, 0]

        spread_products(fill, runs(features.n, _BATCH), workers)
        return home

    def _train(self, workers: int) -> Array:
        items = self._metric.items
        points = self._points(items, sample(items.n, _TRAINING_POINTS_PER_CELL * self.count))
        return k_means(points, self.count, _TRAINING_ROUNDS, workers)

    def _points(self, features: Features, rows: Array) -> Array:
        return self._metric.block(features, rows).points.astype(np.float32, copy=False)


def training_memory(items: Features) -> int:
    """Bytes for the training sample as read, as scaled, and in single precision."""
    return 3 * _TRAINING_POINTS_PER_CELL * math.isqrt(items.n) * items.width * items.dtype.itemsize


def sample(n: int, size: int) -> Array:
    """Up to `size` of 0..n-1, ascending, and always the same ones."""
    return np.sort(np.random.default_rng(size).choice(n, min(size, n), replace=False))


def group(labels: Array, count: int) -> list[Array]:
    """For each label of 0..count-1, the positions that hold it."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _without_surplus_copies(items: Features, members: Array, most: int) -> Array:
    """No k-means can split equal rows, and only the first few of them are ever anyone's neighbours."""
    copies: Counter[bytes] = Counter()
    kept = []
    for part in runs(len(members), _BATCH):
        for member, row in zip(members[part], items.read(members[part], items.dtype), strict=True):
            digest = hashlib.blake2s(row, digest_size=16).digest()
            copies[digest] += 1
            if copies[digest] <= most:
                kept.append(member)
    return np.array(kept)
