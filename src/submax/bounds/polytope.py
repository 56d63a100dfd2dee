"""The most that a linear function can reach on the feasible sets, bounded by a linear program."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.bounds.many_rows import ManyRows
from submax.bounds.one_row import fill
from submax.bounds.program import Program, new_program
from submax.bounds.region import Vertex
from submax.core.checks import Floats, Items
from submax.core.groups import best_by_group
from submax.core.rounding import ROUNDOFF
from submax.core.tuning import tuning
from submax.objectives.terms.majorant import Box
from submax.runtime.control import Control
from submax.runtime.problem import Problem

_SHORTFALL = 1e3  # What missing a minimum costs the simplex method, in units of the most that a set can gain.
_ROUGH_ATTEMPTS = 3  # Rough prices always show some items to be missing, so they are added only this often.


class Polytope:
    """The relaxation {0 ≤ x ≤ 1, usage.T @ x ≤ room} of what a box leaves of the constraint.

    For any prices y ≥ 0, g·x ≤ y·room + Σ max(0, g − usage @ y). Solvers only suggest y; the bound is always
    this sum, so it does not depend on their tolerances.
    """

    highest = math.inf

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self.box, self._size = Box(problem.include, problem.items), problem.r
        # Independent sets, and among which candidates.
        self._maximal: list[tuple[Items, NDArray[np.bool_]]] = []
        if problem.limits.systems:  # No independent set is more than k times as large as a maximal one.
            self._size = min(self._size, int(self._system_maximum(np.ones(len(problem.items)))))
            problem.claims.most_items = min(problem.claims.most_items, self._size)
        self._prepare()

    def within(self, box: Box) -> "Polytope | None":
        part = copy.copy(self)
        part.box, part._size = box, min(self._size + len(self.box.taken) - len(box.taken), len(box.free))
        return part if part._size >= 0 and part._prepare() else None

    def _prepare(self) -> bool:
        """Says whether the minimums may still be met."""
        limits, (taken, free) = self._problem.limits, self.box
        self._program: Program | ManyRows | None = None
        self._usage: Any = None
        self._one_row: tuple[Floats, float] | None = None
        self._is_by_groups = limits.has_minimums and limits.is_completable and not len(limits.capacities)
        if limits.is_knapsack and limits.knapsacks:
            units = limits.knapsacks[0].units
            room = limits.knapsacks[0].capacity - int(units[taken].sum())
            self._one_row = units[free] / max(room, 1), 1.0
        elif not (len(limits.capacities) or limits.has_minimums):
            self._one_row = np.ones(len(free)), float(self._size)
        is_sorted = self._is_by_groups or self._one_row is not None
        self.cost = 300.0 * len(free) + (0 if is_sorted else 30_000.0 * self._size)  # Of one solve, roughly.
        return self._one_row is not None or self._write_rows()

    def _write_rows(self) -> bool:
        """Each is scaled to a capacity of 1. A row without room is used by no free item."""
        limits, (taken, free) = self._problem.limits, self.box
        self._usage = sparse.csr_array(np.full((len(free), 1), 1 / max(self._size, 1)))
        if len(limits.capacities):
            room = limits.capacities - limits.usage[taken].sum(axis=0)
            usage = limits.usage[free] @ sparse.diags_array(1 / np.maximum(room, 1))
            self._usage = sparse.hstack([self._usage, usage], format="csr")
        self._room = np.ones(self._usage.shape[1])
        can_be_met = not limits.has_minimums or self._add_minimums()
        self._prices = np.zeros(self._usage.shape[1])
        return can_be_met

    def _add_minimums(self) -> bool:
        """A count is a row with negative entries and a room of −1, or of 0 if the taken items meet it.

        A signed rule is scaled so that its room and its entries are at most 1 in size.
        """
        limits, (taken, free) = self._problem.limits, self.box
        demand, lacks = (
            sparse.csr_array(np.ones((len(free), 1), np.int64)),
            np.array([limits.least - len(taken)]),
        )
        if limits.demand is not None:
            labels = limits.demand[free]
            demand = sparse.hstack([demand, labels], format="csr")
            lacks = np.concatenate((lacks, limits.needs - limits.demand[taken].sum(axis=0)))
            is_labelled = np.diff(labels.indptr) > 0
            self._homes = np.full(len(free), -1)
            self._homes[is_labelled] = labels.indices[labels.indptr[:-1][is_labelled]]
        counted = 1 + limits.counted
        self._lacks = lacks[:counted] = np.maximum(lacks[:counted], 0)
        scales = np.maximum(np.abs(lacks), 1)
        if limits.signed and len(free):
            scales[counted:] = np.maximum(scales, abs(demand).max(axis=0).toarray().ravel())[counted:]
        self._usage = sparse.hstack([self._usage, demand @ sparse.diags_array(-1 / scales)], format="csr")
        self._magnitudes = abs(self._usage)
        self._room = np.concatenate((self._room, -lacks / scales))
        fewest = max(self._lacks.max(), self._lacks[1:].sum() * limits.needs_are_disjoint)
        return bool(fewest <= self._size and (lacks <= demand.maximum(0).sum(axis=0)).all())

    def vertex(self, constant: float, slopes: Floats) -> Vertex:
        vertex = self.solve(slopes, is_hurried=True)
        return Vertex(_rounded_up(constant + vertex.bound), *vertex[1:])

    def tightest(self, constant: float, slopes: Floats) -> float:
        return _rounded_up(constant + self.maximum(slopes))

    def maximum(self, slopes: Floats) -> float:
        """An upper bound on the sum of `slopes` over a feasible set of free items."""
        bound = self.solve(slopes).bound
        if self._problem.limits.systems and self.box.free is self._problem.items:
            bound = min(bound, self._system_maximum(slopes) * (1 + 4 * ROUNDOFF))
        return bound

    def solve(self, slopes: Floats, *, is_hurried: bool = False) -> Vertex:
        """`maximum` for the linear rows alone, with the point that reaches it.

        `is_hurried` suits a series of like slopes: where there are very many rows, each call then goes part of the way.
        """
        if self._usage is None and self._one_row is not None:
            costs, room = self._one_row
            price, surplus, x, reduced = fill(slopes, costs, costs, room, False)
            if not self._problem.limits.knapsacks or x.sum() <= self._size + 1e-6:
                doubt = 64 * ROUNDOFF * price * max(room, 1.0)
                return Vertex(_rounded_up(price * room + surplus + doubt), x, reduced, doubt)
            self._write_rows()  # The size matters as well.
        x = self._by_groups(slopes) if self._is_by_groups else self._by_simplex(slopes, is_hurried)
        charges = self._usage @ self._prices
        reduced = slopes - charges
        # The margin covers the rounding of the scaled rows, of the charges and of the sums.
        margin = ROUNDOFF * (self._usage.shape[1] + 64)
        if self._problem.limits.has_minimums:
            charges = self._magnitudes @ self._prices
        counted = np.flatnonzero(reduced > -margin * charges)
        surplus, prices = np.maximum(reduced[counted], 0).sum(), self._prices.sum()
        bound = (
            (self._prices * self._room).sum() + surplus + margin * (surplus + prices + charges[counted].sum())
        )
        return Vertex(float(bound), x, reduced, float(margin * charges.max(initial=0.0)))

    def _by_groups(self, slopes: Floats) -> Floats:
        """Solve for a size and minimums on disjoint groups: each group's best, then the best of the rest."""
        least, lacks, x = self._lacks[0], self._lacks[1:], np.zeros(len(slopes))
        weakest = np.full(len(lacks), np.inf)
        if lacks.any():
            leaders = best_by_group(np.flatnonzero(self._homes >= 0), self._homes, slopes, int(lacks.max()))[
                1:
            ]
            needed = np.flatnonzero(lacks)
            x[leaders[np.arange(leaders.shape[1]) < lacks[: len(leaders), None]]] = 1
            weakest[needed] = slopes[leaders[needed, lacks[needed] - 1]]
        free, fewest, rest = self._size - lacks.sum(), least - lacks.sum(), np.flatnonzero(x == 0)
        top = rest[_largest(slopes[rest], free + 1)]
        top = top[np.argsort(-slopes[top], kind="stable")]
        count = min(max(np.count_nonzero(slopes[top] > 0), fewest), free)
        x[top[:count]] = 1
        # The price of a place: what the first item left out would gain, or what the last one taken loses.
        level = max(slopes[top[count]], 0.0) if count < len(top) else 0.0
        if 0 < count == fewest:
            level = min(level, slopes[top[count - 1]])
        self._prices[0], self._prices[1] = max(level, 0) * max(self._size, 1), max(-level, 0) * least
        self._prices[2:] = np.maximum(level - weakest, 0) * lacks
        return x

    def _by_simplex(self, slopes: Floats, is_hurried: bool) -> Floats:
        """Solve on a working set of items, and add those that the prices show to be missing."""
        x, scale, batch = np.zeros(len(slopes)), float(slopes.max(initial=0.0)), 2 * self._size + 50
        has_minimums = self._problem.limits.has_minimums
        if has_minimums:
            scale = float(np.abs(slopes).max(initial=0.0))
        if scale <= 0:
            self._prices[:] = 0
            return x
        if self._program is None or (len(self._program.items) > 4 * batch and not self._program.is_rough):
            self._program = self._new_program()
            if has_minimums:
                self._program.allow_shortfalls(_SHORTFALL * (self._size + 1))
                seeds = np.flatnonzero(np.isin(self.box.free, self._problem.fallback))
                self._program.extend(seeds, self._usage)
        program = self._program
        if isinstance(program, ManyRows):
            program.is_hurried = is_hurried = is_hurried and program.is_rough
        for attempt in range(50):
            reduced = slopes - self._usage @ self._prices
            reduced[program.items] = -np.inf
            is_new = len(program.items) == 0 or (has_minimums and not self._prices.any())
            missing = np.flatnonzero(reduced > (-np.inf if is_new and not attempt else 1e-9 * scale))
            if (attempt and len(missing) == 0) or self._control.stopped():
                break
            missing = missing[_largest(reduced[missing], batch)]
            program.extend(missing, self._usage)
            x[program.items], prices = program.solve(
                np.maximum(slopes[program.items] / scale, -1.0), self._control.seconds_left()
            )
            self._prices = prices * scale
            if program.is_rough and (is_hurried or attempt >= _ROUGH_ATTEMPTS):
                break
        return x

    def _new_program(self) -> Program | ManyRows:
        if self._problem.limits.conflicts and len(self._room) > tuning().eager_rows:
            return ManyRows(self._room, self._control.stopped)
        return new_program(self._room)

    def _system_maximum(self, slopes: Floats) -> float:
        """On a k-system, greedy gets at least 1/k of the best sum."""
        systems, items = self._problem.limits.systems, self._problem.items
        taken: list[int] = []
        for place in np.argsort(-slopes, kind="stable")[: np.count_nonzero(slopes > 0)].tolist():
            if self._control.stopped():
                return float(np.maximum(slopes, 0).sum())
            if all(system.allows(items[[*taken, place]]) for system in systems):
                taken.append(place)
        k = sum(system.k for system in systems)
        if not self._control.stopped():
            self._test_k(k, np.array(taken, np.int64), slopes > 0)
        return k * math.fsum(slopes[taken].tolist())

    def _test_k(self, k: int, taken: Items, among: NDArray[np.bool_]) -> None:
        """No independent set has over k times the size of a maximal one among the same items."""
        for other, other_among in self._maximal:
            if among[other].sum() > k * len(taken) or other_among[taken].sum() > k * len(other):
                self._problem.claims.has_stated_k = False
        self._maximal = [*self._maximal[:7], (taken, among)]


def _rounded_up(total: float) -> float:
    return total + 2 * ROUNDOFF * abs(total)


def _largest(values: Floats, count: int) -> Items:
    return np.arange(len(values)) if count >= len(values) else np.argpartition(-values, count)[:count]
