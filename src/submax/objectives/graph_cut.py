"""Similarity to everything, less similarity among the chosen."""

from typing import Any

import numpy as np

from submax.core.checks import as_number
from submax.core.matrices import as_matrix, column_sums
from submax.objectives.base import Sum
from submax.objectives.modular import Modular
from submax.objectives.redundancy import Redundancy


class GraphCut(Sum):
    """f(S) = Σ_{u∈S} Σ_v s[u,v] − redundancy · Σ_{u,v∈S} s[u,v].

    With `redundancy=1` this is the weight of the edges that leave S, so maximizing it is max-cut.
    """

    def __init__(self, similarity: Any, *, redundancy: float = 1.0) -> None:
        self._redundancy = as_number(redundancy, "redundancy")
        self._matrix, self._degrees = as_matrix(similarity, "similarity", square=True)
        self._penalty = Redundancy._of(self._matrix)
        super().__init__([(1.0, Modular(self._degrees)), (self._redundancy, self._penalty)])

    @property
    def monotone(self) -> bool:
        # An item gains least when all the others are chosen.
        symmetric = self._penalty._columns is self._matrix
        incoming = self._degrees if symmetric else column_sums(self._matrix, np.arange(self.n))
        overlap = self._degrees + incoming - self._penalty._diagonal
        return bool((self._degrees >= self._redundancy * overlap).all())

    @property
    def nonnegative(self) -> bool:
        return self._redundancy <= 1
