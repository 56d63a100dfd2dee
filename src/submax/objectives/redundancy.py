"""A penalty for choosing similar items together."""

import functools
from typing import Any, NamedTuple

import numpy as np

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.matrices import (
    Matrix,
    add_row,
    as_matrix,
    column_sums,
    is_whole,
    row_cost,
    transposed,
    unwrap,
)
from submax.core.native import record
from submax.objectives.majorant import Focus, Majorant
from submax.objectives.pair_bounds import pair_majorants
from submax.objectives.term import Chosen, Term


@record
class _Pairs(NamedTuple):
    """state[u] is Σ_{v∈S} s[u,v] + s[v,u]."""

    rows: Matrix
    columns: Matrix
    diagonal: Floats
    symmetric: int

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        return -state[item] - self.diagonal[item]

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.diagonal[item] - state[item]

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        gain = self.gain(state, chosen, item)
        self.spread(state, item, 1.0)
        return gain

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        loss = self.loss(state, chosen, item)
        self.spread(state, item, -1.0)
        return loss

    def spread(self, state: Floats, item: int, sign: float) -> None:
        add_row(self.rows, item, sign * (1 + self.symmetric), state)
        if not self.symmetric:
            add_row(self.columns, item, sign, state)


class Redundancy(Term):
    """f(S) = −Σ_{u,v∈S} s[u,v], over ordered pairs and with the diagonal. Add it to a measure of relevance."""

    def __init__(self, similarity: Any) -> None:
        self._adopt(as_matrix(similarity, "similarity", square=True)[0])

    @classmethod
    def _of(cls, matrix: Matrix) -> "Redundancy":
        """The penalty on a matrix that has been checked already."""
        penalty = cls.__new__(cls)
        penalty._adopt(matrix)
        return penalty

    def _adopt(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.n = self.state_size = matrix.height
        self.update_cost = 2 * row_cost(matrix)

    @functools.cached_property
    def _columns(self) -> Matrix:
        return transposed(self._matrix)

    @functools.cached_property
    def _diagonal(self) -> Floats:
        return frozen(np.array(unwrap(self._matrix).diagonal(), np.float64))

    def _value(self, items: Items) -> float:
        return 0.0 - float(column_sums(self._matrix, items)[items].sum())

    def is_whole(self) -> bool:
        return is_whole(self._matrix.values)

    def kernels(self) -> _Pairs:
        columns = self._columns
        return _Pairs(self._matrix, columns, self._diagonal, int(columns is self._matrix))

    def majorants(self, focus: Focus) -> list[Majorant]:
        return pair_majorants(self._matrix, self._diagonal, focus)
