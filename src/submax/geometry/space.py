"""The formula of each distance. A new distance needs a line in `metrics.py`, and its cases in this file.

A distance is taken in two steps. `prepare` changes each row by itself. `from_sums` then needs only two sums over a
pair of prepared rows a and b: their *gap* |a − b|², which for Manhattan is Σ|a − b|, and their *span* |a + b|².
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.jit import inlined
from submax.core.rounding import ROUNDOFF
from submax.geometry.metrics import COSINE, EARTH_RADIUS, EUCLIDEAN, HAVERSINE, JACCARD, MANHATTAN, SQUARED
from submax.geometry.table import Array, Features, inner_products, squared_lengths, unit_rows

UNBOUNDED = EUCLIDEAN, SQUARED, MANHATTAN  # Their prepared rows are the user's own, of any magnitude.
WITH_SPAN = JACCARD, HAVERSINE  # The others do not use it.
# Inner products say nothing of a Manhattan distance, and leave the span of two antipodes no digits.
BEYOND_PRODUCTS = MANHATTAN, HAVERSINE
# A gap that comes from inner products is measured again from differences if it is below this share of |a|² + |b|².
DOUBTFUL = 2.0**-12
NOT_BLANK = -1
_PARALLEL = 1e-30  # A gap below this is the rounding of two rows' lengths.


class Prepared(NamedTuple):
    """Rows as a distance takes them."""

    values: Any  # An array, or a CSR array.
    blanks: Items  # Under the cosine a row of zeros is like itself alone, and has a number of its own here.


def prepare(kind: int, values: Any, numbers: Items, dtype: Any) -> Prepared:
    """Rows get length 1 for the cosine, become 0 or 1 for Jaccard, and lie on a sphere for places.

    `numbers` tell the rows apart, also from those of another table. The result may share memory with `values`.
    """
    values = values != 0 if kind == JACCARD else values
    is_dense = isinstance(values, np.ndarray)
    values = np.ascontiguousarray(values, dtype) if is_dense else values.astype(dtype, copy=False)
    blanks = np.full(len(numbers), NOT_BLANK)
    if kind == COSINE:
        values, is_blank = unit_rows(values)
        blanks[is_blank] = numbers[is_blank]
    elif kind == HAVERSINE:
        latitude, longitude = np.radians(values if is_dense else values.toarray()).reshape(-1, 2).T
        ring = np.cos(latitude)
        values = np.column_stack((ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)))
    return Prepared(frozen(values) if isinstance(values, np.ndarray) else values, blanks)


@inlined
def from_sums(kind: int, gap: float, span: float, left_blank: int, right_blank: int) -> float:
    """The distance between two prepared rows."""
    if kind == EUCLIDEAN:
        return math.sqrt(gap)
    if kind == COSINE:
        if left_blank == NOT_BLANK and right_blank == NOT_BLANK:
            return gap / 2 if gap > _PARALLEL else 0.0
        return 0.0 if left_blank == right_blank else 1.0
    if kind == JACCARD:  # What differs, over the union.
        return 4 * gap / (3 * gap + span) if gap else 0.0
    if kind == HAVERSINE:  # The arcsine loses digits near 1, so a far pair is measured from the antipode.
        angle = 2 * math.asin(math.sqrt((gap if gap < span else span) / (gap + span)))
        return EARTH_RADIUS * (angle if gap < span else math.pi - angle)
    return gap


def negated_overlaps(kind: int, left: Any, right: Any, dtype: np.dtype[Any]) -> Array:
    """The distance less 1, for all pairs of two blocks of prepared rows, where its complement is a similarity.

    Subtracting would round: rows with nothing in common would be slightly alike, and 1 in 10 would fall below 0.1.
    """
    if kind == COSINE:
        return inner_products(left, -right)
    shared = inner_products(left, right).astype(dtype, copy=False)
    left_sizes, right_sizes = squared_lengths(left), squared_lengths(right)
    minus_union = shared - left_sizes[:, None]
    minus_union -= right_sizes
    with np.errstate(invalid="ignore"):
        shared /= minus_union
    return np.fmax(shared, -1, out=shared)  # Two empty rows give NaN, and are the same.


def as_points(kind: int, rows: Prepared) -> Any:
    """Points that lie near each other whenever their rows do, as `chord_within` says."""
    return unit_rows(rows.values)[0] if kind == JACCARD else rows.values


@inlined
def chord_within(kind: int, distance: float) -> float:
    """How far apart the points of two rows within `distance` can lie."""
    if kind == SQUARED:
        return math.sqrt(distance)
    if kind == COSINE:
        return math.sqrt(2 * distance)
    if kind == JACCARD:  # The cosine is at least Dice's coefficient.
        return math.sqrt(2 * distance / (2 - distance)) if distance <= 1 else math.inf
    return distance / EARTH_RADIUS if kind == HAVERSINE else distance


class Space(NamedTuple):
    """A distance in double precision. A computed d is never above the true one by more than d − `lowered(d)`."""

    kind: int
    width: int  # How many numbers a distance adds up at most.
    is_sparse: bool

    @classmethod
    def of(cls, items: Features, targets: Features, kind: int) -> "Space":
        if kind == HAVERSINE or not (items.is_sparse or targets.is_sparse):
            return cls(kind, 3 if kind == HAVERSINE else items.width, False)
        longest = (
            np.diff(side.table.indptr).max(initial=1) if side.is_sparse else side.width
            for side in (items, targets)
        )
        return cls(kind, int(sum(longest)), True)

    def rows(self, raw: Any, numbers: Items) -> Prepared:
        if self.is_sparse:
            raw = sparse.csr_array(raw.astype(np.float64))
            raw.eliminate_zeros()
        return prepare(self.kind, raw, numbers, np.float64)

    @property
    def errors(self) -> tuple[float, float]:
        """Of a distance: relative, and absolute."""
        relative = ROUNDOFF * (self.width + 16) / (DOUBTFUL / 4 if self.is_sparse else 1)
        absolute = {COSINE: 2 * ROUNDOFF * (self.width + 16), HAVERSINE: 32 * ROUNDOFF * EARTH_RADIUS}
        return relative, absolute.get(self.kind, 1e-320)

    def lowered(self, distances: Floats) -> Floats:
        relative, absolute = self.errors
        lowered = distances * (1 - relative)
        lowered -= absolute
        return np.maximum(lowered, 0, out=lowered)
