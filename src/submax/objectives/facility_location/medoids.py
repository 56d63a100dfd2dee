"""The least total distance from every column to its nearest chosen item."""

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items, as_real_array
from submax.core.machine import default_threads
from submax.core.matrices import as_matrix
from submax.geometry.matrix import full_matrix
from submax.geometry.metrics import COST, DISTANCES, metric_named
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.service import Service
from submax.geometry.table import read_features
from submax.geometry.tiles import Tiles
from submax.objectives.base import BuiltIn
from submax.objectives.facility_location.columns import Columns, as_weights, weighted
from submax.objectives.facility_location.implicit import ImplicitService, is_worth_storing
from submax.objectives.facility_location.term import StoredService

# What missing a column may cost, in longest distances. More would cost the others their digits.
_MOST_DETOURS = 1e5


def no_route_distance(distances: Floats, weights: Floats | None) -> float:
    """A power of ten that is so far that reaching the lightest column is worth more than all the other distances."""
    counted = np.ones(distances.shape[1]) if weights is None else weights[weights > 0]
    longest = float(distances.max(initial=0.0, where=np.isfinite(distances))) or 1.0
    detours = min(counted.sum() / counted.min(), _MOST_DETOURS) if len(counted) else 1.0
    return float(10.0 ** np.ceil(np.log10(2 * longest * detours)))


class Medoids(BuiltIn):
    """The least total distance to the nearest chosen item: k-medoids, or the p-median problem.

    f(S) = −Σ_j weights[j] · min_{u∈S} distances[u,j]

    Minus the value is the cost, and the gap is the share of it that could be saved. The empty set serves each column
    from beyond its farthest candidate.

    Args:
        distances: A dense matrix. Rows are candidates, and columns are what they serve. Infinity means that there
            is no route. Reaching one more column then comes before any saving in distance, and a result's note says
            if some are left unreached.
        weights: How much each column counts, such as its population.

    Examples:
        >>> sm.Medoids([[2, 3, 40], [9, 8, 12]]).value([1])
        -29.0
    """

    _no_route: float | None = None  # The distance that stands for infinity.

    def __init__(self, distances: Any, *, weights: ArrayLike | None = None) -> None:
        if sparse.issparse(distances):
            raise TypeError(
                "distances must be a dense matrix, since a missing entry would be a distance of 0; "
                "for sparse features, use Medoids.from_features"
            )
        distances = as_real_array(distances, "distances")
        try:
            matrix, _ = as_matrix(distances, "distances")
        except ValueError:  # Looking for infinity first would cost every other matrix a pass.
            if distances.ndim != 2 or not (is_cut_off := np.isposinf(distances)).any():
                raise
            self._no_route = no_route_distance(distances, as_weights(weights, distances.shape[1], 1.0))
            matrix, _ = as_matrix(np.where(is_cut_off, np.float64(self._no_route), distances), "distances")
        farthest = matrix.values.max(axis=0, initial=0).astype(np.float64)
        with np.errstate(over="ignore"):
            floors = frozen(np.where(farthest > 0, -2 * farthest, -1.0))
        super().__init__(
            (1.0, StoredService(matrix, Columns(as_weights(weights, matrix.width, 1.0), floors)))
        )

    def _caveat_on(self, items: Items) -> str | None:
        if self._no_route is None:
            return None
        term = cast(StoredService, self._own_terms[0][1])
        is_unreached = term.matrix.values[items].min(axis=0, initial=np.inf) >= self._no_route
        if count := np.count_nonzero(weighted(term.columns, is_unreached.astype(np.float64))):
            return (
                f"no chosen item has a route to {count:,} of the columns, "
                f"and the cost counts a distance of {self._no_route:g} for each of these"
            )
        return None

    @classmethod
    def from_features(
        cls, features: Any, *, metric: str = "euclidean", to: Any = None, weights: ArrayLike | None = None
    ) -> Self:
        """The same for the distances between rows of features, at any size.

        Only a small matrix is built. Otherwise `features` is read in place, and must not be changed meanwhile.

        Args:
            features: One row a candidate.
            metric: "euclidean", "sqeuclidean", "manhattan", "cosine" (1 less the cosine), "jaccard" (of the
                features that are not 0), or "haversine": from latitude and longitude in degrees, to kilometres on a
                sphere of radius 6,371.0088.
            to: Other rows to serve, in place of the candidates.
            weights: How much each served row counts.

        Examples:
            >>> f = sm.Medoids.from_features([[0], [1], [2], [10], [11], [12]])
            >>> sorted(sm.maximize(f, sm.Cardinality(2)).selected.tolist())
            [1, 4]
        """
        found, cost = metric_named(metric, DISTANCES), Service(COST, 0.0)
        items, targets = read_features(features, to, found)
        checked = as_weights(weights, targets.n, 1.0)
        if not (items.n and targets.n):
            return cls(np.empty((items.n, targets.n)), weights=checked)
        if is_worth_storing(items.n * targets.n, 8):
            distances = full_matrix(Tiles(items, targets, found.kind, cost), default_threads())
            if not np.isfinite(distances.max()):
                raise ValueError("the distances are more than a float can hold; scale them down")
            return cls(distances, weights=checked)
        objective = cls.__new__(cls)
        term = ImplicitService(LocalPairs(items, targets, found.kind), cost, checked)
        BuiltIn.__init__(objective, (1.0, term))
        return objective
