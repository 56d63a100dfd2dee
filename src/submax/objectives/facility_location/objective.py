"""Each column is served by the most similar chosen item."""

from typing import Any

from submax.core.checks import as_number
from submax.core.matrices import as_matrix
from submax.objectives.base import BuiltIn
from submax.objectives.facility_location.term import BestService
from submax.objectives.pairs.term import PairPenalty
from submax.objectives.terms.term import Term


class FacilityLocation(BuiltIn):
    """f(S) = Σ_j max_{u∈S} s[u,j] − redundancy · Σ_{u,v∈S} s[u,v].

    Rows are items and columns are what they cover. The matrix must be square if `redundancy` is above 0.
    """

    def __init__(self, similarity: Any, *, redundancy: float = 0.0) -> None:
        self._redundancy = as_number(redundancy, "redundancy")
        matrix, row_sums = as_matrix(similarity, "similarity", square=self._redundancy > 0)
        terms: list[tuple[float, Term]] = [(1.0, BestService(matrix, row_sums))]
        if self._redundancy > 0:
            terms.append((self._redundancy, PairPenalty(matrix)))
        super().__init__(*terms)

    @property
    def nonnegative(self) -> bool:
        # A column's best similarity in S is at least its mean, which is at least its sum over n.
        return self._redundancy <= 1 / max(self.n, 1)
