"""The plan for a user's function: which method gets how much of the budget."""

import math
from functools import cached_property, partial

import numpy as np

from submax.algorithms.completion import top_up
from submax.algorithms.greedy import rankings
from submax.bounds.verdict import check_whole_sets
from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.solver.feasibility.finding import by_taking
from submax.solver.floor import Floor
from submax.solver.incumbent import Incumbent
from submax.solver.launch import first_round
from submax.solver.moves.exchanges import Effort, exchange
from submax.solver.moves.improve import made_feasible, repaired, without_idle_items
from submax.solver.schedule import growth_of
from submax.solver.strategies.auto import AutoSearch
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.forecast import can_afford_greedy
from submax.solver.strategies.function.learning import Learner
from submax.solver.strategies.function.pacing import PacedGreedy
from submax.solver.strategies.function.ranking import leading
from submax.solver.strategies.function.swapping import SwapSearch
from submax.solver.values import Values

K = dict(pool=1.0, rounds=8, exchange=0, polish_from=0.8, pshare=0.35, bshare=0.5)


class FunctionSearch(AutoSearch):
    def __init__(
        self, branch: Branch, incumbent: Incumbent, ledger: Ledger, values: Values, floor: Floor
    ) -> None:
        super().__init__(branch, incumbent)
        self._ledger, self._values, self._floor = ledger, values, floor
        self._budget = Budget(ledger, self.control)
        self._own_budget: int | None = None  # The one that a noisy run has set itself.
        self._order = self.problem.items  # The outsiders to try first.
        self._greedy: PacedGreedy | None = None
        self._is_short = False  # Whether the budget has held the search back.
        self._most = self.problem.r

    def is_outdated(self) -> bool:
        return False  # It changes its own plan when a promise fails.

    def is_done(self) -> bool:
        return super().is_done() or self._is_settled

    _is_settled = False

    def notes(self) -> list[str]:
        if self._own_budget is None:
            return []
        return [f"a noisy function needs a budget, so the run set itself max_queries={self._own_budget}"]

    def begin(self) -> None:
        self.traced("probing", self._probe)
        claims = self.problem.claims
        while not self.is_done():
            promises, before = (claims.is_noisy, claims.is_submodular), self._ledger.queries
            self._follow_a_plan()
            is_outdated = (claims.is_noisy, claims.is_submodular) != promises
            # A plan for more items or slower calls than there were leaves much over.
            has_room = self._budget.queries() > (1 - is_outdated / 2) * (self._ledger.queries - before) > 0
            is_begun = self.incumbent.is_complete and claims.is_noisy == promises[0]
            if is_begun and not (has_room and (is_outdated or self._is_short)) or not (is_outdated or has_room):
                break
        self._earn_guarantee()
        if self._is_short and self._own_budget is None and self._budget.reason == "max_queries" and not self._is_closed():
            self.control.stop("max_queries")
        elif self._is_settled and self.control.has_time_limit:
            self.control.stop("time_limit")

    def wants(self, cycle: int) -> bool:
        return False

    def improve(self, cycle: int) -> None:
        """Only a time limit leads here."""
        before, queries = self.incumbent.best, self._ledger.queries
        self.step("swapping", self._swap, self._budget, growth_of(cycle + 1))
        self.step("searching", self._exchange, growth_of(cycle))
        if self.incumbent.best is not before:
            self.step("dropping idle items", self._drop_idle_items)
            self.step("bounding", self._bound, self.incumbent.best, self._budget, None)

    def _is_closed(self) -> bool:
        return self.gap <= self.control.gap

    def _probe(self) -> None:
        """The floor's random selections share the next round, unless the plan needs their time or their noise."""
        if not (self.control.has_time_limit or self.problem.claims.is_noisy):
            return
        self._ledger.end_round()
        while self.control.has_time_limit and not self._ledger.evaluator.waited_waves and self._floor.redraw():
            pass  # The journal has had every value so far, and so the time of a call is not known.

    def _first_round(self) -> None:
        if self.problem.base_value == -math.inf:
            first_round(self.branch)
            check_whole_sets(self.problem, self._floor.sample())
            self._ledger.check_for_noise(1)

    def _follow_a_plan(self) -> None:
        problem, claims, numbers, self._is_short = self.problem, self.problem.claims, tuning(), False
        if was_noisy := claims.is_noisy:
            self._make_room_for_noise()
        is_noisy = claims.is_noisy and not self._is_noise_harmless()
        if is_noisy:
            return self._learn_under_noise()
        if not can_afford_greedy(self.branch, self._ledger, self._budget, self._floor.drawn):
            if claims.is_noisy and not was_noisy:
                return None
            self._is_short, count = True, len(problem.items)
            share = numbers.polishing_share
            is_polished = self._budget.queries() >= max(K["polish_from"] * count, 2.5 * problem.r / share)
            self.step("learning", self._learn, self._budget.share(1 - share * is_polished))
            return self.step("swapping", self._swap, self._budget, math.inf)

        if claims.is_noisy and not was_noisy:
            return None
        was_submodular = claims.is_submodular
        self.step("first round", self._first_round)
        if claims.is_noisy != was_noisy or claims.is_submodular != was_submodular:
            return None
        forward = len(problem.items) * problem.r
        if not claims.is_submodular and not claims.is_noisy and self._budget.queries() < forward:
            self.step("learning", self._learn, self._budget.share(numbers.second_opinion_share))
        queries = self._ledger.queries
        self.step("greedy", self._run_greedy)
        if self._greedy is None or self.is_done():
            return None
        budget = self._budget
        if not claims.is_submodular:  # The same for any number of workers.
            spent = self._ledger.queries - queries + len(problem.items)
            budget = budget if self._is_short else budget.at_most(max(numbers.extra_share * spent, min(spent, 300)))
        elif not budget.is_limited and budget.width >= numbers.many_workers:
            waves = self._ledger.evaluator.waves  # Greedy without looking ahead takes a wave for each item, at least.
            usual = max(waves, math.ceil(len(problem.items) / budget.width) + len(problem.optional(self._first.items)) - 1)
            budget = budget.within_waves(max(int((1 + numbers.extra_share) * usual) - waves, 1))
        self.step("bounding", self._bound, self._first, budget, self._greedy.ceilings)
        self.step("swapping", self._swap, budget, math.inf if self._is_short else 1)
        if K["exchange"]:
            self.step("searching", self._exchange, 1)
        if budget.queries() >= len(self.incumbent.best.items):
            self.traced("dropping idle items", self._drop_idle_items)
        self._is_short |= self._budget.queries() < 1
        return None

    def _make_room_for_noise(self) -> None:
        if not self._budget.is_limited:
            each, least = tuning().noisy_queries
            self._own_budget = self._ledger.queries + max(each * len(self.problem.items), least)
            self._ledger.evaluator.cap = self._own_budget
        self._values.keep_final_draws()
        self._budget = Budget(self._ledger, self.control)

    def _is_noise_harmless(self) -> bool:
        """Whether it is small beside the differences between items, which show in the values of random sets."""
        claims, draws = self.problem.claims, self._floor.sample()
        if len(draws) < 2 or claims.repeats < 2:
            return False
        size = max(np.mean([len(self.problem.optional(draw.items)) for draw in draws]), 1)
        spread = np.std([draw.value for draw in draws], ddof=1)
        return bool(claims.deviation * math.sqrt(size) < tuning().harmless_noise * spread)

    def _known_sets(self) -> list[Candidate]:
        start = [] if self.problem.start is None else [self.branch.valued(self.problem.fallback)]
        return [*self._floor.sample(), *(found for found in start if len(self.problem.optional(found.items)))]

    def _learn(self, budget: Budget) -> None:
        learner = Learner(self.branch, self._ledger, budget, self._take_whole, is_noisy=False)
        learner.run(self._known_sets)
        self._order = learner.order()

    def _learn_under_noise(self) -> None:
        def take(found: Candidate) -> None:  # Values that differ by luck cannot decide.
            self.incumbent.trim(found)
            self.incumbent.complete()

        numbers, self._is_short = tuning(), True
        budget = self._budget.share(1 - numbers.final_share) if self.control.has_time_limit else self._budget
        if not self.control.has_time_limit or self._budget.reason == "max_queries":
            budget = self._budget
        rivals = [] if self.incumbent.is_empty else [self.incumbent.best.items]
        learner = Learner(self.branch, self._ledger, budget.share(1 - numbers.race_share), take, is_noisy=True)
        self.traced("learning", learner.run, self._known_sets)
        self.traced("racing", learner.race, budget, rivals)
        self._is_settled = True

    def _take_whole(self, found: Candidate) -> None:
        self.offer(found)
        self.incumbent.complete()

    def _run_greedy(self) -> None:
        problem, ways = self.problem, rankings(self.problem)
        # Greedy by gain alone is a safeguard for the guarantee, and seldom the better of the two.
        is_tight = self._budget.queries() < tuning().ample_queries[1] * len(problem.items) + problem.r * self._budget.width
        self._is_short = is_tight and len(ways) > 1
        ways = ways[:1] if is_tight else ways
        if problem.claims.can_be_proven:
            _ = self.certificate

        def run(costs: Floats, branch: Branch) -> PacedGreedy:
            greedy = PacedGreedy(branch, self._budget, costs, len(ways), self._most)
            try:
                greedy.run()
            finally:
                if not self.incumbent.is_complete and costs is ways[0]:
                    self.incumbent.partial = greedy.chosen.items().copy()
            return greedy

        runs = self.branch.parallel([partial(run, costs) for costs in ways])
        found = [self.branch.valued(self._completed(greedy)) for greedy in runs]
        self._first = best_of(found)
        self._greedy = runs[[own is self._first for own in found].index(True)]
        self._order, self._is_short = self._greedy.order(), self._is_short or not all(own.is_exact for own in runs)
        self._most = min(problem.r, math.ceil(1.3 * self._greedy.chosen.size()) + 1)
        self._is_greedys = not self._is_short
        self._take_whole(self._first)
        if (seen := self._ledger.witness.best) is not None and seen.value > self.incumbent.value:
            self.offer(seen)
        if problem.start is not None and self._budget.queries() >= 2 * len(problem.items):
            self.take(self.made_feasible(repaired(self.branch, problem.start)))

    _is_greedys = False

    def _completed(self, greedy: PacedGreedy) -> Items:
        """With what the minimums need, even at a loss."""
        problem, chosen = self.problem, greedy.chosen
        if not chosen.is_short():
            return chosen.items().copy()
        if self._budget.queries() >= 3 * len(problem.items):
            top_up(self.branch.oracle, chosen := chosen.clone(), problem.items)
            return self.made_feasible(chosen.items().copy())
        self._is_short, members = True, problem.optional(chosen.items())
        items = by_taking(problem, members, greedy.order())
        return self.made_feasible(chosen.items().copy()) if items is None else items

    def made_feasible(self, items: Items) -> Items:
        return made_feasible(self.branch, items, by_program=not self.control.stopped())

    def _bound(self, around: Candidate, budget: Budget, ceilings: Floats | None) -> None:
        """Where the budget does not allow all the gains beside `around`, the lowest `ceilings` stand in for them."""
        problem = self.problem
        if not problem.claims.can_be_proven or problem.base_value == -math.inf:
            return
        members, width = problem.optional(around.items), budget.width
        needed = len(members) if problem.is_monotone else 2 * len(members) + 1
        if budget.queries() < needed + (self._is_short and 3 * len(members)):
            return
        greedy = self._greedy
        if ceilings is None or greedy is None or not np.isin(greedy.chosen.items(), around.items).all():
            ceilings = problem.singles
        left = budget.queries()
        room = left if left >= 2 * len(problem.items) else math.ceil(max(needed + 1, left * K['bshare']) / width) * width
        scores = np.where(mask_of(around.items, problem.n), -np.inf, ceilings / problem.positive_costs())
        asked = leading(scores, int(min(min(room, left) - needed, problem.n)))
        self.certificate.ceilings = ceilings.copy()
        self.certificate.ceilings[asked] = self.certificate.ceilings[members] = np.nan
        self.certificate.tighten(around, 0.5, afresh=True)
        if len(asked) and self.certificate.relaxation is not None and not self._is_closed():
            gains = self.branch.sweep(problem.select(around.items), asked)
            self._order = asked[leading(gains / problem.positive_costs()[asked], len(asked))]

    def _swap(self, budget: Budget, growth: float) -> None:
        """For about `growth` queries an item."""
        problem, best = self.problem, self.incumbent.best if not self.incumbent.is_empty else None
        if best is None:
            return
        size, effort = len(problem.optional(best.items)), max(len(problem.items), 200) * growth
        budget = budget.at_most(effort + 2 * size)
        left, outsiders = budget.queries(), self._order[~np.isin(self._order, best.items)]
        if left < 1:
            return
        count = max(K["pool"] * (size + 10), K["pshare"] * left if self._is_short else left / (size + 1))
        outsiders = outsiders[: int(count)]
        unpaid = self._ledger.unpaid(best.items, np.concatenate((problem.optional(best.items), outsiders)))
        if unpaid >= left:
            outsiders = outsiders[: max(len(outsiders) - int(unpaid - left * 0.7), 0)]
            if not len(outsiders) or self._ledger.unpaid(best.items, np.concatenate((problem.optional(best.items), outsiders))) >= left:
                return
        each = max(math.ceil(left / K["rounds"]), 16)
        if self._is_short or left < effort:
            each = math.ceil(each / budget.width) * budget.width
        SwapSearch(self.branch, self._ledger, best, self.offer).run(outsiders, budget, each)

    def _exchange(self, growth: int) -> None:
        """Changes of several items at a time, by as many searches side by side as keep the workers busy."""
        problem, start = self.problem, self.incumbent.best.items
        members, costs = problem.optional(start), rankings(problem)[0]
        others = self._order[~np.isin(self._order, members)][: (len(start) + 10) * growth]
        pool = np.concatenate((others, members))
        effort = Effort(max(len(problem.items), 100) * growth, 1.0, 0.0)

        def search(branch: Branch) -> Items:
            chosen, fixed = problem.select(start), len(problem.include)
            return exchange(branch.oracle, chosen, fixed, pool, costs, 0.0, effort, branch.rng)

        if len(pool):
            for items in self.branch.parallel([search] * max(3 * self._budget.width // len(pool), 1)):
                self.take(items)

    def _drop_idle_items(self) -> None:
        self.incumbent.trim(without_idle_items(self.branch, self.incumbent.best))

    def _earn_guarantee(self) -> None:
        if self.problem.claims.can_be_proven and self._greedy is not None:
            self.secure(is_greedys=self._is_greedys, may_run=not self._is_short)
