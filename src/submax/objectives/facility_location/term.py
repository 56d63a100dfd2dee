"""The kernels of facility location on a stored matrix."""

from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import vectorised
from submax.core.matrices import Dense, Matrix, at, is_whole, row_cost, transposed
from submax.core.native import record
from submax.core.rounding import Measure, Precise, precise_sum
from submax.objectives.facility_location.majorant import ServicePrices, excess
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term


@record
class _Service(NamedTuple):
    """The state holds each column's best similarity in S, then each column's second best."""

    rows: Matrix
    columns: Matrix  # The transpose of sparse rows. Dense rows are read in place.
    is_dense: int

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        return excess(self.rows, item, state)

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return excess(self.rows, item, state[self.rows.width :])

    def shortcut(self, state: Floats, chosen: Chosen, items: Items, weight: float, out: Floats) -> int:
        """Four dense rows at a time. One row alone cannot keep the memory busy."""
        done, mask = 0, chosen.mask
        while self.is_dense and done + 4 <= len(items):
            t, u, v, w = items[done], items[done + 1], items[done + 2], items[done + 3]
            if mask[t] or mask[u] or mask[v] or mask[w]:
                break
            a, b, c, d = self.rows.row(t)[0], self.rows.row(u)[0], self.rows.row(v)[0], self.rows.row(w)[0]
            sum_a = sum_b = sum_c = sum_d = 0.0
            for j in range(len(a)):
                best = state[j]
                sum_a += a[j] - best if a[j] > best else 0.0
                sum_b += b[j] - best if b[j] > best else 0.0
                sum_c += c[j] - best if c[j] > best else 0.0
                sum_d += d[j] - best if d[j] > best else 0.0
            for total in (sum_a, sum_b, sum_c, sum_d):
                out[done] += weight * total
                done += 1
        return done

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        best, second = state[: self.rows.width], state[self.rows.width :]
        values, columns = self.rows.row(item)
        gain = 0.0
        for i in range(len(values)):
            j = at(columns, i)
            new, old = np.float64(values[i]), best[j]
            higher, lower = (new, old) if new > old else (old, new)
            gain += higher - old
            best[j] = higher
            second[j] = lower if lower > second[j] else second[j]
        return gain

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        best, second = state[: self.rows.width], state[self.rows.width :]
        values, columns = self.rows.row(item)
        loss = 0.0
        for i in range(len(values)):
            j = at(columns, i)
            if values[i] >= second[j] and values[i] > 0:
                loss += values[i] - second[j]
                best[j], second[j] = self.top_two(chosen, j, item)
        return loss

    def top_two(self, chosen: Chosen, column: int, leaving: int) -> tuple[float, float]:
        best = second = 0.0
        if self.is_dense:
            for item in chosen.items:
                if item != leaving:
                    value = np.float64(self.rows.row(item)[0][column])
                    best, second = max(best, value), max(second, min(best, value))
        else:
            values, items = self.columns.row(column)
            for i in range(len(values)):
                if chosen.mask[at(items, i)] and at(items, i) != leaving:
                    value = np.float64(values[i])
                    best, second = max(best, value), max(second, min(best, value))
        return best, second


@vectorised
def _raise_to_best(matrix: Matrix, items: Items, best: Floats) -> None:
    for item in items:
        values, columns = matrix.row(item)
        for i in range(len(values)):
            j = at(columns, i)
            best[j] = values[i] if values[i] > best[j] else best[j]


class BestService(Term):
    """f(S) = Σ_j max_{u∈S} s[u,j]."""

    def __init__(self, matrix: Matrix, row_sums: Floats) -> None:
        self._matrix, self.gains_alone, self.sum_length = matrix, row_sums, matrix.width
        self.n, self.state_size = matrix.height, 2 * matrix.width
        self.gain_cost = row_cost(matrix)
        self.update_cost = 20 * self.gain_cost

    @property
    def monotone(self) -> bool:
        return True

    def value(self, items: Items) -> float:
        return float(self._best(items).sum())

    def refine(self, items: Items, rough: Measure) -> Precise:
        return precise_sum(self._best(items))

    def _best(self, items: Items) -> Floats:
        best = np.zeros(self._matrix.width)
        _raise_to_best(self._matrix, items, best)
        return best

    def is_whole(self) -> bool:
        return is_whole(self._matrix.values)

    def kernels(self) -> _Service:
        is_dense = isinstance(self._matrix, Dense)
        return _Service(self._matrix, self._matrix if is_dense else transposed(self._matrix), int(is_dense))

    def majorants(self, focus: Focus) -> list[Majorant]:
        return [ServicePrices(self._matrix, focus)]
