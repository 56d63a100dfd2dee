"""Similarity to everything, less similarity among the chosen."""

from fractions import Fraction
from typing import Any

import numpy as np

from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items, as_number
from submax.core.jit import vectorised
from submax.core.matrices import Matrix, as_matrix, at, column_sums, diagonal_of, is_whole, off_diagonal_sum
from submax.core.rounding import ROUNDOFF, Measure, Precise, has_cancelled, precise_sum
from submax.objectives.base import BuiltIn
from submax.objectives.caveats import caveat_for
from submax.objectives.modular import ScoreSum
from submax.objectives.pairs.term import PairPenalty
from submax.objectives.terms.majorant import Fixed, Focus, Majorant


class GraphCut(BuiltIn):
    """Items that are like many others, and unlike each other.

    f(S) = Σ_{u∈S} Σ_v s[u,v] − redundancy · Σ_{u,v∈S} s[u,v]

    Args:
        similarity: s, which is square. An array, list, data frame or sparse matrix, with a row for each item
            and no entry below 0.
        redundancy: With 1, f is the weight of the edges that leave S, so maximizing it is max-cut.

    Examples:
        >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
        >>> sm.maximize(sm.GraphCut(path)).value
        2.0
    """

    def __init__(self, similarity: Any, *, redundancy: float = 1.0) -> None:
        self._redundancy = weight = as_number(redundancy, "redundancy")
        self._matrix, row_sums = as_matrix(similarity, "similarity", square=True)
        self._loops = diagonal_of(self._matrix)
        self._degrees = _without_loops(self._matrix, row_sums, self._loops)
        # The diagonal stands in both sums, and can dwarf the rest. Only its net share goes into a term.
        self._penalty = PairPenalty(self._matrix, (weight - 1) / weight if weight > 1 else 0.0)
        scores = self._degrees + max(1 - weight, 0) * self._loops
        degrees = _Degrees(scores, self._matrix, weight)
        super().__init__((1.0, degrees), (weight, self._penalty), caveat=caveat_for(similarity))

    @property
    def monotone(self) -> bool:
        # An item gains least when all the others are chosen.
        columns, incoming = self._penalty.columns, self._degrees
        if columns is not self._matrix:
            incoming = _without_loops(columns, column_sums(self._matrix, np.arange(self.n)), self._loops)
        kept = (1 - self._redundancy) * (self._degrees + self._loops)
        return bool((kept >= self._redundancy * incoming).all())

    @property
    def nonnegative(self) -> bool:
        return self._redundancy <= 1

    def _measure(self, items: Items) -> Measure:
        sums = column_sums(self._matrix, items)
        inside = (1 - self._redundancy) * float(sums[items].sum())
        sums[items] = 0
        leaving = float(sums.sum())
        magnitude = leaving + abs(inside)
        rough = Measure(leaving + inside, ROUNDOFF * (self.n + len(items) + 8) * magnitude)
        return self._refine(items, rough).rounded() if has_cancelled(rough.value, magnitude) else rough

    def _refine(self, items: Items, rough: Measure) -> Precise:
        is_member = mask_of(items, self.n)
        inside = off_diagonal_sum(self._matrix, items, is_member).plus(precise_sum(self._loops[items]))
        leaving = off_diagonal_sum(self._matrix, items, ~is_member)
        return leaving.plus(inside.times(1 - Fraction(self._redundancy)))


class _Degrees(ScoreSum):
    """Scores that are rounded sums of a matrix's rows."""

    def __init__(self, scores: Floats, matrix: Matrix, redundancy: float) -> None:
        super().__init__(scores)
        self._matrix, self._redundancy, self.sum_length = matrix, redundancy, 2 * matrix.width

    def is_whole(self) -> bool:
        return self._redundancy.is_integer() and is_whole(self._matrix.values)

    def majorants(self, focus: Focus) -> list[Majorant]:
        return [Fixed(0.0, (1 + ROUNDOFF * (self.sum_length + 8)) * self._scores)]


def _without_loops(matrix: Matrix, row_sums: Floats, loops: Floats) -> Floats:
    """The row sums but for the diagonal. Where subtracting it would cost digits, the row is added up anew."""
    degrees = row_sums - loops
    if len(heavy := np.flatnonzero(loops > degrees)):
        _sum_others(matrix, heavy, degrees)
    return degrees


@vectorised
def _sum_others(matrix: Matrix, items: Items, sums: Floats) -> None:
    for item in items:
        values, columns = matrix.row(item)
        total = 0.0
        for i in range(len(values)):
            total += values[i] if at(columns, i) != item else 0.0
        sums[item] = total
