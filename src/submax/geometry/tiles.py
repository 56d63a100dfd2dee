"""Any distance or similarity for a tile of pairs, at the speed of a matrix product.

A gap is |a|² + |b|² − 2a·b, which cancels when a and b are close. Those pairs are marked as doubtful, and measured
again from their differences.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from submax.core.arrays import unsigned
from submax.core.blas import spread_products
from submax.core.jit import kernel, lean
from submax.core.threads import runs
from submax.geometry.distances import for_kernels
from submax.geometry.metrics import COMPLEMENT, COST, EUCLIDEAN, EXPONENTIAL, JACCARD, SQUARED
from submax.geometry.service import Service
from submax.geometry.space import (
    BEYOND_PRODUCTS,
    DOUBTFUL,
    UNBOUNDED,
    Prepared,
    from_sums,
    negated_overlaps,
    prepare,
)
from submax.geometry.table import Array, Features, Places, inner_products, shrinking_factors, squared_lengths

TILE = 512
_DOUBTFUL_IN_SINGLE = 2.0**-6
_AT_ONCE = EUCLIDEAN, SQUARED  # These are the gap or its root, so the first step finishes them.
_MARK = -1.0  # In place of a doubtful entry.


class Operand(NamedTuple):
    """Some rows, ready to be one side of a tile."""

    rows: Prepared
    points: Any  # What is multiplied: the rows, at a moderate size and near the origin.
    squares: Any = None  # The squared lengths of the points.


class Tiles:
    """The pairs of items and targets. Entries are similarities, or distances in double precision for a cost.

    A tile first holds keys, which are smaller for nearer pairs. Searches rank by those, since the similarities of far
    pairs all round to 0.
    """

    def __init__(self, items: Features, targets: Features, kind: int, service: Service) -> None:
        self.items, self.targets, self.is_square = items, targets, targets is items
        self.kind, self.shape = kind, service.shape
        self.dtype = np.result_type(np.float64 if self.shape == COST else items.dtype, targets.dtype)
        self.scale = service.decay if self.shape == EXPONENTIAL else 1.0  # A key is this times the distance.
        self._counts = np.float32 if items.width < 2**24 else np.float64  # Of shared features, exactly.
        self._shrink, self._centre = 1.0, None
        if self.shape == COMPLEMENT:  # These come straight from the products.
            return
        if kind in UNBOUNDED:
            largest = max(items.largest.max(initial=0), targets.largest.max(initial=0))
            self._shrink = float(shrinking_factors(largest, self.dtype))
        # Products lose a small distance beside a large offset. But sparse rows cannot be moved, nor counts rounded.
        if items.n and not (items.is_sparse or targets.is_sparse or kind == JACCARD):
            self._centre = np.median(self._rows(items, items.sample()).values * self._shrink, axis=0)
        limits, number = np.finfo(self.dtype), self.dtype.type
        share = _DOUBTFUL_IN_SINGLE if number is np.float32 else DOUBTFUL
        factor = min(self.scale / self._shrink, float(limits.max))
        self._constants = kind == EUCLIDEAN, number(share), limits.tiny / limits.eps, number(factor)

    def around(self, item: int) -> Self:
        """The same tiles, at their fastest for rows near `item`."""
        moved = copy.copy(self)
        if self._centre is not None:
            moved._centre = self._rows(self.items, slice(item, item + 1)).values[0] * self._shrink  # noqa: SLF001
        return moved

    def operand(self, features: Features, places: Places) -> Operand:
        rows = self._rows(features, places)
        if self.shape == COMPLEMENT:
            return Operand(rows, rows.values)
        points = rows.values.astype(self._counts) if self.kind == JACCARD else rows.values * self._shrink
        if self._centre is not None:
            points -= self._centre
        return Operand(rows, points, squared_lengths(points).astype(self.dtype, copy=False))

    def keys(self, left: Operand, right: Operand) -> Array:
        if self.shape == COMPLEMENT:
            return negated_overlaps(self.kind, left.points, right.points, self.dtype)
        if self.kind in BEYOND_PRODUCTS:
            tile = np.full((len(left.squares), len(right.squares)), _MARK, self.dtype)
        else:
            tile = inner_products(left.points, right.points).astype(self.dtype, copy=False)
            doubtful = _from_products(tile, left.squares, right.squares, *self._constants)
            if left is right:  # Often no other pair is doubtful, and a first run then has less to compile.
                doubtful -= int(np.count_nonzero(tile.diagonal() == _MARK))
                np.fill_diagonal(tile, 0)
            if self.kind in _AT_ONCE and not doubtful:
                return tile
        is_dense = isinstance(left.points, np.ndarray) and isinstance(right.points, np.ndarray)
        a, b = (for_kernels(self.kind, side.rows, is_dense) for side in (left, right))
        _finish(self.kind, tile, a, b, left.squares, right.squares, self.scale)
        return tile

    def entries(self, keys: Array) -> Array:
        """Overwrites `keys`."""
        if self.shape == COMPLEMENT:
            return np.clip(np.subtract(0, keys, out=keys), 0, 1, out=keys)
        return keys if self.shape == COST else np.exp(np.negative(keys, out=keys), out=keys)

    def walk(
        self, down: Features, across: Features, visit: Callable[[slice, slice, Array], None], workers: int
    ) -> None:
        """Call `visit(rows, columns, keys)` on every tile, from several threads. Half of a square is left out."""

        def walk_across(rows: slice) -> None:
            left = self.operand(down, rows)
            for columns in runs(across.n, TILE):
                if self.is_square and columns.start < rows.start:
                    continue
                is_diagonal = self.is_square and columns == rows
                keys = self.keys(left, left if is_diagonal else self.operand(across, columns))
                visit(rows, columns, keys)

        spread_products(walk_across, runs(down.n, TILE), workers)

    def _rows(self, features: Features, places: Places) -> Prepared:
        dtype = self._counts if (self.kind, self.shape) == (JACCARD, COMPLEMENT) else self.dtype
        numbers = np.arange(places.start, places.stop) if isinstance(places, slice) else places
        return prepare(self.kind, features.table[places], self.items.numbers(features, numbers), dtype)


@kernel
def _from_products(
    tile: Array, left: Array, right: Array, takes_root: bool, share: float, floor: float, factor: float
) -> int:
    """Turn inner products into gaps, or into their roots, and return how many are doubtful.

    A gap is doubtful up to this `share` of |a|² + |b|², plus `floor`. Lengths are multiplied by `factor`. The root
    finishes a Euclidean distance while it is in a vector register, in the tile's own precision.
    """
    doubtful, mark = 0, tile.dtype.type(_MARK)
    for i in range(len(left)):
        row, own = tile[i], left[i]
        for j in range(len(right)):
            total = own + right[j]
            gap = total - (row[j] + row[j])
            is_doubtful = gap <= share * total + floor
            row[j] = mark if is_doubtful else factor * (np.sqrt(gap) if takes_root else factor * gap)
            doubtful += is_doubtful
    return doubtful


@lean
def _finish(
    kind: int, tile: Array, left: Any, right: Any, left_sizes: Array, right_sizes: Array, scale: float
) -> None:
    """Turn gaps into distances, and measure the doubtful pairs."""
    is_gap, width = kind not in _AT_ONCE and kind not in BEYOND_PRODUCTS, unsigned(tile.shape[1])
    for i in range(unsigned(tile.shape[0])):
        row, size, blank, doubtful = tile[i], left_sizes[i], left.blanks[i], False
        if is_gap:
            for j in range(width):
                gap = np.float64(row[j])
                distance = from_sums(kind, gap, 2 * (size + right_sizes[j]) - gap, blank, right.blanks[j])
                row[j] = gap if gap == _MARK else distance
        for j in range(width):  # This vectorises, and spares most rows the slow loop.
            doubtful |= row[j] == _MARK
        if doubtful:
            for j in range(width):
                if row[j] == _MARK:
                    row[j] = scale * left.distance(kind, i, right, j)
