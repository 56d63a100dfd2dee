"""The cheapest set that reaches a target: greedy with pruning, then a lower bound and local search in turn."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from submax.bounds.cheapest import CostCertificate, Target
from submax.bounds.relaxation import BRISK, Relaxation
from submax.constraints import Cardinality, Constraint, Knapsack
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import Stopped
from submax.runtime.problem import Problem
from submax.solver.feasibility.finding import find_feasible
from submax.solver.incumbent import Incumbent
from submax.solver.launch import count_step, first_round, launch
from submax.solver.moves.covering import cheapen, prune, reach
from submax.solver.moves.exchanges import Effort
from submax.solver.moves.improve import in_greedy_order
from submax.solver.schedule import Turns, breadth_of, growth_of
from submax.solver.strategies.base import Strategy
from submax.solver.strategies.matrix_free import MatrixFreeSearch
from submax.solver.strategies.stored import StoredSearch


class CoverSearch(Strategy):
    """The incumbent starts as `everything`, so it reaches the target at all times. Its value is minus its cost."""

    def __init__(self, branch: Branch, incumbent: Incumbent, target: Target, everything: Candidate) -> None:
        super().__init__(branch, incumbent)
        self.target = target
        self.certificate = self.new_certificate()
        self.is_full = everything.value - target.level <= 1e-9 * abs(everything.value)
        self.offer(everything)

    def new_certificate(self) -> CostCertificate:
        return CostCertificate(self.branch, self.target)

    @property
    def bound(self) -> float:
        self.certificate.revise()
        return self.certificate.bound

    def is_done(self) -> bool:
        return self.problem.claims.is_in_doubt or super().is_done()

    def solve(self) -> None:
        base = self.branch.valued(self.problem.include)
        self.offer(base)
        if base.value >= self.target.level:
            self.incumbent.complete()
        else:
            super().solve()

    def offer(self, found: Candidate) -> bool:
        """`found` has the objective's value."""
        priced = Candidate(found.items, -self.target.cost_of(found.items))
        is_better = found.value >= self.target.level and self.incumbent.offer(priced, found.value)
        self.show()
        return is_better

    def offer_filled(self, found: Candidate | None) -> bool:
        """For a set that random items have brought to the level, after a stop."""
        return found is not None and self.offer(found)

    def show(self) -> None:
        cost, least = abs(self.incumbent.value), abs(self.bound)
        self.control.figures = f"cost {cost:.7g}  bound {least:.7g}  gap {self.gap:.3%}"

    def limit_of(self, budget: float) -> Constraint:
        costs = self.problem.costs
        is_uniform = costs.min() == costs.max() > 0
        return Cardinality(round(budget / self.target.unit)) if is_uniform else Knapsack(costs, budget)

    def at_budget(self, budget: float, start: Items | None) -> tuple[Branch, Incumbent]:
        """The problem of maximizing within a budget. A bound below the level proves that budget too small."""
        whole, control = self.problem, self.control.for_a_step(0.0)
        problem = Problem(whole.objective, self.limit_of(budget), whole.include, whole.exclude, start)
        seed = int(self.branch.rng.integers(2**63))
        branch = launch(
            problem, None, control, seed, self.branch.workers, follows_terms=not whole.is_implicit
        )
        if start is not None:
            problem.fallback = find_feasible(problem, control)
        return branch, Incumbent(problem, control)

    def learn_from(self, branch: Branch, budget: float) -> None:
        count_step(self.branch, branch)
        if branch.problem.claims.bound < self.target.level:
            self.certificate.prove_at_least(budget + self.target.unit / 2)


