"""All the distances between two small tables, in double precision."""

import numpy as np
import scipy  # Its `spatial` is slow to load, and so is loaded on first use.
from scipy import sparse

from submax.core.checks import Floats
from submax.geometry.dense import dense_matrix
from submax.geometry.measures import Block, Exponential, Jaccard
from submax.geometry.space import (
    COSINE,
    EARTH_RADIUS,
    HAVERSINE,
    JACCARD,
    MANHATTAN,
    NOT_BLANK,
    PARALLEL,
    SQUARED,
    Space,
)
from submax.geometry.table import Array, Features, Rows


def distance_matrix(items: Features, targets: Features, space: Space, workers: int) -> Floats:
    """Exactly symmetric, with zeros on the diagonal, if `targets` is `items`."""
    left = space.rows(items.table, np.arange(items.n))
    right = left if targets is items else space.rows(targets.table, np.arange(targets.n))
    sides = [Features(left.values, "features")]
    sides.append(sides[0] if targets is items else Features(right.values, "to"))
    matrix = dense_matrix(_Distances(*sides, kind=space.kind), workers, diagonal=0.0)
    if space.kind == COSINE:
        blank = np.flatnonzero(left.blanks != NOT_BLANK)
        matrix[blank], matrix[:, right.blanks != NOT_BLANK] = 1, 1
        if targets is items:
            matrix[blank, blank] = 0
    return matrix


class _Distances:
    """Tiles of distances between rows as `Space` has prepared them."""

    def __init__(self, items: Features, targets: Features, *, kind: int) -> None:
        self.items, self.targets, self.dtype, self._kind = items, targets, np.dtype(np.float64), kind
        self._products = Jaccard(items, targets) if kind == JACCARD else Exponential(items, targets, 1.0)

    def block(self, features: Features, rows: Rows) -> Block:
        return self._products.block(features, rows)

    def keys(self, left: Block, right: Block) -> Array:
        if self._kind == MANHATTAN:
            if not sparse.issparse(left.raw):
                return np.asarray(scipy.spatial.distance.cdist(left.raw, right.raw, "cityblock"))
            from sklearn.metrics.pairwise import manhattan_distances

            return np.asarray(
                manhattan_distances(_with_short_indices(left.raw), _with_short_indices(right.raw))
            )
        if self._kind == HAVERSINE:  # The arcsine of the chord alone loses digits at the antipodes.
            cdist = scipy.spatial.distance.cdist
            return 2 * EARTH_RADIUS * np.arctan2(cdist(left.raw, right.raw), cdist(left.raw, -right.raw))
        return self._products.keys(left, right)

    def similarities(self, keys: Array) -> Array:
        if self._kind == JACCARD:
            keys += 1
        elif self._kind in (SQUARED, COSINE):
            with np.errstate(over="ignore"):
                keys *= keys
            if self._kind == COSINE:
                keys *= 0.5 * (keys > PARALLEL)
        return keys


def _with_short_indices(rows: sparse.csr_array) -> sparse.csr_matrix:
    return sparse.csr_matrix(
        (rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), rows.shape
    )
