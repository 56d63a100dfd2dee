"""Facility location on a stored matrix."""

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import vectorised
from submax.core.matrices import Dense, Matrix, at, is_whole, row_cost, transposed
from submax.core.rounding import ROUNDOFF, Measure, Precise, precise_sum
from submax.objectives.facility_location.columns import PLAIN, Columns, floors_of, weighted
from submax.objectives.facility_location.kernels import Servers
from submax.objectives.facility_location.majorant import ServicePrices
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term


class BestService(Term):
    """f(S) = Σ_j weight_j · max_{u∈S} service[u,j]."""

    prices_swaps = True

    def __init__(self, height: int, width: int, columns: Columns) -> None:
        self.n, self.columns = height, columns
        self.state_size, self.sum_length = 3 * width, width
        if columns.floors is not None:
            self.is_cost, self.highest = True, 0.0
            with np.errstate(over="ignore", invalid="ignore"):
                self.empty_value = float(weighted(columns, columns.floors).sum())
            if not np.isfinite(self.empty_value):
                raise ValueError("the distances add up to more than a float can hold; scale them down")

    @property
    def monotone(self) -> bool:
        return True

    def empty_state(self, capacity: int) -> Floats:
        state = np.zeros((3, self.sum_length))
        if self.columns.floors is not None:
            state[:2] = self.columns.floors
        return state.reshape(-1)


class StoredService(BestService):
    def __init__(self, matrix: Matrix, columns: Columns = PLAIN) -> None:
        super().__init__(matrix.height, matrix.width, columns)
        self.matrix, self.gain_cost = matrix, row_cost(matrix)
        self.update_cost = 20 * self.gain_cost

    def value(self, items: Items) -> float:
        return float(self._shares(items).sum()) + 0.0  # Not −0.

    def refine(self, items: Items, rough: Measure) -> Precise:
        total = precise_sum(self._shares(items))
        return (
            total
            if self.columns.weights is None
            else total._replace(error=total.error + ROUNDOFF * abs(rough.value))
        )

    def _shares(self, items: Items) -> Floats:
        best = floors_of(self.columns, self.matrix.width)
        _raise_to_best(self.matrix, self.columns, items, best)
        return weighted(self.columns, best)

    def is_whole(self) -> bool:
        return all(is_whole(array) for array in (*self.columns, self.matrix.values) if array is not None)

    def kernels(self) -> Servers:
        is_dense = isinstance(self.matrix, Dense)
        return Servers(
            self.matrix, self.matrix if is_dense else transposed(self.matrix), int(is_dense), self.columns
        )

    def majorants(self, focus: Focus) -> list[Majorant]:
        return [ServicePrices.around(self.matrix, self.columns, focus)]


@vectorised
def _raise_to_best(matrix: Matrix, columns: Columns, items: Items, best: Floats) -> None:
    for item in items:
        values, places = matrix.row(item)
        for i in range(len(values)):
            j, service = at(places, i), columns.service(values[i])
            best[j] = service if service > best[j] else best[j]
