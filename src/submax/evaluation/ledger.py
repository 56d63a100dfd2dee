"""Evaluations of a user's function: each set is paid for once, and every payment is counted."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from submax.core.batches import UNCHANGED, Neighbours, SetBatch, just
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.rounding import ROUNDOFF, Measure
from submax.core.tuning import tuning
from submax.evaluation.attempts import NoRoomToRetry
from submax.evaluation.evaluator import Evaluator
from submax.evaluation.resources import Resources
from submax.evaluation.set_table import SetTable
from submax.objectives.base import takes_batches
from submax.objectives.custom.function import EvaluationError
from submax.runtime.candidate import Candidate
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
    """Answers rounds of questions, and keeps the best sets that it has seen, for a run that is cut short."""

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
        self.best: Candidate | None = None  # Of the feasible sets that an algorithm asked about.
        self._promising: Candidate | None = None  # The same, though it may miss a minimum.
        self._aside: dict[bytes, float] = {}  # The values of other sets, which are never forgotten.
        self._waiting_aside = 0  # How many of the fresh sets, from the first, are such.
        self._sample: Candidate | None = None  # The first of them.
        self.excused: EvaluationError | None = None  # A failure on one of them, which the run went on from.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, EvaluationError):  # The search's frames say nothing about the failure.
            error.__traceback__ = None
        self._evaluator.close()

    @property
    def queries(self) -> int:
        return self._evaluator.queries

    @property
    def queries_left(self) -> float:
        return self._max_queries - self.queries

    @property
    def seconds_a_call(self) -> float:
        return self._evaluator.seconds_a_call

    @property
    def has_values(self) -> bool:
        return bool(self._aside) or self._promising is not None

    @property
    def works_in_batches(self) -> bool:
        return takes_batches(self._problem.objective)

    @property
    def promising(self) -> Items | None:
        """The best set that an algorithm asked about and that exceeds no limit, with the included items first."""
        return None if self._promising is None else self._promising.items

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

    def ask_aside(self, sets: list[Items]) -> None:
        """Begin the next round with sets that no algorithm has asked about. `known_value` then has their values."""
        for items in sets:
            if len(fresh := self._table.enter(one := just(items))[1]):
                self._fresh.append(Neighbours(one.base, fresh))
        self._waiting_aside = len(self._fresh)

    def end_round(self) -> None:
        """Evaluate every set that the questions need and that is not known yet, and answer them."""
        self._answer()
        self._round_start, self._round_is_counted = self._table.count, False
        if self._problem.claims.is_in_doubt:
            self.check_for_noise()

    def check_for_noise(self, repeats: int = 0) -> None:
        """Evaluate a set again so many times, or more if a promise seems broken, since noise would look the same."""
        claims, sample = self._problem.claims, self._sample or self._promising
        if sample is None or not self._problem.has_user_function:
            return
        wanted = tuning().noise_repeats[sample.value.is_integer()] if claims.is_in_doubt else 0
        while claims.noise is None and claims.repeats < max(repeats, wanted):
            if self.queries_left <= self._control.reserve.queries:
                if claims.repeats < repeats:
                    self._run_out()
                return
            claims.see_repeat(sample.value, self._evaluate_one(sample.items, self._control, is_repeat=True))

    def has_journal_without_draws(self) -> bool:
        return self._evaluator.has_journal_without_draws()

    def known_value(self, items: Items) -> float | None:
        one = just(items)
        for kept in filter(None, (self.best, self._promising)):
            if np.array_equal(one.base, np.sort(kept.items)):
                return kept.value
        value = self._aside.get(one.base.tobytes(), float(self._table.recall(one)[0]))
        return None if math.isnan(value) else value

    def value_now(self, items: Items, seconds: float | None = None) -> float:
        """Evaluate one set, even after the run has been stopped. Raises `Stopped` at Ctrl-C, or after `seconds`."""
        value = self._aside[just(items).base.tobytes()] = self._evaluate_one(items, Control(seconds, False))
        return value

    def measure(self, items: Items) -> Measure:
        """The value to report for `items`."""
        try:
            value = self.value_now(items) if (known := self.known_value(items)) is None else known
        except NoRoomToRetry as stop:
            raise stop.error from stop.error.__cause__
        except Stopped:
            raise KeyboardInterrupt from None
        return Measure(value, self._evaluator.error_of(np.sort(items)))

    def _evaluate_one(self, items: Items, control: Control, *, is_repeat: bool = False) -> float:
        """In a round of its own."""
        out, before = np.empty(1), self.queries
        try:
            self._evaluator.fill(SetBatch([just(items)]), out, control, is_repeat=is_repeat)
        finally:
            self.rounds += self.queries > before
        self._problem.claims.see_values(out[0], out[0])
        return float(out[0])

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
        before, aside, allowed = self.queries, self._waiting_aside, self._allowance(sets)
        try:
            if allowed:
                self._evaluator.fill(sets.between(0, allowed), values[:allowed], self._control)
        except EvaluationError as error:
            self._go_on_without_aside(error, sets.between(0, allowed), values[:allowed])
        finally:  # Whatever ends the round, the values that it has produced are kept.
            if self.queries > before and not self._round_is_counted:
                self.rounds, self._round_is_counted = self.rounds + 1, True
            self._observe(sets, values)
        if np.isnan(values[aside:]).any() or allowed < len(sets):
            self._run_out()

    def _go_on_without_aside(self, error: EvaluationError, sets: SetBatch, values: Floats) -> None:
        """A function may fail on a large random set, and yet work on all those that the algorithm needs."""
        aside = min(self._waiting_aside, len(sets))
        if not any(error.items is None or np.array_equal(error.items, sets[place]) for place in range(aside)):
            raise error
        is_left = np.isnan(values) & (np.arange(len(sets)) >= aside)
        is_left &= np.cumsum(is_left) <= self.queries_left
        if not is_left.any() and np.isnan(values).all():
            raise error
        rest, self.excused = values[is_left], error
        try:
            if len(rest):
                self._evaluator.fill(sets.where(is_left), rest, self._control)
        except EvaluationError as again:
            if again.items is None:  # A pool that the first failure broke has nothing more to say.
                raise error from error.__cause__
            raise
        finally:
            values[is_left] = rest

    def _allowance(self, sets: SetBatch) -> int:
        """The queries that are kept for filling up a selection are free for a round that ends in a full one."""
        problem, left = self._problem, self.queries_left
        if len(sets) <= left and len(sets[len(sets) - 1]) >= len(problem.include) + problem.r:
            return len(sets)
        return int(
            min(len(sets), max(left - self._control.reserve.queries, min(self._waiting_aside, left, 1)))
        )

    def _run_out(self) -> None:
        self._control.stop("max_queries")
        raise Stopped

    def _observe(self, sets: SetBatch, values: Floats) -> None:
        lowest, highest = _extremes(values)
        claims = self._problem.claims
        claims.error, claims.largest_part = self._evaluator.error, self._evaluator.largest_part
        claims.see_values(lowest, highest)
        claims.see_step(claims.base, lowest)  # Every set holds the included items.
        control, aside, self._waiting_aside = self._control, self._waiting_aside, 0
        if control.reserve.queries and self.seconds_a_call > tuning().overtime_seconds / 10:
            control.reserve = control.reserve._replace(seconds=self.seconds_a_call)
        for place in np.flatnonzero(~np.isnan(values[:aside])).tolist():
            self._aside[np.sort(sets[place]).tobytes()] = float(values[place])
            self._sample = self._sample or Candidate(sets[place], float(values[place]))
        if self.best is None or highest > self.best.value:
            problem = self._problem
            self._promising = self._best_of(sets, values, aside, self._promising, problem.is_within_limits)
            has_minimums = problem.limits.has_minimums
            self.best = (
                self._best_of(sets, values, aside, self.best, problem.is_feasible)
                if has_minimums
                else self._promising
            )
            control.report(value=-math.inf if self.best is None else self.best.value)

    def _best_of(
        self,
        sets: SetBatch,
        values: Floats,
        first: int,
        record: Candidate | None,
        is_valid: Callable[[Items], bool],
    ) -> Candidate | None:
        """`record`, unless a valid set from the `first` on is better."""
        better = first + (values[first:] > (-math.inf if record is None else record.value)).nonzero()[0]
        for place in better[(-values[better]).argsort(kind="stable")].tolist():
            if is_valid(items := sets[place]):
                return Candidate(
                    np.concatenate((self._problem.include, self._problem.optional(items))),
                    float(values[place]),
                )
        return record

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
