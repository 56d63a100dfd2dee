"""The distances between rows of features, and the forms in which rows are compared."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import inlined
from submax.core.rounding import ROUNDOFF
from submax.geometry.distances import distance_between
from submax.geometry.metrics import COSINE, EARTH_RADIUS, EUCLIDEAN, HAVERSINE, JACCARD, MANHATTAN, SQUARED
from submax.geometry.table import Array, Features, scale_rows, shrinking_factors, squared_lengths

DOUBTFUL = (
    2.0**-12
)  # Below this share of two sparse rows' sizes, their distance is measured from differences.
NOT_BLANK = -1
PARALLEL = 1e-30  # A squared chord below this is the rounding of two rows' lengths.


class Rows(NamedTuple):
    """Rows in double precision: of length 1 for the cosine, 0 or 1 for Jaccard, and on a sphere for places."""

    values: Any  # An array, or a CSR array.
    blanks: Items  # Under the cosine a row of zeros is like itself alone, and has a number of its own here.


def require_places(features: Features, name: str) -> None:
    if features.n and features.width != 2:
        raise ValueError(
            f'{name} must have two columns for metric="haversine", latitude and longitude in degrees, '
            f"but has {features.width}"
        )
    for rows in features.scan():
        block = features.read(rows, features.dtype)
        block = block.toarray() if features.is_sparse else block
        for row, column in np.argwhere(np.abs(block) > (90, 360))[:1]:
            cause = (
                "a longitude lies from -360 to 360"
                if column
                else "a latitude lies from -90 to 90, and comes first"
            )
            raise ValueError(f"{name}[{rows.start + row}, {column}] is {block[row, column]:g}, but {cause}")


class Space(NamedTuple):
    """A computed distance d is never above the true one by more than d − `lowered(d)`."""

    kind: int
    width: int  # How many numbers a distance adds up at most.
    is_sparse: bool

    def rows(self, raw: Any, numbers: Items) -> Rows:
        """`numbers` tell the rows apart, also from those of another table."""
        values, blanks = raw.astype(np.float64), np.full(len(numbers), NOT_BLANK)
        if self.is_sparse:
            values = sparse.csr_array(values)
            values.eliminate_zeros()
        elif sparse.issparse(values):
            values = values.toarray()
        if self.kind == COSINE:
            values, is_blank = unit_rows(values)
            blanks[is_blank] = numbers[is_blank]
        elif self.kind == JACCARD:
            values = (values != 0).astype(np.float64)
        elif self.kind == HAVERSINE:
            latitude, longitude = np.radians(values).reshape(-1, 2).T
            ring = np.cos(latitude)
            values = np.column_stack((ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)))
        return Rows(values if self.is_sparse else np.ascontiguousarray(values), blanks)

    @property
    def errors(self) -> tuple[float, float]:
        """Of a distance: relative, and absolute."""
        relative = ROUNDOFF * (self.width + 16) / (DOUBTFUL / 4 if self.is_sparse else 1)
        absolute = {COSINE: 2 * ROUNDOFF * (self.width + 16), HAVERSINE: 32 * ROUNDOFF * EARTH_RADIUS}
        return relative, absolute.get(self.kind, 1e-320)

    def lowered(self, distances: Floats) -> Floats:
        relative, absolute = self.errors
        return np.maximum(distances * (1 - relative) - absolute, 0)


def unit_rows(values: Any) -> tuple[Any, Array]:
    """Rows of length 1, and which rows are all zeros instead."""
    if not values.shape[0]:
        return values, np.zeros(0, np.bool_)
    with np.errstate(over="ignore", under="ignore"):
        squares = squared_lengths(values)
        if not ((squares > 1e-200) & (squares < 1e200)).all():
            largest = abs(values).max(axis=1)
            largest = largest.toarray().ravel() if sparse.issparse(largest) else largest
            values = scale_rows(values, shrinking_factors(largest, values.dtype))
            squares = squared_lengths(values)
    return scale_rows(values, 1 / np.sqrt(np.where(squares > 0, squares, 1))), squares == 0


@inlined
def dense_distance(kind: int, left: Rows, i: int, right: Rows, j: int) -> float:
    a, b, first, second = left.values, right.values, 0.0, 0.0
    if kind == MANHATTAN:
        for k in range(unsigned(a.shape[1])):
            first += abs(a[i, k] - b[j, k])
        return first
    for k in range(unsigned(a.shape[1])):
        first += (a[i, k] - b[j, k]) ** 2
    if kind == EUCLIDEAN:
        return math.sqrt(first) if 1e-280 < first < math.inf else distance_between(a, i, b, j)
    if kind == SQUARED:
        return first
    if kind == COSINE:
        return cosine_distance(first, left.blanks[i], right.blanks[j])
    for k in range(unsigned(a.shape[1])):
        second += (a[i, k] + b[j, k]) ** 2
    if kind == HAVERSINE:
        return 2 * EARTH_RADIUS * math.atan2(math.sqrt(first), math.sqrt(second))
    return 4 * first / (3 * first + second) if first else 0.0  # What differs, over the union.


@inlined
def cosine_distance(squared_chord: float, left_blank: int, right_blank: int) -> float:
    if left_blank == NOT_BLANK and right_blank == NOT_BLANK:
        return squared_chord / 2 if squared_chord > PARALLEL else 0.0
    return 0.0 if left_blank == right_blank else 1.0


@inlined
def chord_within(kind: int, distance: float) -> float:
    """How far apart two rows within `distance` can lie, once those for Jaccard have been given length 1."""
    if kind == SQUARED:
        return math.sqrt(distance)
    if kind == COSINE:
        return math.sqrt(2 * distance)
    if kind == JACCARD:  # The cosine is at least Dice's coefficient.
        return math.sqrt(2 * distance / (2 - distance)) if distance <= 1 else math.inf
    return distance / EARTH_RADIUS if kind == HAVERSINE else distance
