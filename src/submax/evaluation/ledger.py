"""Evaluations of a user's function: each set is paid for once, and every payment is counted."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from submax.core.batches import UNCHANGED, Neighbours, SetBatch, just
from submax.core.checks import Floats, Items
from submax.core.rounding import Measure
from submax.core.tuning import tuning
from submax.evaluation.attempts import NoRoomToRetry
from submax.evaluation.evaluator import Evaluator
from submax.evaluation.resources import Resources
from submax.evaluation.set_table import SetTable
from submax.evaluation.witness import Witness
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
    """Answers rounds of questions within the cap on queries, from its table where it can."""

    def __init__(self, problem: Problem, control: Control, resources: Resources | None = None) -> None:
        self._problem, self._control = problem, control
        self.evaluator = Evaluator(problem.objective, control, resources or Resources())
        self.witness = Witness(problem)
        self._table = SetTable("give the Function a batch_size, or lower fanout")
        self._questions: list[_Question] = []
        self._fresh: list[Neighbours] = []  # Their sets that have no value yet: the last in the table.
        self._held = 0
        self._round_start = 0  # The number of the first set that this round has entered.
        self._round_is_counted = False
        self.rounds = 0
        # Sets that no algorithm asked about, such as random selections.
        self._aside: dict[bytes, float] = {}  # Their values, which are never forgotten.
        self._waiting_aside = 0  # How many of the fresh sets, from the first, are such.
        self._waiting_repeats = 0  # How often the first of those is to be evaluated again in its round.
        self._sample: Candidate | None = None  # The first that got a value.
        self.excused: EvaluationError | None = None  # A failure on one of them, which the run went on from.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, EvaluationError):  # The search's frames say nothing about the failure.
            error.__traceback__ = None
        self.evaluator.close()

    @property
    def queries(self) -> int:
        return self.evaluator.queries

    @property
    def queries_left(self) -> float:
        return max(self.evaluator.max_queries - self.queries, 0)

    @property
    def waiting(self) -> int:
        """How many queries the next round has so far."""
        return sum(len(sets.flips) for sets in self._fresh) + self._waiting_repeats

    @property
    def has_values(self) -> bool:
        return bool(self._aside) or self.witness.promising is not None

    @property
    def works_in_batches(self) -> bool:
        return takes_batches(self._problem.objective)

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
        if self._held > _WINDOW and not self.evaluator.takes_whole_rounds:
            self._answer()
        return True

    def ask_aside(self, sets: list[Items], repeats: int = 0) -> None:
        """Begin the next round with sets that no algorithm has asked about. `known_value` then has their values.

        The first is evaluated `repeats` more times, which shows noise without a round of its own.
        """
        for items in sets:
            if len(fresh := self._table.enter(one := just(items))[1]):
                self._fresh.append(Neighbours(one.base, fresh))
        self._waiting_aside, self._waiting_repeats = len(self._fresh), repeats if self._fresh else 0

    def assume(self, items: Items, value: float) -> None:
        """Let `value` stand in for that of a set on which the function is not to be called."""
        numbers, fresh = self._table.enter(just(items))
        if len(fresh):
            self._table.values[numbers] = value

    def is_new(self, items: Items) -> bool:
        """Whether asking for its value would take a query."""
        return math.isnan(self._table.recall(just(items))[0])

    def unpaid(self, members: Items, items: Items) -> NDArray[np.bool_]:
        """For each of `items`, whether its derivative at `members` would take a query."""
        return np.isnan(self._table.recall(Neighbours(np.sort(members), items)))

    def values(self, sets: list[Items]) -> Floats:
        """In one round."""
        out = np.empty(len(sets))
        for place, items in enumerate(sets):
            self.ask(items, (), out[place:])
        self.end_round()
        return out

    def draw(self, sets: list[Items], out: Floats, control: Control | None = None) -> None:
        """Evaluate each set afresh, in one round. The caller sees to it that the cap allows this."""
        self._fill_alone(SetBatch([just(items) for items in sets]), out, control or self._control, True)

    def end_round(self) -> None:
        """Evaluate every set that the questions need and that is not known yet, and answer them."""
        self._answer()
        self._round_start, self._round_is_counted = self._table.count, False
        if self._problem.claims.is_in_doubt:
            self.check_for_noise()

    def check_for_noise(self, repeats: int = 0) -> None:
        """Evaluate a set again so many times, or more if a promise seems broken, since noise would look the same."""
        claims, sample = self._problem.claims, self._sample or self.witness.promising
        if sample is None or not self._problem.has_user_function or claims.is_said_to_be_noisy:
            return
        wanted: float = tuning().noise_repeats[sample.value.is_integer()] if claims.is_in_doubt else 0
        if claims.is_noisy:  # That is settled, and further draws only tell how much.
            wanted = min(tuning().first_repeats[1], self.queries_left / 20)
        room = self.queries_left - self._control.reserve.queries
        if (count := int(min(max(repeats, wanted) - claims.repeats, room))) > 0:
            self.draw([sample.items] * count, again := np.empty(count))
            claims.see_repeats(sample.value, again.tolist())
        if claims.repeats < repeats:
            self._run_out()

    def known_value(self, items: Items) -> float | None:
        one = just(items)
        for kept in filter(None, (self.witness.best, self.witness.promising)):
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
        return Measure(value, self.evaluator.error_of(np.sort(items)))

    def _evaluate_one(self, items: Items, control: Control) -> float:
        self._fill_alone(SetBatch([just(items)]), out := np.empty(1), control, False)
        return float(out[0])

    def _fill_alone(self, sets: SetBatch, out: Floats, control: Control, is_repeat: bool) -> None:
        """In a round of its own."""
        before = self.queries
        try:
            self.evaluator.fill(sets, out, control, is_repeat=is_repeat)
        finally:
            self.rounds += self.queries > before
        self._problem.claims.see_values(float(out.min()), float(out.max()))

    def _answer(self) -> None:
        table, questions, fresh = self._table, self._questions, SetBatch(self._fresh)
        self._questions, self._fresh, self._held = [], [], 0
        if len(fresh):
            evaluate = self._evaluate_with_repeats if self._waiting_repeats else self._evaluate
            evaluate(fresh, table.values[table.count - len(fresh) : table.count])
        for question in questions:
            self._reply(question)
        if table.count > _REMEMBERED:
            dropped = table.count - _REMEMBERED // 2
            table.forget(dropped)
            self._round_start = max(0, self._round_start - dropped)

    def _evaluate_with_repeats(self, sets: SetBatch, values: Floats) -> None:
        repeats, self._waiting_repeats = self._waiting_repeats, 0
        self._waiting_aside += repeats
        out = np.full(repeats + len(sets), np.nan)
        try:
            self._evaluate(SetBatch([*[sets.groups[0]] * repeats, *sets.groups]), out, is_repeat=True)
        finally:
            values[:] = out[repeats:]
            if draws := [draw for draw in out[: repeats + 1].tolist() if not math.isnan(draw)]:
                self._problem.claims.see_repeats(draws[0], draws[1:])

    def _evaluate(self, sets: SetBatch, values: Floats, *, is_repeat: bool = False) -> None:
        before, aside, allowed = self.queries, self._waiting_aside, self._allowance(sets)
        try:
            if allowed:
                first = sets.between(0, allowed)
                self.evaluator.fill(first, values[:allowed], self._control, is_repeat=is_repeat)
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
                self.evaluator.fill(sets.where(is_left), rest, self._control)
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
        claims, evaluator, control = self._problem.claims, self.evaluator, self._control
        claims.error, claims.largest_part = evaluator.error, evaluator.largest_part
        aside, self._waiting_aside = self._waiting_aside, 0
        if control.reserve.queries and evaluator.seconds_a_call > tuning().overtime_seconds / 10:
            control.reserve = control.reserve._replace(seconds=evaluator.seconds_a_call)
        for place in np.flatnonzero(~np.isnan(values[:aside])).tolist():
            self._aside[np.sort(sets[place]).tobytes()] = float(values[place])
            self._sample = self._sample or Candidate(sets[place], float(values[place]))
        self.witness.see(sets, values, aside)
        if self.witness.best is not None:
            control.report(value=self.witness.best.value)

    def _reply(self, question: _Question) -> None:
        sets, numbers, out = question
        values = self._table.values
        if self.excused is not None:  # An algorithm may need a random selection that got no value.
            for place in np.flatnonzero(np.isnan(values[numbers])).tolist():
                if not self.queries_left:
                    self._run_out()
                values[numbers[place]] = self._evaluate_one(sets.build(sets.flips[place]), self._control)
        if len(numbers) == 1:
            out[0] = values[numbers[0]]
        else:
            self.witness.derive(sets, values, numbers, out)
