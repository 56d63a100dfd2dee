"""A concave curve of each column's total: the term behind `Coverage` and `FeatureBased`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items, as_vector
from submax.core.jit import kernel
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.core.matrices import Matrix, at, is_whole, row_cost
from submax.core.rounding import ROUNDOFF, Measure, Precise, precise_sum
from submax.objectives.concave.curves import CAPPED, CHANCE, LOG, SIGMOID, SQRT, amount, height, log_one_plus
from submax.objectives.concave.majorants import CappedTangents, SmoothTangents
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term

_ENTRY_COST = {SQRT: 4.0, LOG: 8.0, SIGMOID: 3.0, CAPPED: 1.5, CHANCE: 1.0}


@record
class _Totals(NamedTuple):
    """The state holds each column's total, then φ of it, then how many members add to it."""

    rows: Matrix
    weights: Floats
    caps: Floats
    curve: int

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        # One loop a curve, so that each is vectorised. None subtracts nearly equal numbers if it can help it.
        values, columns = self.rows.row(item)
        weights, caps, heights, gain = self.weights, self.caps, state[self.rows.width :], 0.0
        if self.curve == SQRT:
            for i in range(len(values)):
                j = at(columns, i)
                gain += weights[j] * (math.sqrt(state[j] + values[i]) - heights[j])
        elif self.curve == LOG:
            for i in range(len(values)):
                j = at(columns, i)
                gain += weights[j] * log_one_plus(values[i] / (1 + state[j]))
        elif self.curve == SIGMOID:
            for i in range(len(values)):
                j = at(columns, i)
                gain += weights[j] * values[i] / ((1 + state[j]) * (1 + state[j] + values[i]))
        elif self.curve == CAPPED:
            for i in range(len(values)):
                j = at(columns, i)
                room = caps[j] - heights[j]
                gain += weights[j] * (values[i] if values[i] < room else room)
        else:
            for i in range(len(values)):
                j = at(columns, i)
                gain += weights[j] * values[i] * (1 - heights[j])
        return gain

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return -self.shift(state, item, -1.0, 0.0)

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.shift(state, item, 1.0, 1.0)

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        return -self.shift(state, item, -1.0, 1.0)

    def shift(self, state: Floats, item: int, sign: float, keep: float) -> float:
        """The change in value as an item comes (+1) or goes (−1). The state follows if `keep` is 1."""
        values, columns = self.rows.row(item)
        heights, counts, change = state[self.rows.width :], state[2 * self.rows.width :], 0.0
        for i in range(len(values)):
            if values[i] > 0:
                j = at(columns, i)
                step = sign * amount(self.curve, np.float64(values[i]))
                # A square root would turn a rounding residue of 1e-16 into 1e-8.
                total = max(state[j] + step, 0.0) if counts[j] + sign > 0 else 0.0
                new = height(self.curve, total, self.caps[j])
                change += self.weights[j] * (new - heights[j])
                if keep:
                    state[j], heights[j], counts[j] = total, new, counts[j] + sign
        return change


@kernel
def _evaluate(term: _Totals, items: Items) -> tuple[Floats, Floats]:
    """Each column's total, and its share of f(items)."""
    totals, shares = np.zeros(len(term.weights)), np.empty(len(term.weights))
    for item in items:
        values, columns = term.rows.row(item)
        for i in range(len(values)):
            totals[at(columns, i)] += amount(term.curve, np.float64(values[i]))
    for j in range(len(totals)):
        shares[j] = term.weights[j] * height(term.curve, totals[j], term.caps[j])
    return totals, shares


class ConcaveSum(Term):
    """f(S) = Σ_j weights[j] · φ(Σ_{u∈S} matrix[u,j]), on a matrix that has been checked."""

    subtracts_totals = True

    def __init__(
        self,
        matrix: Matrix,
        row_sums: Floats,
        curve: int,
        weights: ArrayLike | None,
        caps: Floats | float = 1.0,
    ) -> None:
        width = matrix.width
        require_memory(200 * width, f"an objective with {width:,} columns", "drop the empty columns")
        self._matrix, self._curve = matrix, curve
        weights = np.ones(width) if weights is None else as_vector(weights, "weights", length=width)
        self._weights, self._caps = frozen(weights), frozen(np.full(width, caps))
        # No curve rises above 1 + t.
        if not math.isfinite(float(self._weights.max(initial=0)) * (width + float(row_sums.sum()))):
            raise ValueError("weights times the entries is more than a float can hold; scale them down")
        self.n, self.state_size, self.sum_length = matrix.height, 3 * width, width
        entries = matrix.values.size / max(self.n, 1)
        self.gain_cost = row_cost(matrix) + (_ENTRY_COST[curve] - 1) * entries
        self.update_cost = row_cost(matrix) + (60 if curve in (LOG, CHANCE) else 15) * entries

    @property
    def monotone(self) -> bool:
        return True

    def value(self, items: Items) -> float:
        return float(_evaluate(self.kernels(), items)[1].sum())

    def refine(self, items: Items, rough: Measure) -> Precise:
        total = precise_sum(_evaluate(self.kernels(), items)[1])
        return total._replace(error=total.error + ROUNDOFF * (len(items) + 8) * rough.value)

    def count_empty_columns(self) -> int:
        """Of those with a weight."""
        totals, _ = _evaluate(self.kernels(), np.arange(self.n))
        return int(np.count_nonzero((totals == 0) & (self._weights > 0)))

    def is_whole(self) -> bool:
        numbers = self._weights, self._caps, self._matrix.values
        return self._curve in (CAPPED, CHANCE) and all(map(is_whole, numbers))

    def kernels(self) -> _Totals:
        return _Totals(self._matrix, self._weights, self._caps, self._curve)

    def majorants(self, focus: Focus) -> list[Majorant]:
        totals, _ = _evaluate(self.kernels(), focus.incumbent)
        if self._curve == CAPPED:
            return [CappedTangents(self._matrix, self._weights, self._caps, totals, focus)]
        return [SmoothTangents(self._matrix, self._weights, self._curve, totals, focus)]
