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
_RUNNERS = 16  # In the race at the end.


class Learner:
    """`take` gets the best set after each round: the best valued, or with `is_noisy` the best by the model."""

    def __init__(
        self, branch: Branch, ledger: Ledger, budget: Budget, take: Callable[[Candidate], object], *, is_noisy: bool
    ) -> None:
        self._problem, self._ledger, self._budget, self._take = branch.problem, ledger, budget, take
        self._is_noisy, self._first_query = is_noisy, ledger.queries
        self._proposals = Proposals(self._problem, branch.rng, budget.queries())
        self._effects = Effects(self._proposals.traits)
        self._is_timed, self._has_read_journal = branch.control.has_time_limit, False
        # The squared deviations of repeated draws from their means, and their degrees of freedom.
        claims = self._problem.claims
        self._squares, self._freedom = claims.deviation**2 * claims.repeats, claims.repeats
        self._was_noisy = claims.is_noisy
        self._leaders: list[Items] = []
        self._luckiest: list[Candidate] = []

    def order(self) -> Items:
        """The items that it has considered, by what they may well add for their cost."""
        return self._proposals.order(self._effects.means + self._effects.deviations)

    def run(self, known: Callable[[], list[Candidate]]) -> None:
        """`known` gives sets that were valued before, or in its first round."""
        budget, numbers = self._budget, tuning()
        coldest, hottest = numbers.learning_heat
        coldest = numbers.noisy_heat if self._is_noisy else coldest
        while (left := budget.queries()) >= 1:
            spent = self._ledger.queries - self._first_query
            progress = spent / (spent + left)
            count = max(self._batch_size(spent, left) - self._ledger.waiting, 0)
            sets = self._batch(count, hottest * (coldest / hottest) ** progress, progress)
            if not sets and not self._ledger.waiting:  # Every plausible set has its value.
                return
            if not self._is_noisy and self._problem.claims.is_noisy != self._was_noisy:
                return  # The run makes a new plan.
            if not (sets and self._read_journal(sets)):
                self._learn(sets, known)
                known = list

    def race(self, budget: Budget, rivals: list[Items]) -> None:
        """Under noise, draw the likeliest sets again and keep the best. The model may have missed an interaction."""
        leader = self._proposals.best(self._effects.means)
        luckiest = [found.items for found in self._luckiest]
        sets = [leader, *rivals, *self._leaders[:-5:-1], *luckiest]
        sets = list({np.sort(items).tobytes(): items for items in sets}.values())[:_RUNNERS]
        sets = sets[: max(int(budget.queries()) // 4, 1)]
        totals, draws = np.zeros(len(sets)), 0
        for stages in (2, 1):
            if len(sets) == 1 or not (each := int(budget.queries() // (stages * len(sets)))):
                break
            self._ledger.draw(sets * each, values := np.empty(len(sets) * each))
            totals, draws = totals + values.reshape(each, -1).sum(axis=0), draws + each
            # The model's choice rests on all the draws, so a rival must be ahead by more than chance.
            handicap = math.sqrt(draws) * self._noise() * np.array([items is not leader for items in sets])
            kept = np.argsort(handicap - totals, kind="stable")[: max(len(sets) // 4, 2)]
            sets, totals = [sets[place] for place in kept], totals[kept]
            self._take(Candidate(sets[0], float(totals[0]) / draws))

    def _noise(self) -> float:
        return math.sqrt(self._squares / self._freedom) if self._is_noisy and self._freedom else 0.0

    def _batch_size(self, spent: int, left: float) -> int:
        """In whole waves. The last wave is for the model's final choice."""
        numbers, width = tuning(), self._budget.width
        rounds = max(round(numbers.learning_rounds * left / (spent + left)), 1)
        waves = max((math.ceil(left / width) - 1) // rounds, math.ceil(_SMALLEST_BATCH / width))
        waves = min(waves, max(int(numbers.learning_entries / 10 / self._proposals.size) // width, 1))
        if self._is_timed:  # The time of a wave is only a guess at first.
            waves = min(waves, 4 * spent // width + 8)
        return int(min(waves * width, max(left - width, min(left, width))))

    def _batch(self, count: int, heat: float, progress: float) -> list[Items]:
        """The model's best set comes first."""
        effects, proposals = self._effects, self._proposals
        sets = [proposals.best(effects.means)] * (1 + (self._is_noisy and count > 10)) if progress else []
        sets = [items for items in sets if self._is_noisy or self._ledger.is_new(items)]
        keys, misses = {np.sort(items).tobytes() for items in sets}, 0
        while len(sets) < count and misses < 60 and not self._is_stopped():
            if not progress or (progress < 1 / 3 and proposals.has_unseen):
                items = proposals.unseen()
            else:
                items = proposals.drawn(effects.means, heat * 1.2**misses * effects.deviations)
            key = np.sort(items).tobytes()
            if self._is_noisy or (key not in keys and self._ledger.is_new(items)):
                sets, misses = [*sets, items], max(misses - 1, 0)
                keys.add(key)
            else:
                misses += 1
        return sets

    def _is_stopped(self) -> bool:
        return False

    def _learn(self, sets: list[Items], known: Callable[[], list[Candidate]]) -> None:
        if self._is_noisy:
            self._ledger.draw(sets, values := np.empty(len(sets)))
            self._see_draws(sets, values)
        else:
            values = self._ledger.values(sets)
            if sets:
                self._take(Candidate(sets[int(values.argmax())], float(values.max())))
        others = known()
        sets, values = sets + [found.items for found in others], np.append(values, [found.value for found in others])
        if len(sets) > 1:
            self._effects.learn([self._proposals.places(items) for items in sets], values, self._noise())
            self._proposals.follow(sets)

    def _see_draws(self, sets: list[Items], values: Floats) -> None:
        if len(sets) > 1 and sets[0] is sets[1]:
            self._squares, self._freedom = self._squares + (values[0] - values[1]) ** 2 / 2, self._freedom + 1
        self._luckiest += [Candidate(sets[place], values[place]) for place in np.argsort(-values)[:_RUNNERS]]
        self._luckiest = sorted(self._luckiest, key=lambda found: -found.value)[:_RUNNERS]
        leader = 0 if self._leaders else int(values.argmax())
        self._leaders.append(sets[leader])
        self._take(Candidate(sets[leader], float(values[leader])))

    def _read_journal(self, sets: list[Items]) -> bool:
        """Where this run parts from the path of earlier ones, it first learns from the sets that they paid for."""
        evaluator = self._ledger.evaluator
        if self._has_read_journal or not evaluator.has_journal:
            return False
        if evaluator.recorded(SetBatch([just(items) for items in sets])).all():
            return False
        self._has_read_journal, keys = True, {np.sort(items).tobytes() for items in sets}
        smallest, problem = min(map(len, sets)), self._problem
        paid = [own for own in evaluator.unused_sets() if 2 * len(own) >= smallest and problem.is_feasible(own)]
        if all(items.tobytes() in keys for items in paid):
            return False
        paid = [np.concatenate((problem.include, problem.optional(items))) for items in paid]
        paid = paid[max(len(paid) + self._budget.width - int(self._budget.count()), 0) :]
        size = max(len(paid) // tuning().learning_rounds, _SMALLEST_BATCH)
        for start in range(0, len(paid), size):
            self._learn(paid[start : start + size], list)
        return True
