"""Learning from whole sets, for a budget that cannot look at every item, and for noise.

Each round values a batch of sets that fill the limits, and fits the items' effects to all the values so far. The next
batch is drawn from what the fit still finds plausible (Thompson sampling), and less widely as the budget runs out.
It needs no diminishing returns, and averages noise away.
"""

import math
from collections.abc import Callable

import numpy as np

from submax.core.batches import SetBatch, just
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.effects import Effects
from submax.solver.strategies.function.proposals import Proposals

_SMALLEST_BATCH = 6
_MOST_MISSES = 60  # After so many sets that have been valued before, it takes it that there are no others.
_RUNNERS = 16  # In the race at the end of a noisy run.


def _key(items: Items) -> bytes:
    return np.sort(items).tobytes()


class Learner:
    """`take` gets the best set of each round."""

    def __init__(
        self, branch: Branch, ledger: Ledger, budget: Budget, take: Callable[[Candidate], object]
    ) -> None:
        self._problem, self._control, self._ledger, self._budget = (
            branch.problem,
            branch.control,
            ledger,
            budget,
        )
        self._take, self._first_query, self._has_read_journal = take, ledger.queries, False
        self._proposals = Proposals(self._problem, branch.rng, budget.queries())
        self._effects = Effects(self._proposals.traits)
        self._rounds, self._heats = tuning().learning_rounds, tuning().learning_heat

    def order(self) -> Items:
        """The items that it has considered, by what they may well add for their cost."""
        return self._proposals.order(self._effects.means + self._effects.deviations)

    def run(self, known: Callable[[], list[Candidate]], gives_up: Callable[[], bool] = bool) -> None:
        """`known` gives the sets that were valued before, or that were waiting for its first round."""
        last_heat, first_heat = self._heats
        while not (gives_up() or self._control.stopped()):
            spent = self._ledger.queries - self._first_query
            if (left := self._left(spent)) < 1:
                return
            progress = spent / (spent + left)
            count = self._batch_size(spent, left) - self._ledger.waiting
            sets = self._batch(count, first_heat * (last_heat / first_heat) ** progress, progress)
            if not (sets or self._ledger.waiting):
                return
            if not self._read_journal(sets):
                self._learn(sets, known)
                known = list

    def _left(self, spent: int) -> float:
        """A share is left for swaps, if it is enough to measure the members and try some moves."""
        left, width = self._budget.queries(), self._budget.width
        kept = round(tuning().polishing_share * (spent + left) / width) * width
        is_worth_it = kept >= max(2.5 * self._proposals.size, len(self._problem.items) / 10, 3 * width)
        return left - kept if is_worth_it and left >= kept / 2 else left

    def _batch_size(self, spent: int, left: float) -> int:
        """In whole waves. The last wave is for the model's final choice."""
        width, rounds = self._budget.width, max(round(self._rounds * left / (spent + left)), 1)
        waves = max((math.ceil(left / width) - 1) // rounds, math.ceil(_SMALLEST_BATCH / width))
        waves = min(waves, max(int(tuning().learning_entries / 10 / self._proposals.size) // width, 1))
        if self._control.has_time_limit:  # The time of a wave is only a guess at first.
            waves = min(waves, 4 * spent // width + 8)
        return int(min(waves * width, max(left - width, min(left, width))))

    def _batch(self, count: int, heat: float, progress: float) -> list[Items]:
        """Sets that have no value yet. The model's best comes first."""
        sets, misses = dict[bytes, Items](), 0
        items = self._proposals.best(self._effects.means) if progress else None
        while len(sets) < count and misses < _MOST_MISSES and not self._control.stopped():
            items = self._proposed(heat * 1.2**misses, progress) if items is None else items
            if _key(items) in sets or not self._ledger.is_new(items):
                misses += 1
            else:
                sets[_key(items)], misses = items, max(misses - 1, 0)
            items = None
        return list(sets.values())

    def _proposed(self, heat: float, progress: float) -> Items:
        if not self._effects.has_learnt or (progress < 1 / 3 and self._proposals.has_unseen):
            return self._proposals.unseen()
        return self._proposals.drawn(self._effects.means, heat * self._effects.deviations)

    def _values(self, sets: list[Items]) -> Floats:
        values = self._ledger.values(sets)
        if sets:
            self._take(Candidate(sets[int(values.argmax())], float(values.max())))
        return values

    def _noise(self) -> float:
        """Its standard deviation."""
        return 0.0

    def _learn(self, sets: list[Items], known: Callable[[], list[Candidate]]) -> None:
        values, others = self._values(sets), known()
        sets, values = (
            sets + [found.items for found in others],
            np.append(values, [found.value for found in others]),
        )
        if len(sets) > 1 and len(usual := self._proposals.follow(sets, values)) > 1:
            places = [self._proposals.places(sets[place]) for place in usual]
            self._effects.learn(places, values[usual], self._noise())

    def _read_journal(self, sets: list[Items]) -> bool:
        """Where this run parts from the path of earlier ones, it first learns from the sets that they paid for.

        Returns whether it did. A run that only resumes a killed one finds nothing beyond `sets`.
        """
        problem, evaluator = self._problem, self._ledger.evaluator
        if self._has_read_journal or not (evaluator.has_journal and sets):
            return False
        if evaluator.recorded(SetBatch([just(items) for items in sets])).all():
            return False
        self._has_read_journal, keys, smallest = True, set(map(_key, sets)), min(map(len, sets))
        paid = [
            items
            for items in evaluator.unused_sets()
            if 2 * len(items) >= smallest and problem.is_feasible(items)
        ]
        room = int(min(self._budget.by_count() - self._ledger.waiting - self._budget.width, len(paid)))
        if room < 1 or all(_key(items) in keys for items in paid):
            return False
        paid = [np.concatenate((problem.include, problem.optional(items))) for items in paid[-room:]]
        size = max(len(paid) // self._rounds, _SMALLEST_BATCH)
        for start in range(0, len(paid), size):
            self._learn(paid[start : start + size], list)
        return True


class NoisyLearner(Learner):
    """A set may be drawn again. `take` gets the model's best set after each round, since the highest draw is luck."""

    def __init__(
        self, branch: Branch, ledger: Ledger, budget: Budget, take: Callable[[Candidate], object]
    ) -> None:
        super().__init__(branch, ledger, budget, take)
        self._rounds, self._heats = tuning().noisy_rounds, tuning().noisy_heat
        # The squared deviations of repeated draws from their means, and their degrees of freedom.
        claims = self._problem.claims
        self._squares, self._freedom = claims.deviation**2 * claims.repeats, claims.repeats
        self._leaders: list[Items] = []  # The model's best set in each round.
        self._highest: list[Candidate] = []

    def race(self, budget: Budget, rivals: list[Items]) -> None:
        """Draw the likeliest sets again and keep the best, since the model may have missed an interaction."""
        if not self._effects.has_learnt:
            return
        leader = self._proposals.best(self._effects.means)
        sets = [leader, *rivals, *self._leaders[:-5:-1], *(found.items for found in self._highest)]
        sets = [leader, *{_key(items): items for items in sets if _key(items) != _key(leader)}.values()]
        sets = sets[: min(max(int(budget.queries()) // 4, 1), _RUNNERS)]
        totals, draws = np.zeros(len(sets)), 0
        for stages in (2, 1):
            if not (each := int(budget.queries() // (stages * len(sets)))):
                continue
            self._ledger.draw(sets * each, values := np.empty(len(sets) * each))
            totals, draws = totals + values.reshape(each, -1).sum(axis=0), draws + each
            # The model's choice rests on all the draws, so a rival must be ahead by more than chance.
            handicaps = math.sqrt(draws) * self._noise() * np.array([items is not leader for items in sets])
            kept = np.argsort(handicaps - totals, kind="stable")[: max(len(sets) // 4, 2)]
            sets, totals = [sets[place] for place in kept], totals[kept]
            self._take(Candidate(sets[0], float(totals[0]) / draws))

    def _left(self, spent: int) -> float:
        return self._budget.queries()

    def _batch(self, count: int, heat: float, progress: float) -> list[Items]:
        """The model's best set comes first, and in a large batch twice, which measures the noise."""
        has_leader = self._effects.has_learnt and count > 0
        sets = [self._proposals.best(self._effects.means)] * (1 + (count > 10)) if has_leader else []
        while len(sets) < count and not self._control.stopped():
            sets.append(self._proposed(heat, progress))
        return sets

    def _values(self, sets: list[Items]) -> Floats:
        self._ledger.draw(sets, values := np.empty(len(sets)))
        if len(sets) > 1 and sets[0] is sets[1]:
            self._squares, self._freedom = self._squares + (values[0] - values[1]) ** 2 / 2, self._freedom + 1
        self._highest += [Candidate(sets[place], values[place]) for place in np.argsort(-values)[:_RUNNERS]]
        self._highest = sorted(self._highest, key=lambda found: -found.value)[:_RUNNERS]
        leader = 0 if self._effects.has_learnt else int(values.argmax())
        self._leaders.append(sets[leader])
        self._take(Candidate(sets[leader], float(values[leader])))
        return values

    def _noise(self) -> float:
        return math.sqrt(self._squares / self._freedom) if self._freedom else 0.0
