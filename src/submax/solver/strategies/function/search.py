"""The plan for a user's function: which method gets how much of the budget."""

import math
from functools import partial

import numpy as np

from submax.algorithms.completion import top_up
from submax.algorithms.greedy import Greedy, rankings
from submax.bounds.verdict import check_whole_sets
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.solver.feasibility.finding import by_taking
from submax.solver.floor import Floor
from submax.solver.incumbent import Incumbent
from submax.solver.launch import first_round
from submax.solver.moves.improve import made_feasible, repaired
from submax.solver.schedule import growth_of
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.forecast import can_afford_greedy, is_noise_harmless
from submax.solver.strategies.function.learning import Learner, NoisyLearner
from submax.solver.strategies.function.pacing import PacedGreedy
from submax.solver.strategies.function.polishing import Polishing
from submax.solver.values import Values


class FunctionSearch(Polishing):
    """It makes a new plan whenever the function turns out to be noisy, or to break a promise."""

    def __init__(
        self, branch: Branch, incumbent: Incumbent, ledger: Ledger, values: Values, floor: Floor
    ) -> None:
        super().__init__(branch, incumbent, ledger)
        self._values, self._floor = values, floor
        self._own_cap: int | None = None  # The one that a noisy run has set itself.
        self._most = self.problem.r  # How many items greedy plans for.
        self._is_greedys = False  # Whether plain greedy's selection is among those found.
        self._is_settled = False  # Whether noise leaves nothing more to try.
        self._greedy: tuple[Candidate, Floats] | None = (
            None  # Its selection, and the ceilings on gains beside it.
        )
        self._planned_for = self._findings()

    def solve(self) -> None:
        self.traced("probing", self._probe)
        while True:
            self._planned_for, self.has_guarantee = self._findings(), False
            super().solve()
            if not self.is_outdated() or self.control.stopped():
                return

    def begin(self) -> None:
        while True:
            before = self.ledger.queries
            self._follow_a_plan()
            # A plan for more items or slower calls than there were leaves much over.
            if self.is_done() or not (
                self.is_short and self.budget.queries() > self.ledger.queries - before > 0
            ):
                break
        if self.is_outdated():
            return
        if self.problem.claims.can_be_proven and self._has_first_round():
            self.secure(is_greedys=self._is_greedys, may_run=not self.is_short)
        is_spent = self._is_settled or (self.is_short and self.budget.reason == "max_queries")
        if is_spent and self._own_cap is None and self.gap > self.control.gap:
            self.control.stop(self.budget.reason)

    def wants(self, cycle: int) -> bool:
        return False

    def improve(self, cycle: int) -> None:
        """Only a time limit leads here."""
        before, queries = self.incumbent.value, self.ledger.queries
        self.step("swapping", self.swap, self.budget, growth_of(cycle + 1))
        self.step("searching", self.exchange, self.budget, growth_of(cycle))
        if not self.problem.claims.seems_submodular:
            self.step("learning", self._learn, self.budget.at_most(self.ledger.queries / 2))
        if self.incumbent.value > before:
            self.step("dropping idle items", self.drop_idle_items, self.budget)
            if self._has_first_round():
                self.step("bounding", self.tighten, self.incumbent.best, self.budget, self.problem.singles)
        # What is left of the cap may be too little for any step, and then the time is of no use.
        if self.ledger.queries == queries and self.budget.by_count() < self.problem.r + self.budget.width + 1:
            self.control.stop("max_queries")

    def is_outdated(self) -> bool:
        return self._findings() != self._planned_for

    def is_done(self) -> bool:
        return self._is_settled or super().is_done()

    def notes(self) -> list[str]:
        if self._own_cap is None:
            return []
        return [f"a noisy function needs a budget, so the run set itself max_queries={self._own_cap}"]

    def _findings(self) -> tuple[bool, bool, bool]:
        claims = self.problem.claims
        return claims.is_noisy, claims.seems_submodular, claims.is_refuted and not claims.is_noisy

    def _probe(self) -> None:
        """The floor's random selections share the next round, unless the plan needs their time or their noise."""
        if self.control.has_time_limit or self.problem.claims.is_noisy:
            self.ledger.end_round()
        while self.control.has_time_limit and not self.ledger.evaluator.waited_waves and self._floor.redraw():
            pass  # A journal has had every value so far, and so the time of a call is not known yet.

    def _has_first_round(self) -> bool:
        return self.problem.base_value > -math.inf

    def _first_round(self) -> None:
        if not self._has_first_round():
            first_round(self.branch)
            check_whole_sets(self.problem, self._floor.sample())
            self.ledger.check_for_noise(1)
        if self.problem.claims.can_be_proven:
            _ = self.certificate  # These gains give a bound at once, in case the run is cut short.

    def _follow_a_plan(self) -> None:
        claims, self.is_short = self.problem.claims, False
        if claims.is_noisy:
            self._make_room_for_noise()
        if claims.is_noisy and not is_noise_harmless(self.problem, self._floor.sample()):
            self._learn_under_noise()
        elif not can_afford_greedy(self.branch, self.ledger, self.budget, self._floor.drawn):
            self.is_short = True
            # Too little for learning anew is better spent near the best set so far.
            if not self.incumbent.is_complete or self.budget.queries() > self.ledger.queries / 2:
                self.step("learning", self._learn, self.budget)
            self.step("swapping", self.swap, self.budget, math.inf)
        else:
            self.step("first round", self._first_round)
            if not self.is_outdated():
                (self._plan_with_laziness if claims.seems_submodular else self._plan_without_laziness)()

    def _plan_with_laziness(self) -> None:
        problem, budget, evaluator, numbers = self.problem, self.budget, self.ledger.evaluator, tuning()
        self._greedy = None
        self.traced("greedy", self._lazy_greedy)
        if self._greedy is None:
            return
        first, ceilings = self._greedy
        if not budget.is_limited and budget.width >= numbers.many_workers:
            # Greedy without looking ahead takes a wave for each item, at least.
            least = math.ceil(len(problem.items) / budget.width) + len(problem.optional(first.items)) - 1
            allowed = int((1 + numbers.extra_share) * max(evaluator.waves, least))
            budget = budget.within_waves(max(allowed - evaluator.waves, 1))
        self.step("bounding", self.tighten, first, budget, ceilings)
        self.step("repairing the start", self._repair_start)
        self.step("swapping", self.swap, budget, math.inf if self.is_short else 0.7)
        # Exchanges take narrow rounds, so they need time for many.
        if not self.is_short and budget.queries() / budget.width >= max(len(problem.items), 100) / 4:
            self.step("searching", self.exchange, budget, 1)
        self.traced("dropping idle items", self.drop_idle_items, budget)
        self.is_short |= self.budget.queries() < 1

    def _plan_without_laziness(self) -> None:
        """It takes the same queries for any number of workers, and so gives the same answer."""
        count, numbers = len(self.problem.items), tuning()
        before = self.ledger.queries - count
        self.traced("forward selection", self._forward_selection)
        spent, budget = self.ledger.queries - before, self.budget.one_by_one()
        # Without a limit, a long forward selection gets only a few more rounds, as wide as its own.
        is_thorough = budget.is_limited or spent < 3 * numbers.least_extra_queries
        extra = max(spent * budget.is_limited, min(4 * spent, numbers.least_extra_queries))
        budget = budget.at_most(extra if is_thorough else numbers.extra_share * spent)
        self.step("repairing the start", self._repair_start)
        if is_thorough:
            self.step("swapping", self.swap, budget, 1)
            if budget.queries() >= count:  # Whole sets show what items do only together.
                self.step("learning", self._learn, budget)
        self.step("swapping", self.swap, budget, math.inf, 16 if is_thorough else count)
        self.traced("dropping idle items", self.drop_idle_items, self.budget)

    def _forward_selection(self) -> None:
        items = Greedy().run(self.branch).items
        if not self.control.stopped():
            self._take_whole(self.branch.valued(self.made_feasible(items)))
            self.rank_outsiders(self.incumbent.best, self.problem.items)

    def _lazy_greedy(self) -> None:
        problem, budget, ways = self.problem, self.budget, rankings(self.problem)
        # Greedy by gain alone is there for the guarantee, and is seldom better than greedy by density.
        if (
            len(ways) > 1
            and budget.queries() < tuning().ample_queries * len(problem.items) + problem.r * budget.width
        ):
            ways, self.is_short = ways[:1], True

        ended: list[PacedGreedy] = []

        def gives_up() -> bool:
            return self.is_outdated() and (problem.claims.is_noisy or budget.queries() > self.ledger.queries)

        def run(costs: Floats, branch: Branch) -> PacedGreedy | None:
            greedy = PacedGreedy(branch, budget, costs, lambda: len(ways) - len(ended), self._most)
            try:
                return greedy if greedy.run(gives_up) else None
            finally:
                ended.append(greedy)
                if costs is ways[0] and not self.incumbent.is_complete:
                    self.incumbent.partial = greedy.known.chosen.items().copy()

        runs = list(filter(None, self.branch.parallel([partial(run, costs) for costs in ways])))
        if len(runs) < len(ways) or self.control.stopped():
            return
        found = [self.branch.valued(self._completed(greedy)) for greedy in runs]
        first = best_of(found)
        known = next(greedy.known for greedy, own in zip(runs, found, strict=True) if own is first)
        self.is_short |= not all(greedy.is_exact for greedy in runs)
        self._is_greedys |= not self.is_short
        self.order, self._most = known.order(), min(problem.r, math.ceil(1.3 * known.chosen.size()) + 1)
        self._take_whole(first)
        is_kept = np.isin(known.chosen.items(), first.items).all()
        self._greedy = first, known.ceilings() if is_kept else problem.singles

    def _completed(self, greedy: PacedGreedy) -> Items:
        """With what the minimums need, even at a loss."""
        problem, chosen = self.problem, greedy.known.chosen.clone()
        if chosen.is_short() and self.budget.queries() < 3 * len(problem.items):
            self.is_short = True
            if (
                items := by_taking(problem, problem.optional(chosen.items()), greedy.known.order())
            ) is not None:
                return items
        else:
            top_up(self.branch.oracle, chosen, problem.items)
        return self.made_feasible(chosen.items().copy())

    def _repair_start(self) -> None:
        if self.problem.start is not None and self.budget.queries() >= 2 * len(self.problem.items):
            self.take(self.made_feasible(repaired(self.branch, self.problem.start)))

    def made_feasible(self, items: Items) -> Items:
        return made_feasible(self.branch, items, by_program=not self.control.stopped())

    def _take_whole(self, found: Candidate) -> None:
        self.offer(found)
        if (seen := self.ledger.witness.best) is not None and seen.value > self.incumbent.value:
            self.offer(seen)
        self.incumbent.complete()

    def _known_sets(self) -> list[Candidate]:
        """The whole sets that were valued before any plan."""
        problem = self.problem
        has_start = problem.start is not None and len(problem.optional(problem.fallback)) > 0
        return [*self._floor.sample(), *([self.branch.valued(problem.fallback)] if has_start else [])]

    def _learn(self, budget: Budget) -> None:
        learner = Learner(self.branch, self.ledger, budget, self._take_whole)
        learner.run(self._known_sets, gives_up=lambda: self.problem.claims.is_noisy != self._planned_for[0])
        self.order = learner.order()

    def _make_room_for_noise(self) -> None:
        if not self.budget.is_limited:
            each, least = tuning().noisy_queries
            self._own_cap = self.ledger.queries + max(each * len(self.problem.items), least)
            self.ledger.evaluator.cap = self._own_cap
        self._values.keep_final_draws()
        self.budget = Budget.of_run(self.ledger, self.control)
        self.ledger.check_for_noise()

    def _learn_under_noise(self) -> None:
        def take(found: Candidate) -> None:  # Values that differ by luck cannot decide.
            self.incumbent.trim(found)
            self.incumbent.complete()

        numbers, rivals = tuning(), [] if self.incumbent.is_empty else [self.incumbent.best.items]
        budget = self.budget.leaving_time(numbers.final_share, 2)
        learner = NoisyLearner(self.branch, self.ledger, budget.share(1 - numbers.race_share), take)
        self.traced("learning", learner.run, self._known_sets)
        self.traced("racing", learner.race, budget, rivals)
        self._is_settled = True