class GreedyCover(CoverSearch):
    """For an objective whose gains can be asked for."""

    _rate = 0.0  # What a unit of value to spare is worth.

    def begin(self) -> None:
        self.costs = self.problem.positive_costs()
        first_round(self.branch)
        self.certificate.prove_from_first_gains()
        self.traced(
            "greedy", lambda: self.offer(self.completed(self.problem.include, self.costs, self.branch))
        )
        if not self.control.stopped():
            self.incumbent.complete()

    def tighten(self, afresh: bool = False) -> None:
        self.certificate.tighten(self.incumbent.best, 0.5, afresh=afresh)
        self.show()

    def tighten_briskly(self, afresh: bool = False) -> None:
        if (relaxation := self.certificate.relaxation) is not None:
            relaxation.set_pace(BRISK)
        self.tighten(afresh)

    def completed(self, items: Items, costs: Floats, branch: Branch) -> Candidate:
        """`items`, extended by greedy under `costs` and then pruned."""
        problem, level, chosen = self.problem, self.target.level, self.problem.select(items)
        try:
            for _ in range(3):  # Gains that are added up drift from the value.
                if (whole := self.branch.valued(chosen.items().copy())).value >= level:
                    break
                options = chosen.fitting(problem.items)
                reach(branch.oracle, chosen, options, problem.singles[options], costs, level - whole.value)
            else:
                whole = self.branch.valued(chosen.items().copy())
            prune(
                branch.oracle,
                chosen,
                problem.optional(whole.items),
                self.costs,
                self._rate,
                level - whole.value,
            )
        finally:
            if not self.incumbent.is_complete:
                self.incumbent.partial = chosen.items().copy()
        pruned = whole if chosen.size() == len(whole.items) else self.branch.valued(chosen.items().copy())
        return pruned if pruned.value >= level else whole

    def outsiders(self) -> Items:
        return np.setdiff1d(self.problem.useful(), self.incumbent.best.items, assume_unique=True)

    def breadth(self, cycle: int) -> int:
        return breadth_of(len(self.incumbent.best.items) - len(self.problem.include), cycle)

    def search(self, outsiders: Items, effort: Effort, tries: int, is_annealing: bool) -> None:
        problem, relaxation = self.problem, self.certificate.relaxation
        assert relaxation is not None
        items, minus_cost = self.incumbent.best
        pool = np.concatenate((outsiders, problem.optional(items)))
        start = Candidate(items, self.incumbent.reached)
        self._rate = 0.0 if self.is_full else relaxation.rate / 2

        def cheapened(branch: Branch) -> Candidate:
            heat = (
                -minus_cost / max(len(items), 1) * 0.2 * 0.1 ** branch.rng.random() if is_annealing else 0.0
            )
            return self.branch.valued(self.cheapened(branch, start, pool, heat, effort))

        for found in self.branch.parallel([cheapened] * tries):
            self.offer(found)

    def cheapened(self, branch: Branch, start: Candidate, pool: Items, heat: float, effort: Effort) -> Items:
        begun = branch.oracle, self.problem.select(start.items), len(self.problem.include), pool, self.costs
        return cheapen(*begun, self.target.level - start.value, self._rate, heat, effort, branch.rng)


class FunctionCover(GreedyCover):
    """Every query is paid for, so the search is short."""

    _bounded: Candidate | None = None  # The set that the bound was built around.

    def begin(self) -> None:
        everything = self.incumbent.best
        super().begin()
        # Without diminishing returns greedy may stall, where only several items together gain anything.
        if (
            self.incumbent.best is everything
            and not self.problem.claims.is_submodular
            and not self.control.stopped()
        ):
            self.traced(
                "pruning", lambda: self.offer(self.completed(everything.items, self.costs, self.branch))
            )

    def improve(self, cycle: int) -> None:
        afresh, self._bounded = self.incumbent.best is not self._bounded, self.incumbent.best
        self.step("bounding", self.tighten_briskly, afresh)
        if self.certificate.relaxation is not None:
            others, work = self.outsiders(), max(3 * len(self.problem.items), 1000) * growth_of(cycle)
            others = others[np.argsort(-self.problem.singles[others] / self.costs[others], kind="stable")]
            self.step(
                "searching", self.search, others[: self.breadth(cycle)], Effort(work, 1.0, 0.0), 1, False
            )


