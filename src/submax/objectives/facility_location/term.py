"""Facility location on a stored matrix."""

import numpy as np

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.jit import vectorised
from submax.core.matrices import Dense, Matrix, Sparse, at, is_whole, row_cost, transposed
from submax.core.rounding import ROUNDOFF, Measure, Precise, precise_sum
from submax.core.tuning import tuning
from submax.objectives.facility_location.columns import PLAIN, Columns, floors_of, weighted
from submax.objectives.facility_location.kernels import Servers
from submax.objectives.facility_location.majorant import ServicePrices, top_services
from submax.objectives.facility_location.pruning import above
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term

_CAP = 10.0  # Times the stake, which one column at its cap then costs.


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
        """From the incumbent's services."""
        best, second = top_services(self.matrix, self.columns, focus.incumbent, 2)
        prices, floors = _first_prices(self.columns, best, second), floors_of(self.columns, len(best))
        return [ServicePrices(self.matrix, self.columns, prices, floors, focus.workers, np.ones(len(best)))]

    def capped(self, stake: float) -> "StoredService | None":
        if self.columns.floors is None or not isinstance(self.matrix, Dense) or not stake:
            return None
        if -weighted(self.columns, self.columns.floors).min(initial=0.0) < tuning().vast_cost * stake:
            return None
        with np.errstate(divide="ignore", over="ignore"):
            caps = _CAP * stake / weighted(self.columns, np.ones(self.matrix.width))
        distances = np.minimum(self.matrix.values, caps)
        floors = frozen(np.maximum(self.columns.floors, -2 * caps))
        return StoredService(Dense(frozen(distances), *distances.shape), self.columns._replace(floors=floors))

    def near(self, focus: Focus) -> "AboveFloors | None":
        top = top_services(self.matrix, self.columns, focus.incumbent, tuning().pruned_ranks)
        if (kept := above(self.matrix, self.columns, top[-1], focus)) is None:
            return None
        weights, depths = weighted(self.columns, np.ones(kept.width)), top[0] - top[-1]
        prices = weights * (_first_prices(self.columns, top[0], top[1]) - top[-1])
        # Where columns lie dense, prices must move in finer steps.
        strides = np.sqrt(0.2 + depths / (depths.mean() or 1.0))
        return AboveFloors(kept, len(focus.promise), weights, top[-1], prices, strides)


class AboveFloors(StoredService):
    """Facility location among some candidates, with every column's service raised to one of `levels`.

    Entries are weighted services above those. `prices`, in the same terms, are where its majorant starts.
    """

    def __init__(
        self,
        matrix: Sparse,
        candidates: int,
        weights: Floats,
        levels: Floats,
        prices: Floats | None,
        strides: Floats | float = 1.0,
    ) -> None:
        super().__init__(matrix)
        self._strides, self._prices = weights * strides, prices
        shares = weights * levels
        self.empty_value = float(shares.sum())
        self._constant = self.empty_value + 64 * ROUNDOFF * float(np.abs(shares).sum())
        self.gain_cost = 6 * len(matrix.values) / max(candidates, 1)
        self.update_cost = self.gain_cost * (2 + len(matrix.values) / max(matrix.width, 1) / 3)

    def value(self, items: Items) -> float:
        return self.empty_value + super().value(items)

    def is_whole(self) -> bool:
        return False

    def near(self, focus: Focus) -> None:
        return None

    def majorants(self, focus: Focus) -> list[Majorant]:
        prices = self._prices
        if prices is None:
            prices = top_services(self.matrix, PLAIN, focus.incumbent, 2).mean(axis=0)
        floors = np.zeros(len(prices))
        return [
            ServicePrices(self.matrix, PLAIN, prices, floors, focus.workers, self._strides, self._constant)
        ]


def _first_prices(columns: Columns, best: Floats, second: Floats) -> Floats:
    prices = (best + second) / 2
    if columns.floors is not None and len(best):  # The second best may be any distance away.
        prices = np.maximum(prices, 2 * best + best.mean())
    return prices


@vectorised
def _raise_to_best(matrix: Matrix, columns: Columns, items: Items, best: Floats) -> None:
    for item in items:
        values, places = matrix.row(item)
        for i in range(len(values)):
            j, service = at(places, i), columns.service(values[i])
            best[j] = service if service > best[j] else best[j]
