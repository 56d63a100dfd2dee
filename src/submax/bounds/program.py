"""Maximize slopes·x over 0 ≤ x ≤ 1 and usage.T @ x ≤ room, for slopes that change, with SciPy's HiGHS."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items


class Program(ABC):
    is_rough = False  # Its solutions are optimal.

    def __init__(self, room: Floats) -> None:
        self._room, self._rows = room, len(room)
        self.items: Items = np.empty(0, np.int64)
        self._penalties: Floats = np.empty(0)

    def allow_shortfalls(self, penalty: float) -> None:
        """Before any item, let rows with a negative room be missed at a price, so that there is always a solution."""
        if len(short := np.flatnonzero(self._room < 0)):
            self._add_columns(sparse.diags_array(self._room, format="csr")[short])
            self._penalties = np.full(len(short), penalty)

    def extend(self, items: Items, usage: Any) -> None:
        if len(items):
            self._add_columns(usage[items])
            self.items = np.concatenate((self.items, items))

    def restrict(self, usage: Any, room: Floats) -> None:
        """Add rows that may not be missed. `usage` has a line for each of `items`, in their order."""
        shortfalls = sparse.csr_array((len(self._penalties), len(room)))
        self._add_rows(sparse.vstack([shortfalls, usage], format="csr"), room)
        self._room, self._rows = np.concatenate((self._room, room)), self._rows + len(room)

    def solve(self, slopes: Floats, seconds: float) -> tuple[Floats, Floats]:
        """A fractional set, and prices. If the solver fails these are poor, but still usable."""
        costs = np.concatenate((self._penalties, -slopes))
        x, duals = (np.array(part, np.float64, ndmin=1) for part in self._minimize(costs, max(seconds, 0.0)))
        if len(x) != len(costs) or len(duals) != self._rows or not np.isfinite(x.sum() + duals.sum()):
            return np.zeros(len(slopes)), np.zeros(self._rows)
        return np.clip(x[len(self._penalties) :], 0, 1), np.maximum(-duals, 0)

    @abstractmethod
    def _add_columns(self, block: Any) -> None: ...

    @abstractmethod
    def _add_rows(self, block: Any, room: Floats) -> None: ...

    @abstractmethod
    def _minimize(self, costs: Floats, seconds: float) -> tuple[Any, Any]: ...


class _Restarted(Program):
    """Goes on from the last basis, which is many times quicker. SciPy has this class, but does not promise it."""

    def __init__(self, room: Floats) -> None:
        from scipy.optimize._highspy._core import _Highs

        super().__init__(room)
        rows = len(room)
        self._highs = highs = _Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            highs.setOptionValue(option, value)
        starts, none = np.zeros(rows, np.int32), np.empty(0, np.int32)
        highs.addRows(rows, np.full(rows, -np.inf), room, 0, starts, none, np.empty(0))

    def _add_columns(self, block: Any) -> None:
        count = block.shape[0]
        starts, rows, zeros = (
            block.indptr[:-1].astype(np.int32),
            block.indices.astype(np.int32),
            np.zeros(count),
        )
        self._highs.addCols(count, zeros, zeros, np.ones(count), block.nnz, starts, rows, block.data)

    def _add_rows(self, block: Any, room: Floats) -> None:
        rows, lowest = block.tocsc(), np.full(len(room), -np.inf)
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        self._highs.addRows(len(room), lowest, room, rows.nnz, starts, columns, rows.data)

    def _minimize(self, costs: Floats, seconds: float) -> tuple[Any, Any]:
        highs = self._highs
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        solution = highs.getSolution()
        return solution.col_value, solution.row_dual


class _Afresh(Program):
    """Through the public `linprog`, for a SciPy in which the other fails."""

    def __init__(self, room: Floats) -> None:
        super().__init__(room)
        rows = len(room)
        self._usage = sparse.csr_array((0, rows))

    def _add_columns(self, block: Any) -> None:
        self._usage = sparse.vstack([self._usage, block], format="csr")

    def _add_rows(self, block: Any, room: Floats) -> None:
        self._usage = sparse.hstack([self._usage, block], format="csr")

    def _minimize(self, costs: Floats, seconds: float) -> tuple[Any, Any]:
        from scipy.optimize import linprog

        options = {"presolve": False, "time_limit": seconds}
        found = linprog(costs, self._usage.T, self._room, bounds=(0, 1), method="highs-ds", options=options)
        return (found.x, found.ineqlin.marginals) if found.success else ((), ())


def new_program(room: Floats) -> Program:
    return _Restarted(room) if _can_restart() else _Afresh(room)


@functools.cache
def _can_restart() -> bool:
    try:
        trial = _Restarted(np.ones(1))
        trial.extend(np.arange(1), sparse.csr_array([[2.0]]))
        return bool(np.allclose(trial.solve(np.ones(1), np.inf), 0.5))
    except (ImportError, AttributeError, TypeError):
        return False