class StoredCover(GreedyCover):
    def go_on(self) -> None:
        self._turns = Turns(self.control, self.certificate)
        super().go_on()

    def is_worth_trying(self, budget: float) -> bool:
        return True

    def improve(self, cycle: int) -> None:
        self.step("bounding", self.tighten_briskly)
        self.step("rounding", lambda: self._round(self.certificate.relaxation))
        if cycle == 0 and self.control.has_time_limit:  # Many small covers need no more.
            self.step("branching early", self._branch_and_bound)
        self.step("searching", self._search, cycle)
        if not self.is_full or len(self.problem.items) <= tuning().cover_few_items:
            self.step("trying lower budgets", self._lower_the_budget)
        self.step("bounding again", self.tighten)
        if self.control.has_time_limit:
            self.step("branching", self._branch_and_bound)

    def offer_filled(self, found: Candidate | None) -> bool:
        if found is None:  # It takes all the items, or nearly all.
            found = Candidate(self.incumbent.best.items, self.incumbent.reached)
        problem, chosen = self.problem, self.problem.select(found.items)
        oracle, lack = self.branch.off_the_books(stoppable=False).oracle, self.target.level - found.value
        prune(oracle, chosen, np.array(problem.optional(found.items)), problem.positive_costs(), 0.0, lack)
        return self.offer(self.branch.valued(chosen.items().copy())) | self.offer(found)

    def in_order(self, items: Items) -> Items:
        return in_greedy_order(self.branch, items)

    def _round(self, relaxation: Relaxation | None) -> None:
        """Greedy, with discounts on the items that the relaxation chooses."""
        if relaxation is not None and not self.is_done():
            discounted = [self.costs * (1.01 - np.minimum(relaxation.x, 1)) ** power for power in (0.5, 1.5)]
            tasks = [partial(self.completed, self.problem.include, costs) for costs in discounted]
            for found in self.branch.parallel(tasks):
                self.offer(found)

    def _branch_and_bound(self) -> None:
        for found, relaxation in self._turns.branch(self.incumbent, self.is_done):
            if found is not None:
                self.offer(self.completed(found, self.costs, self.branch))
            self._round(relaxation)
            self.show()

    def _search(self, cycle: int) -> None:
        problem, relaxation, numbers = self.problem, self.certificate.relaxation, tuning()
        if relaxation is None:
            return
        others = relaxation.likeliest(self.outsiders(), self.incumbent.value, self.breadth(cycle))
        members, gain_cost = len(self.incumbent.best.items) - len(problem.include), problem.gain_cost + 30
        pool = len(others) + members
        step = (pool + 3 * members + 10) * gain_cost + 8 * problem.update_cost
        work = min(numbers.search_work * growth_of(cycle), numbers.visits_an_item * pool * step)
        if work >= min(numbers.cover_search_steps, pool) * step or self.control.has_time_limit:
            self.search(others, Effort(work, gain_cost, problem.update_cost), 2, True)

    def _lower_the_budget(self) -> None:
        """Ask for the best value at just below the present cost, for as long as that reaches the level."""
        for _ in range(tuning().cover_budgets):
            before = self.incumbent.best
            budget = -before.value - (self.target.unit or -5e-10 * before.value)
            if not self.is_worth_trying(budget):
                return
            branch, found = self.at_budget(budget, before.items)
            with suppress(Stopped):
                first_round(branch)
                if len(branch.problem.items):
                    StoredSearch(branch, found).solve()
                else:
                    branch.problem.claims.prove(sum(self.problem.settle(self.problem.include)[1]))
            self.learn_from(branch, budget)
            items = self.problem.include if found.is_empty else found.best.items
            self.offer(self.completed(items, self.costs, self.branch))
            if self.incumbent.value <= before.value or self.is_done():
                return


class MatrixFreeCover(CoverSearch):
    """Gains are too slow for greedy, so each cycle asks what one budget can buy, and narrows the range of budgets."""

    def begin(self) -> None:
        costs = self.problem.costs
        self._low = self.target.cost_of(self.problem.include)  # The highest budget that has failed.
        self._first = self._low + 8 * float(np.median(costs[costs > 0])) if costs.any() else 0.0
        self._failed: tuple[float, float] | None = None  # That budget, and the value that it bought.

    def is_done(self) -> bool:
        low, high = self._range()
        return high - low <= max(1.5 * self.target.unit, tuning().cover_bracket * high) or super().is_done()

    def wants(self, cycle: int) -> bool:
        return True

    def go_on(self) -> None:
        super().go_on()
        if not self.control.stopped():
            self.incumbent.complete()

    def improve(self, cycle: int) -> None:
        self.traced("trying a budget", self.try_budget, self._next_budget())

    def least_cost(self, constant: float, slopes: Floats) -> float:
        return -self.target.covers().tightest(constant, slopes)

    def _range(self) -> tuple[float, float]:
        return max(self._low, -self.bound - self.target.unit), -self.incumbent.value

    def _next_budget(self) -> float:
        (low, high), unit, failed = self._range(), self.target.unit, self._failed
        budget = min(max(4 * low, self._first), (low + high) / 2)
        # Value grows about as the logarithm of the budget.
        if failed is not None and self.incumbent.is_complete:
            share = (self.target.level - failed[1]) / (self.incumbent.reached - failed[1])
            guess, step = failed[0] * (high / failed[0]) ** share, max(unit, (high - low) / 10)
            budget = min(max(min(guess, high - step), low + step), high - unit)
        return unit * math.floor(budget / unit + 1e-9) if unit else budget

    def try_budget(self, budget: float) -> None:
        (low, high), (branch, found) = self._range(), self.at_budget(budget, None)
        search = MatrixFreeSearch(branch, found, wants_bound=True)
        with suppress(Stopped):
            search.solve()
        if search.majorant is not None:  # It is known to hold only for the sets within the budget.
            constant, slopes = search.majorant
            least = self.least_cost(constant, slopes[self.problem.items])
            self.certificate.prove_at_least(min(least, budget))
        self.learn_from(branch, budget)
        if found.is_empty:
            return
        self.offer(found.best)
        if found.value >= self.target.level:
            self.incumbent.complete()
        elif budget > 0:
            self._failed = budget, found.value
            self.incumbent.partial = found.best.items
        self._low = max(budget, low + self.target.unit) if -self.incumbent.value >= high else low
