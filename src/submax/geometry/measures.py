"""The metrics. Each turns two blocks of rows into a tile of keys, and keys into similarities.

A smaller key is a nearer pair. Searches rank by key, since far pairs' similarities all round to 0.
"""

import copy
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from submax.geometry.distances import dense_distances, pair_cosines, pair_distances, sparse_distances
from submax.geometry.table import (
    Array,
    Features,
    Rows,
    inner_products,
    scale_rows,
    shrinking_factors,
    squared_lengths,
)

_CENTRE_SAMPLE = 255


class Block(NamedTuple):
    """Some rows, ready to be compared."""

    points: Any  # Of moderate size, and nearer in Euclidean distance when they are more similar.
    raw: Any = None
    squares: Any = None


class Tiled(Protocol):
    """Enough to fill a matrix."""

    items: Features
    targets: Features  # The very object `items`, unless the similarity is rectangular.
    dtype: np.dtype[Any]

    def block(self, features: Features, rows: Rows) -> Block: ...

    def keys(self, left: Block, right: Block) -> Array: ...

    def similarities(self, keys: Array) -> Array:
        """Overwrites `keys`."""


@runtime_checkable
class Searchable(Tiled, Protocol):
    """Enough for an approximate search, too."""

    def pair_keys(self, table: Array, left: Array, right: Array) -> Array:
        """The keys of rows left[p] and right[p] of `table`, which holds all the items."""

    def around(self, item: int) -> "Searchable":
        """The same metric, at its fastest for rows near `item`."""


class Cosine:
    """max(0, cosine of the angle). The key is minus the cosine."""

    def __init__(self, items: Features, targets: Features) -> None:
        self.items, self.targets = items, targets
        self.dtype = np.result_type(items.dtype, targets.dtype)
        self._factors = {features: self._unit_factors(features) for features in {items, targets}}

    def _unit_factors(self, features: Features) -> tuple[Array, Array]:
        """1 / length of each row as two factors, since it may be out of range as one."""
        coarse = shrinking_factors(features.largest, self.dtype)
        fine = np.zeros_like(coarse)
        for rows in features.scan():
            shrunk = scale_rows(features.read(rows, self.dtype), coarse[rows])
            lengths = np.sqrt(squared_lengths(shrunk))
            np.divide(1, lengths, out=fine[rows], where=lengths > 0)
        return coarse, fine

    def block(self, features: Features, rows: Rows) -> Block:
        coarse, fine = self._factors[features]
        return Block(scale_rows(scale_rows(features.read(rows, self.dtype), coarse[rows]), fine[rows]))

    def keys(self, left: Block, right: Block) -> Array:
        return inner_products(left.points, -right.points)

    def pair_keys(self, table: Array, left: Array, right: Array) -> Array:
        return -pair_cosines(table, left, right, *self._factors[self.items])

    def similarities(self, keys: Array) -> Array:
        return np.clip(np.subtract(0, keys, out=keys), 0, 1, out=keys)

    def around(self, item: int) -> Searchable:
        return self


class Jaccard:
    """The features that are not 0 in both rows, over those in either. The key is minus that."""

    def __init__(self, items: Features, targets: Features) -> None:
        self.items, self.targets = items, targets
        self.dtype = np.result_type(items.dtype, targets.dtype)

    def block(self, features: Features, rows: Rows) -> Block:
        members = (features.read(rows, self.dtype) != 0).astype(
            np.float32 if features.width < 2**24 else float
        )
        return Block(members, squares=np.asarray(members.sum(axis=1), self.dtype))

    def keys(self, left: Block, right: Block) -> Array:
        shared = inner_products(left.points, right.points).astype(self.dtype, copy=False)
        either = left.squares[:, None] + right.squares - shared
        return np.divide(-shared, either, out=np.full_like(shared, -1), where=either > 0)

    def similarities(self, keys: Array) -> Array:
        return np.subtract(0, keys, out=keys)


class Exponential:
    """exp(−decay · Euclidean distance). The key is decay · distance."""

    def __init__(self, items: Features, targets: Features, decay: float) -> None:
        self.items, self.targets, self._decay = items, targets, decay
        self.dtype = np.result_type(items.dtype, targets.dtype)
        largest = max(items.largest.max(initial=0), targets.largest.max(initial=0))
        self._shrink = shrinking_factors(largest, self.dtype)[()]
        self.centre = None
        # Inner products lose a small distance beside a large offset. Sparse rows cannot be moved.
        if items.n and not (items.is_sparse or targets.is_sparse):
            sample = items.read(slice(None, None, items.n // _CENTRE_SAMPLE + 1), self.dtype)
            self.centre = np.median(sample * self._shrink, axis=0)

    def block(self, features: Features, rows: Rows) -> Block:
        raw = features.read(rows, self.dtype)
        points = raw * self._shrink
        if self.centre is not None:
            points -= self.centre
        return Block(points, raw, squared_lengths(points))

    def keys(self, left: Block, right: Block) -> Array:
        tile = inner_products(left.points, right.points)
        if self.centre is not None:
            finish, rows = dense_distances, (left.raw, right.raw)
        else:
            finish, rows = sparse_distances, (sparse.csr_array(left.raw), sparse.csr_array(right.raw))
        finish(tile, left.squares, right.squares, rows[0], rows[1], float(self._shrink), self._decay)
        return tile

    def pair_keys(self, table: Array, left: Array, right: Array) -> Array:
        return pair_distances(table, left, right, self._decay)

    def similarities(self, keys: Array) -> Array:
        return np.exp(np.negative(keys, out=keys), out=keys)

    def around(self, item: int) -> Searchable:
        moved = copy.copy(self)
        if self.centre is not None:
            moved.centre = self.items.read(slice(item, item + 1), self.dtype)[0] * self._shrink
        return moved
