"""A linear program with too many rows to give them all to the simplex method."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from submax.bounds.primal_dual import PrimalDual
from submax.bounds.program import new_program
from submax.core.checks import Floats, Items
from submax.core.tuning import WORK_A_SECOND, tuning

_TOLERANCE = 1e-6  # A row's room is at most 1. One that is exceeded by less counts as met.
_TIME_SHARE = 0.15  # Of the time that is left, for one call of the first-order method.
_ENTRY_COST = 20  # Of an entry in one of its steps, in the units of `Term.gain_cost`.
_SETUP_STEPS = 20  # Making it ready takes about as long as so many.


class ManyRows:
    """Works like a `Program`, but takes in a row only once a solution violates it. The others have a price of 0.

    If too many are violated, a first-order method goes on from the latest prices.
    """

    def __init__(self, room: Floats, stopped: Callable[[], bool]) -> None:
        self._room, self._prices, self._stopped = room, np.zeros(len(room)), stopped
        self.items: Items = np.empty(0, np.int64)
        self._usage, self._x = sparse.csr_array((0, len(room))), np.empty(0)
        self._rows = np.union1d([0], np.flatnonzero(room < 0))  # The size limit and the minimums.
        self._simplex = new_program(room[self._rows])
        self.is_rough = False  # Whether the first-order method has taken over.
        self.is_hurried = False  # Whether that should take only a few steps.
        self._limiting: tuple[Items, PrimalDual] | None = None

    def allow_shortfalls(self, penalty: float) -> None:
        self._simplex.allow_shortfalls(penalty)

    def extend(self, items: Items, usage: sparse.csr_array) -> None:
        if len(items):
            block = usage[items]
            self.items, self._x = np.append(self.items, items), np.append(self._x, np.zeros(len(items)))
            self._usage, self._limiting = sparse.vstack([self._usage, block], format="csr"), None
            # So many items would be slow in the simplex method even with few rows.
            self.is_rough |= len(items) > 20 * tuning().simplex_rows
            if not self.is_rough:
                self._simplex.extend(np.arange(len(items)), block[:, self._rows])

    def solve(self, slopes: Floats, seconds: float) -> tuple[Floats, Floats]:
        deadline = time.perf_counter() + seconds
        while not self.is_rough:
            self._x, prices = self._simplex.solve(slopes, deadline - time.perf_counter())
            self._set_prices(self._rows, prices)
            excess = self._x @ self._usage - self._room
            excess[self._rows] = 0
            violated = np.flatnonzero(excess > _TOLERANCE)
            if len(violated) == 0 or self._stopped():
                return self._x, self._prices
            self.is_rough = len(self._rows) + len(violated) > tuning().simplex_rows
            if not self.is_rough:
                self._simplex.restrict(self._usage[:, violated], self._room[violated])
                self._rows = np.concatenate((self._rows, violated))
        return self._by_first_order(slopes, _TIME_SHARE * seconds)

    def _by_first_order(self, slopes: Floats, seconds: float) -> tuple[Floats, Floats]:
        numbers, entries, deadline = tuning(), max(self._usage.nnz, 1), time.perf_counter() + seconds
        affordable = seconds * WORK_A_SECOND / (_ENTRY_COST * entries)
        if affordable < _SETUP_STEPS:  # The time is better spent on a selection.
            return self._x, self._prices
        if self._limiting is None:
            rows = np.flatnonzero(self._usage.maximum(0).sum(axis=0) > self._room)
            self._limiting = rows, PrimalDual(self._usage[:, rows], self._room[rows])
        (rows, method), steps = self._limiting, np.clip(numbers.price_work / entries, *numbers.price_steps)
        steps = math.ceil(min(steps * (numbers.quick_price_share if self.is_hurried else 1), affordable))

        def is_over() -> bool:
            return self._stopped() or time.perf_counter() > deadline

        self._x, prices = method.solve(slopes, self._x, self._prices[rows], steps, is_over)
        self._set_prices(rows, prices)
        return self._x, self._prices

    def _set_prices(self, rows: Items, prices: Floats) -> None:
        self._prices = np.zeros(len(self._room))
        self._prices[rows] = prices
