"""The kernels of a penalty on pairs."""

import functools
from typing import NamedTuple

from submax.core.arrays import frozen, mask_of
from submax.core.checks import Floats, Items
from submax.core.jit.native import record
from submax.core.matrices import (
    Matrix,
    add_row,
    at,
    diagonal_of,
    is_whole,
    off_diagonal_sum,
    row_cost,
    transposed,
)
from submax.core.rounding import Measure, Precise, precise_sum
from submax.objectives.pairs.majorants import pair_majorants
from submax.objectives.terms.kernels import Chosen, credit
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term


@record
class _Pairs(NamedTuple):
    """state[u] is the sum of s[u,v] + s[v,u] over the members v other than u."""

    rows: Matrix
    columns: Matrix
    diagonal: Floats
    symmetric: int

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        return -state[item] - self.diagonal[item]

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.gain(state, chosen, item)

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        self.spread(state, item, 1.0)
        return self.gain(state, chosen, item)

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        self.spread(state, item, -1.0)
        return self.gain(state, chosen, item)

    def swaps(self, state: Floats, chosen: Chosen, item: int, weight: float, notes: Floats) -> float:
        for matrix in (self.rows, self.columns):
            values, columns = matrix.row(item)
            if len(values) == matrix.width:
                for member in chosen.items:
                    credit(notes, member, weight * values[member])
            else:
                for i in range(len(values)):
                    if chosen.mask[at(columns, i)]:
                        credit(notes, at(columns, i), weight * values[i])
        return self.gain(state, chosen, item)

    def spread(self, state: Floats, item: int, sign: float) -> None:
        own = state[item]  # A heavy diagonal entry would wipe out its digits.
        add_row(self.rows, item, sign * (1 + self.symmetric), state)
        if not self.symmetric:
            add_row(self.columns, item, sign, state)
        state[item] = own


class PairPenalty(Term):
    """−Σ_{u≠v∈S} s[u,v] − `own_share` · Σ_{u∈S} s[u,u], on a square matrix that has been checked."""

    def __init__(self, matrix: Matrix, own_share: float = 1.0) -> None:
        self._matrix, self._own_share = matrix, own_share
        self.n = self.state_size = matrix.height
        self.update_cost = 2 * row_cost(matrix)

    @functools.cached_property
    def columns(self) -> Matrix:
        return transposed(self._matrix)

    @functools.cached_property
    def _diagonal(self) -> Floats:
        return frozen(self._own_share * diagonal_of(self._matrix))

    def value(self, items: Items) -> float:
        return float(self._precise(items).value)

    def refine(self, items: Items, rough: Measure) -> Precise:
        return self._precise(items)

    def _precise(self, items: Items) -> Precise:
        pairs = off_diagonal_sum(self._matrix, items, mask_of(items, self.n))
        return pairs.plus(precise_sum(self._diagonal[items])).times(-1)

    def is_whole(self) -> bool:
        return is_whole(self._matrix.values)

    def kernels(self) -> _Pairs:
        return _Pairs(self._matrix, self.columns, self._diagonal, int(self.columns is self._matrix))

    def majorants(self, focus: Focus) -> list[Majorant]:
        return pair_majorants(self._matrix, self._diagonal, focus)
