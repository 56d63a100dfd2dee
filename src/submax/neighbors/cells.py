"""An inverted-file index: Faiss splits the items into k-means cells, and finds the cells near a point."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from submax.neighbors.features import Array, Features, runs
from submax.neighbors.metrics import Metric
from submax.neighbors.threads import for_each

_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ROUNDS = 10
_BATCH = 4096
_CROWDED = 4  # Times the mean size of a cell.


class Cells:
    """`home[item]` is the cell of an item, and `members[cell]` its items in ascending order."""

    def __init__(self, metric: Metric, neighbors: int, workers: int) -> None:
        self._metric = metric
        self.count = math.isqrt(metric.items.n)
        self._centroids = self._train()
        self.home = self.assign(metric.items, workers)
        self.members = group(self.home, self.count)
        for cell, members in enumerate(self.members):
            if len(members) > _CROWDED * self.count:
                self.members[cell] = _without_surplus_copies(metric.items, members, neighbors + 1)

    def near(self, features: Features, rows: Array, count: int) -> Array:
        """The `count` nearest cells of each row, nearest first."""
        cells = np.empty((len(rows), count), np.min_scalar_type(self.count))
        with _serial_faiss() as faiss:
            for part in runs(len(rows), _BATCH):
                cells[part] = faiss.knn(self._points(features, rows[part]), self._centroids, count)[1]
        return cells

    def assign(self, features: Features, workers: int) -> Array:
        """The nearest cell of every row."""
        home = np.empty(features.n, np.min_scalar_type(self.count))

        def fill(rows: slice) -> None:
            home[rows] = self.near(features, np.arange(rows.start, rows.stop), 1)[:, 0]

        for_each(fill, runs(features.n, _BATCH), workers)
        return home

    def _train(self) -> Array:
        items = self._metric.items
        points = self._points(items, sample(items.n, _TRAINING_POINTS_PER_CELL * self.count))
        with _serial_faiss() as faiss:
            kmeans = faiss.Kmeans(items.width, self.count, niter=_TRAINING_ROUNDS, min_points_per_centroid=1)
            kmeans.train(points)
        return kmeans.centroids

    def _points(self, features: Features, rows: Array) -> Array:
        return self._metric.block(features, rows).points.astype(np.float32, copy=False)


def training_memory(items: Features) -> int:
    """Bytes for the training sample as read, as scaled, and as Faiss takes it."""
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


@contextmanager
def _serial_faiss() -> Iterator[Any]:
    """Faiss on the calling thread alone, so that its rounding is the same on any number of cores."""
    import faiss

    threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(threads)
