"""Evaluations of a user's function: each set is paid for once, and every payment is counted."""

import hashlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from submax.core.batches import UNCHANGED, Neighbours, SetBatch
from submax.core.checks import Floats, Items
from submax.execution.control import Control, Stopped
from submax.execution.problem import Problem

_REMEMBERED = 2_000_000  # Values kept for reuse, at about 130 bytes each.
_NOISE = 1e-9  # Relative to the largest value, a wrong sign within this is put down to rounding.


class Question(NamedTuple):
    """`sets` starts with its base. `out` receives the others' derivatives, or else the base's value."""

    sets: Neighbours
    out: Floats


class Ledger:
    """Answers rounds of questions, and keeps the best feasible set that it has seen."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._objective, self._control = problem, problem.objective, control
        # A set's key is the XOR of its items' 128-bit keys, so one flip costs one XOR. The last is UNCHANGED's.
        self._item_keys = [_item_key(item) for item in range(problem.n)] + [0]
        self._values: dict[int, float] = {}
        self._scale = 0.0  # The largest value seen, by magnitude.
        self.rounds = self.queries = 0
        self.best: tuple[Items, float] | None = None

    def answer_from_memory(self, question: Question) -> bool:
        """Answer `question` if that takes no evaluation."""
        keys = self._keys(question.sets)
        if not all(key in self._values for key in keys):
            return False
        self._reply(question, keys)
        return True

    def answer(self, questions: Sequence[Question]) -> None:
        """One round: evaluate every set that the questions need and that is not known yet."""
        fresh: dict[int, None] = {}
        groups = []
        for sets, _ in questions:
            flips = []
            for flip, key in zip(sets.flips.tolist(), self._keys(sets), strict=True):
                if key not in self._values and key not in fresh:
                    fresh[key] = None
                    flips.append(flip)
            if flips:
                groups.append(Neighbours(sets.base, np.array(flips)))
        self._evaluate(SetBatch(groups), list(fresh))
        for question in questions:
            self._reply(question, self._keys(question.sets))
        if len(self._values) > _REMEMBERED:
            self._values = dict(
                itertools.islice(self._values.items(), len(self._values) - _REMEMBERED // 2, None)
            )

    def value_of(self, items: Items) -> float:
        """The value to report for `items`, evaluated even after a stop if it is not known."""
        (key,) = self._keys(Neighbours(items, np.array([UNCHANGED])))
        if self.best is not None and np.array_equal(np.sort(items), self.best[0]):
            return self.best[1]
        if key not in self._values:
            self.rounds, self.queries = self.rounds + 1, self.queries + 1
            self._values[key] = self._objective._value(items)
        return self._values[key]

    def _evaluate(self, batch: SetBatch, keys: list[int]) -> None:
        done = 0
        for part in batch.split(len(batch) if self._objective._takes_batches else 1):
            if self._control.stopped():
                raise Stopped
            self.rounds += done == 0
            self.queries += len(part)
            with self._control.interruptible():
                values = self._objective._values(part)
            self._values.update(zip(keys[done : done + len(part)], values.tolist(), strict=True))
            self._observe(part, values)
            done += len(part)

    def _observe(self, sets: SetBatch, values: Floats) -> None:
        self._scale = max(self._scale, float(np.abs(values).max()))
        if values.min() < -_NOISE * self._scale:
            self._problem.is_nonnegative = False
        better = np.flatnonzero(values > (-np.inf if self.best is None else self.best[1]))
        for place in better[np.argsort(-values[better], kind="stable")].tolist():
            if self._problem.is_feasible(items := sets[place]):
                self.best = items, float(values[place])
                self._control.report(value=self.best[1])
                return

    def _keys(self, sets: Neighbours) -> list[int]:
        item_keys, base = self._item_keys, 0
        for item in sets.base.tolist():
            base ^= item_keys[item]
        return [base ^ item_keys[flip] for flip in sets.flips.tolist()]

    def _reply(self, question: Question, keys: list[int]) -> None:
        (base, flips), out = question
        values = np.array([self._values[key] for key in keys])
        if len(flips) == 1:
            out[0] = values[0]
        else:
            is_member = base.searchsorted(flips[1:], "left") < base.searchsorted(flips[1:], "right")
            out[: len(flips) - 1] = np.where(is_member, values[0] - values[1:], values[1:] - values[0])
            if self._problem.is_monotone and out[: len(flips) - 1].min() < -_NOISE * self._scale:
                self._problem.is_monotone = False


def question(members: Items, items: Sequence[int] | Items, out: Floats) -> Question:
    """Ask for the derivatives of `items` at the set `members`, or with no items for its value."""
    flips = np.empty(len(items) + 1, np.int64)
    flips[0], flips[1:] = UNCHANGED, items
    return Question(Neighbours(np.sort(members), flips), out)


def _item_key(item: int) -> int:
    return int.from_bytes(hashlib.blake2s(item.to_bytes(8, "little"), digest_size=16).digest(), "little")
