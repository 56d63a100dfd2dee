"""Each column is served by the most similar chosen item."""

from typing import Any, Self

from numpy.typing import ArrayLike

from submax.core.checks import as_number
from submax.core.machine import default_threads
from submax.core.matrices import as_matrix
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.service import similarity_service
from submax.geometry.similarity import compare_features
from submax.geometry.table import read_features
from submax.geometry.tiles import Tiles
from submax.objectives.base import BuiltIn
from submax.objectives.caveats import caveat_for
from submax.objectives.facility_location.columns import Columns, as_weights
from submax.objectives.facility_location.implicit import ImplicitService, is_worth_storing
from submax.objectives.facility_location.term import StoredService
from submax.objectives.pairs.term import PairPenalty
from submax.objectives.terms.term import Term


class FacilityLocation(BuiltIn):
    """Every column should be similar to a chosen item.

    f(S) = Σ_j weights[j] · max_{u∈S} s[u,j] − redundancy · Σ_{u,v∈S} s[u,v]

    Args:
        similarity: s. An array, list, data frame or sparse matrix, with a row for each item and no entry below
            0. The columns are what they serve, and need not be the items.
        redundancy: The penalty on similarity among the chosen. Above 0, the matrix must be square.
        weights: How much each column counts; 1 by default.

    Examples:
        >>> sm.FacilityLocation([[1, 0.9, 0], [0.9, 1, 0.1], [0, 0.1, 1]]).value([1])
        2.0
    """

    _is_nonnegative = True

    def __init__(self, similarity: Any, *, redundancy: float = 0.0, weights: ArrayLike | None = None) -> None:
        redundancy = as_number(redundancy, "redundancy")
        matrix, row_sums = as_matrix(similarity, "similarity", square=redundancy > 0)
        checked = as_weights(weights, matrix.width, float(row_sums.sum()))
        service = StoredService(matrix, Columns(checked, None))
        if checked is None:
            service.gains_alone = row_sums
        terms: list[tuple[float, Term]] = [(1.0, service)]
        if redundancy > 0:
            terms.append((redundancy, PairPenalty(matrix)))
        super().__init__(*terms, caveat=caveat_for(similarity))
        # A column's best similarity in S is at least its mean, which is at least its sum over n.
        lightest = 1.0 if checked is None else float(checked.min(initial=1.0))
        self._is_nonnegative = redundancy <= lightest / max(self.n, 1)

    @classmethod
    def from_features(
        cls,
        features: Any,
        *,
        metric: str = "cosine",
        decay: float = 1.0,
        to: Any = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """`FacilityLocation(similarity(features, metric=metric, decay=decay, to=to), weights=weights)` at any size.

        The matrix is built only if it is small. Otherwise `features` is read in place whenever it is needed, so it
        may be memory-mapped, and must not be changed meanwhile.

        Args:
            features: One row an item.
            metric: As in `similarity`.
            decay: As in `similarity`.
            to: Other rows to serve, in place of the items.
            weights: How much each served row counts.

        Examples:
            >>> f = sm.FacilityLocation.from_features([[1, 0], [1, 1], [0, 1]])
            >>> sm.maximize(f, sm.Cardinality(1)).selected.tolist()
            [1]
        """
        kind, service = similarity_service(metric, decay)
        items, targets = read_features(features, to)
        checked = as_weights(weights, targets.n, 1.0)
        if is_worth_storing(items.n * targets.n, max(items.dtype.itemsize, targets.dtype.itemsize)):
            return cls(
                compare_features(Tiles(items, targets, kind, service), default_threads()), weights=checked
            )
        objective = cls.__new__(cls)
        BuiltIn.__init__(
            objective, (1.0, ImplicitService(LocalPairs(items, targets, kind), service, checked))
        )
        return objective

    @property
    def nonnegative(self) -> bool:
        return self._is_nonnegative
