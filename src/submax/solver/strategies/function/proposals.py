"""Feasible sets for learning: first some that show every item once, and then some that follow scores."""

import math

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.runtime.problem import Problem
from submax.solver.draws import Draws
from submax.solver.feasibility.finding import by_taking
from submax.solver.strategies.function.ranking import by_swapping, leading

_DEPTH = 2000  # A set is drawn from this many of the best items, if it is small.


class Proposals:
    """Scores go by the places of items in `pool`: a random part of the candidates, if `queries` are too few for all."""

    def __init__(self, problem: Problem, rng: np.random.Generator, queries: float) -> None:
        self._problem, self._rng, self._draws = problem, rng, Draws(problem, rng)
        example = problem.optional(self._draws.next())
        self.size = max(len(example), 1)  # Of a typical set lately.
        count = int(min(max(tuning().learning_pool * queries, 4 * self.size), len(problem.items)))
        given = (
            example
            if problem.start is None
            else np.concatenate((example, problem.optional(problem.fallback)))
        )
        self.pool = np.union1d(rng.permutation(problem.items)[:count], given)
        self._places = np.full(problem.n, -1)
        self._places[self.pool] = np.arange(len(self.pool))
        costs = problem.positive_costs()[self.pool]
        self._costs = costs / costs.mean()
        columns = [np.ones(len(costs)), self._costs][: 1 + (np.ptp(costs) > 0)]
        self.traits: Floats = np.column_stack(columns)
        self._queue, self.has_unseen = rng.permutation(self.pool), True
        self._latest = example
        # The best size may be far below the limits. Where they allow much of the pool, the first batch looks for it.
        # Elsewhere the set of one item that it begins with shows whether that is needed.
        can_shrink = not problem.is_monotone and problem.limits.least < self.size / 2 and self.size > 2
        self._is_size_open = can_shrink and 3 * self.size > len(problem.items)
        self._has_scout_due, self._scout = can_shrink, example[:0]
        self._most = len(self.pool)  # Items in a set that shows unseen ones.

    def places(self, items: Items) -> Items:
        places = self._places[items]
        return places[places >= 0]

    def order(self, scores: Floats) -> Items:
        return self.pool[leading(scores / self._costs, len(scores))]

    def follow(self, sets: list[Items], values: Floats) -> list[int]:
        """Take the size from a batch that has been valued. Returns the places of the sets to learn from."""
        sizes = np.array([len(items) for items in sets]) - len(self._problem.include)
        if self._is_size_open:  # Sets of very few items would say little about each item.
            self.size = self._most = max(int(sizes[values.argmax()]), math.isqrt(self.size))
            self._is_size_open = False
            return []
        is_usual = np.array([items is not self._scout for items in sets])
        self.size = max(round(float(sizes[is_usual].mean())), 1)
        self._is_size_open = bool(values[~is_usual].max(initial=-np.inf) > values[is_usual].max())
        return [] if self._is_size_open else np.flatnonzero(is_usual).tolist()

    def unseen(self) -> Items:
        """Of items that no set has had yet, while there are any."""
        problem, depth = self._problem, self._depth()
        if self._has_scout_due:
            self._has_scout_due, self._scout = False, self._front(self._draws.next(), 1)
            return self._scout
        if self._is_size_open:
            return self._front(self._draws.next(), round(self.size ** self._rng.uniform(0.3, 1.0)))
        if len(self._queue) < self.size:
            rest = self._rng.permutation(np.setdiff1d(self.pool, self._queue))
            self._queue, self.has_unseen = np.concatenate((self._queue, rest)), False
        front = self._queue[:depth]
        items = self._filled(front, front)
        if not problem.is_monotone:
            items = self._thinned(self._front(items, self._most), 0.5, 0.25)
        # An item that did not fit waits for a later set, but not at the very front for ever.
        self._queue = np.concatenate((front[1:][~np.isin(front[1:], items)], self._queue[depth:]))
        return items

    def drawn(self, means: Floats, deviations: Floats) -> Items:
        scores = means + deviations * self._rng.standard_normal(len(means), np.float32)
        items = self._favouring(scores, self._depth())
        return items if self._problem.is_monotone else self._thinned(items, 0.15, 0.1)

    def best(self, means: Floats) -> Items:
        self._latest = self._favouring(means, self._depth() if self._problem.limits.systems else len(means))
        return self._latest

    def _depth(self) -> int:
        limits = self._problem.limits
        return max(4 * self.size + 50, 0 if limits.systems or limits.is_size_only else _DEPTH)

    def _favouring(self, scores: Floats, depth: int) -> Items:
        top = leading(scores / self._costs, depth)
        order, count = self.pool[top], len(top)
        if not self._problem.is_monotone and (harmful := np.flatnonzero(scores[top] <= 0)).size:
            # The worth of a further item was measured near the present size, and holds only there.
            count = max(int(harmful[0]), (self.size + 1) // 2)
        items = self._filled(order[:count], order)
        if not self._problem.is_monotone and len(items) - len(self._problem.include) > 1.5 * self.size + 2:
            return self._front(items, int(1.5 * self.size + 2))
        return items

    def _filled(self, wanted: Items, spare: Items) -> Items:
        """Each of `wanted` that fits, and what the minimums need."""
        problem = self._problem
        if (
            items := by_taking(problem, wanted, spare if problem.limits.has_minimums else spare[:0])
        ) is not None:
            return items
        if problem.limits.is_completable:
            return self._draws.filled(wanted)
        start = self._latest if self._rng.random() < 0.5 else self._draws.next()
        return by_swapping(problem, start, wanted)

    def _thinned(self, items: Items, most: float, chance: float) -> Items:
        """With some `chance`, without up to a share of its last items. That shows whether fewer would be better."""
        size = len(items) - len(self._problem.include)
        if size < 2 or self._rng.random() >= chance:
            return items
        return self._front(items, size - 1 - int(self._rng.random() * most * size))

    def _front(self, items: Items, size: int) -> Items:
        members = self._problem.optional(items)
        front = by_taking(self._problem, members[: max(size, 1)], members[max(size, 1) :])
        return items if front is None else front
