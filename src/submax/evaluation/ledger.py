"""Evaluations of a user's function: each set is paid for once, and every payment is counted."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from submax.core.batches import UNCHANGED, Neighbours, SetBatch, just
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.rounding import ROUNDOFF, Measure
from submax.evaluation.evaluator import Evaluator
from submax.evaluation.resources import Resources
from submax.evaluation.set_table import SetTable
from submax.runtime.control import Control, Stopped
from submax.runtime.problem import Problem

_REMEMBERED = 2**21  # Values kept for reuse.
_WINDOW = 2**20  # Once a round's questions hold this many numbers, they are answered while more are asked.


class _Question(NamedTuple):
    """`sets` starts with its base. `out` receives the others' derivatives, or else the base's value."""

    sets: Neighbours
    numbers: Items  # In the table.
    out: Floats


class Ledger:
    """Answers rounds of questions, and keeps the best feasible set that it has seen."""

    def __init__(self, problem: Problem, control: Control, resources: Resources | None = None) -> None:
        resources = resources or Resources()
        self._problem, self._control = problem, control
        self._evaluator = Evaluator(problem.objective, control, resources)
        self._max_queries = resources.max_queries or math.inf
        self._table = SetTable("give the Function a batch_size, or lower fanout")
        self._questions: list[_Question] = []
        self._fresh: list[Neighbours] = []  # Their sets that have no value yet: the last in the table.
        self._held = 0
        self._round_start = 0  # The number of the first set that this round has entered.
        self._round_is_counted = False
        self.rounds = 0
        self.best: tuple[Items, float] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._evaluator.close()

    @property
    def queries(self) -> int:
        return self._evaluator.queries

    def affordable_width(self) -> int:
        """The number of workers, or as many as `max_queries` can keep busy for a few rounds an item."""
        spare = (self._max_queries - len(self._problem.items)) / (8 * max(self._problem.r, 1))
        return int(max(1, min(self._evaluator.width, spare)))

    def ask(self, members: Items, items: Sequence[int] | Items, out: Floats) -> bool:
        """Ask for the derivatives of `items` at the set `members`, or with no items for its value.

        Returns whether the answer belongs to this round. If not, it is known from an earlier one, and in `out`.
        """
        base, flips = members.copy(), np.empty(len(items) + 1, np.int64)
        base.sort()
        flips[0], flips[1:] = UNCHANGED, items
        sets = Neighbours(base, flips)
        numbers, fresh = self._table.enter(sets)
        if len(fresh):
            self._fresh.append(Neighbours(base, fresh))
        elif numbers.max() < self._round_start:
            self._reply(_Question(sets, numbers, out))
            return False
        self._questions.append(_Question(sets, numbers, out))
        self._held += len(base) + len(flips) + 32
        if self._held > _WINDOW and not self._evaluator.takes_whole_rounds:
            self._answer()
        return True

    def end_round(self) -> None:
        """Evaluate every set that the questions need and that is not known yet, and answer them."""
        self._answer()
        self._round_start, self._round_is_counted = self._table.count, False

    def can_value(self, items: Items) -> bool:
        """Whether `value_of` would stay within `max_queries`."""
        return self.queries < self._max_queries or not math.isnan(self._known_value(items))

    def value_of(self, items: Items) -> float:
        """The value to report for `items`, evaluated even after a stop if it is not known."""
        if not math.isnan(value := self._known_value(items)):
            return value
        if self.best is None and self._control.reason == "interrupted":
            raise KeyboardInterrupt  # There is nothing to report, and the user does not want to wait.
        self.rounds += 1
        return self._evaluator.insist(SetBatch([just(items)]))

    def measure(self, items: Items) -> Measure:
        return Measure(self.value_of(items), self._evaluator.error_of(np.sort(items)))

    def _known_value(self, items: Items) -> float:
        sets = just(items)
        if self.best is not None and np.array_equal(sets.base, self.best[0]):
            return self.best[1]
        return float(self._table.recall(sets)[0])

    def _answer(self) -> None:
        table, questions, fresh = self._table, self._questions, SetBatch(self._fresh)
        self._questions, self._fresh, self._held = [], [], 0
        if len(fresh):
            self._evaluate(fresh, table.values[table.count - len(fresh) : table.count])
        for question in questions:
            self._reply(question)
        if table.count > _REMEMBERED:
            dropped = table.count - _REMEMBERED // 2
            table.forget(dropped)
            self._round_start = max(0, self._round_start - dropped)

    def _evaluate(self, sets: SetBatch, values: Floats) -> None:
        before = self.queries
        allowed = int(min(len(sets), self._max_queries - before))
        try:
            if allowed:
                self._evaluator.fill(sets.between(0, allowed), values[:allowed])
        finally:  # Whatever ends the round, the values that it has produced are kept.
            if self.queries > before and not self._round_is_counted:
                self.rounds, self._round_is_counted = self.rounds + 1, True
            self._observe(sets, values)
        if allowed < len(sets):
            self._control.stop("max_queries")
            raise Stopped

    def _observe(self, sets: SetBatch, values: Floats) -> None:
        lowest, highest = _extremes(values)
        claims = self._problem.claims
        claims.error = self._evaluator.error
        claims.see_values(lowest, highest)
        claims.see_step(claims.base, lowest)  # Every set holds the included items.
        record = -math.inf if self.best is None else self.best[1]
        if highest <= record:
            return
        better = (values > record).nonzero()[0]
        for place in better[(-values[better]).argsort(kind="stable")].tolist():
            if self._problem.is_feasible(items := sets[place]):
                self.best = items, float(values[place])
                self._control.report(value=self.best[1])
                return

    def _reply(self, question: _Question) -> None:
        (base, flips), numbers, out = question
        if len(flips) == 1:
            out[0] = self._table.values[numbers[0]]
            return
        claims = self._problem.claims
        before, after, growth, size = _derive(
            self._table.values, numbers, base, flips, self._problem.singles, out
        )
        claims.see_step(before, after)
        if growth > 0:
            claims.see_growth(growth, max(size, abs(claims.base)), claims.error)


@kernel
def _extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest that are not NaN."""
    lowest, highest = np.inf, -np.inf
    for value in values:
        lowest = value if value < lowest else lowest
        highest = value if value > highest else highest
    return lowest, highest


@kernel
def _derive(
    values: Floats, numbers: Items, base: Items, flips: Items, singles: Floats, out: Floats
) -> tuple[float, float, float, float]:
    """Write f(S + u) − f(S − u) for each flip but the first.

    Returns the two values of the lowest. Then the most by which one exceeds the item's first gain, which none
    should, and the size of the numbers behind that.
    """
    before = after = growth = size = 0.0
    for i in range(1, len(flips)):
        low, high = 0, len(base)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if base[middle] < flips[i] else (low, middle)
        without, within = values[numbers[0]], values[numbers[i]]
        if low < len(base) and base[low] == flips[i]:
            without, within = within, without
        out[i - 1], first = within - without, singles[flips[i]]
        if out[i - 1] < after - before:
            before, after = without, within
        own_size = max(abs(without), abs(within), abs(first))
        if first > -np.inf and out[i - 1] - first - growth > 8 * ROUNDOFF * (own_size - size):
            growth, size = out[i - 1] - first, own_size
    return before, after, growth, size
