"""The cheapest set that reaches a target within limits. There may be none, so a first one is searched for."""

import itertools
import math
from abc import abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np

from submax.bounds.certificate import Certificate
from submax.bounds.cheapest import Target
from submax.bounds.limited import LimitedCostCertificate
from submax.constraints.base import rules_of
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import Stopped
from submax.solver.feasibility.finding import best_by_scores, by_taking
from submax.solver.incumbent import Incumbent
from submax.solver.launch import first_round
from submax.solver.moves.covering import reach
from submax.solver.moves.exchanges import Effort
from submax.solver.moves.mending import Prices, cheapen_within, mend, shed
from submax.solver.schedule import growth_of
from submax.solver.strategies.cover import (
    CoverSearch,
    FunctionCover,
    GreedyCover,
    MatrixFreeCover,
    StoredCover,
)
from submax.solver.strategies.matrix_free import MatrixFreeSearch
from submax.solver.strategies.reaching import Reaching, hand_back, launch_under

_TRIES = 4  # At a first cover without a time limit. Each is twice as long as the last.
_HEAT = 4.0  # Beside that of a search without limits, which has no penalties to climb over.
_FEW_ITEMS, _VERY_WIDE_GAP = 5000, 0.08  # Tight limits on so few items get twice the cycles.
_CYCLES, _WIDE_GAP = 2, 0.03  # Without a time limit, a wider gap is worth so many cycles.
_NODES = 100  # Of the tree, in the first of them.


class LimitedSearch(CoverSearch):
    """The incumbent is empty until a cover is found. The problem's `fallback` meets the limits."""

    certificate: LimitedCostCertificate

    def __init__(self, branch: Branch, incumbent: Incumbent, target: Target, everything: Candidate) -> None:
        self.highest = -math.inf  # The best value seen within the limits, while there is no cover.
        self.ceiling = math.inf  # No set within them is worth more.
        self.whole = everything.value
        super().__init__(branch, incumbent, target, everything)

    def new_certificate(self) -> LimitedCostCertificate:
        return LimitedCostCertificate(self.branch, self.target)

    def solve(self) -> None:
        problem = self.problem
        if self.offer(base := self.branch.valued(problem.include)) and base.value >= self.target.level:
            return self.incumbent.complete()
        self.begin()
        for attempt in itertools.count():
            if not self.incumbent.is_empty or self.is_hopeless() or self.control.stopped():
                break
            if attempt == _TRIES and not self.control.has_time_limit:
                break
            self.traced("looking for a first cover", self.look, attempt)
        self.control.grace = 0.0
        if not self.incumbent.is_empty:
            self.go_on()

    @abstractmethod
    def look(self, attempt: int) -> None:
        """Try to find a first cover, or to lower the ceiling below the level."""

    def is_hopeless(self) -> bool:
        claims = self.problem.claims
        return self.ceiling < self.target.level and claims.has_stated_k and not claims.is_in_doubt

    def offer(self, found: Candidate) -> bool:
        if found.value < self.target.level and not self.incumbent.is_empty:
            return False
        if not self.problem.is_feasible(found.items):
            return False
        self.highest = max(self.highest, found.value)
        return super().offer(found)

    @cached_property
    def cheapest(self) -> Items:
        """A cheap set that meets the limits, whatever its value."""
        problem, found = self.problem, None
        if not problem.is_feasible(problem.include) and not problem.limits.systems:
            order = problem.items[np.argsort(problem.costs[problem.items], kind="stable")]
            pool = order[: 10 * len(problem.fallback) + 1000]
            found = best_by_scores(problem, self.control, -problem.costs, pool)
        return min([problem.fallback] + ([] if found is None else [found]), key=self.target.cost_of)

    def at_budget(self, budget: float, start: Items | None) -> tuple[Branch, Incumbent]:
        """`cheapest` must be within the budget, which may be infinite."""
        extra = rules_of(self.limit_of(budget)) if budget < math.inf else ()
        branch = launch_under(self.branch, [*self.problem.limits.parts, *extra])
        problem, found = branch.problem, None
        if start is not None:
            problem.start = problem.optional(start)
            order = problem.items[np.argsort(self.problem.costs[problem.items], kind="stable")]
            found = by_taking(problem, problem.start, order)
        problem.fallback = self.cheapest if found is None else found
        return branch, Incumbent(problem, branch.control)

    def learn_from(self, branch: Branch, budget: float) -> None:
        hand_back(self.branch, branch)
        if not branch.problem.has_all_items:
            return
        if budget == math.inf:
            self.ceiling = min(self.ceiling, branch.problem.claims.bound)
        elif branch.problem.claims.bound < self.target.level:
            self.certificate.prove_at_least(budget + self.target.unit / 2)


class LimitedGreedyCover(LimitedSearch, GreedyCover):
    """Greedy and the search may break limits on their way. Only what keeps them is offered."""

    def begin(self) -> None:
        problem = self.problem
        self.costs = problem.positive_costs()
        first_round(self.branch)
        self.certificate.prove_from_first_gains()
        self._latest = problem.fallback  # Where the search for a first cover stands.
        self.traced("greedy", self._open)

    def _open(self) -> None:
        found = self.completed(self.problem.include, self.costs, self.branch)
        self.offer(found)
        self._latest = found.items
        if self.problem.limits.has_minimums:
            self.offer(self.completed(self.problem.fallback, self.costs, self.branch))

    def go_on(self) -> None:
        if not self.control.stopped():
            self.incumbent.complete()
        self.step("pricing the limits", self.certificate.price_first_gains)
        super().go_on()

    def completed(self, items: Items, costs: Floats, branch: Branch) -> Candidate:
        """`items`, extended under `costs` by what fits and then by what does not, and pruned."""
        problem, level, chosen = self.problem, self.target.level, self.problem.select(items)
        oracle, lack = branch.oracle, level - self.branch.valued(chosen.items().copy()).value
        try:
            options = problem.optional(np.setdiff1d(problem.items, items, assume_unique=True))
            gains = np.where(np.isfinite(own := problem.singles[options]), own, np.inf)
            lack = reach(oracle, chosen, options, gains, costs, lack)
            if self.incumbent.is_empty:
                self.offer(self.branch.valued(chosen.items().copy()))
            prices = self._prices(chosen.items(), 1e3)
            for _ in range(3):  # Gains that are added up drift from the value.
                options = np.setdiff1d(options, chosen.items(), assume_unique=True)
                mend(oracle, chosen, options, costs, prices.weights, 0.1, lack)
                if (lack := level - (whole := self.branch.valued(chosen.items().copy())).value) <= 0:
                    break
            shed(oracle, chosen, np.array(problem.optional(whole.items)), prices, lack)
        finally:
            if not self.incumbent.is_complete:
                self.incumbent.partial = chosen.items().copy()
        pruned = whole if chosen.size() == len(whole.items) else self.branch.valued(chosen.items().copy())
        return pruned if pruned.value >= level and problem.is_feasible(pruned.items) else whole

    def cheapened(self, branch: Branch, start: Candidate, pool: Items, heat: float, effort: Effort) -> Items:
        problem, lack = self.problem, self.target.level - start.value
        prices = self._prices(start.items, 1.0)
        if problem.limits.systems and problem.is_compiled:
            prices = prices._replace(test_cost=tuning().search_work / tuning().independence_tests)
        begun = branch.oracle, problem.select(start.items), len(problem.include), pool
        return cheapen_within(*begun, prices, lack, _HEAT * heat, effort, branch.rng)

    def wander(self, effort: Effort, attempt: int) -> None:
        """Search among all the items, from where the last such search ended, or now and then from the fallback."""
        problem = self.problem
        pool = problem.items[np.argsort(-problem.singles[problem.items], kind="stable")]
        start = self.branch.valued(problem.fallback if attempt % 3 == 2 else self._latest)
        self._latest = self.cheapened(self.branch, start, pool, 0.0, effort)
        self.offer(self.branch.valued(self._latest))

    def _prices(self, items: Items, strictness: float) -> Prices:
        """At first, a limit that is broken by one item's amount costs `strictness` times a dear member."""
        problem, members = self.problem, self.problem.optional(items)
        costs = problem.costs[members] if problem.costs[members].any() else problem.costs
        dear = strictness * (2 * float(costs.mean()) or 1.0)
        gain = float(problem.singles[members].max(initial=0.0)) or 1.0
        weights = dear / np.append(self.certificate.rows.typical, 0.05 * gain)
        guide = np.maximum(self.costs + self.certificate.charges(), 0.05 * self.costs)
        return Prices(self.costs, guide, weights, float(self._rate), 0.0)


class LimitedStoredCover(LimitedGreedyCover, StoredCover):
    _reaching: Reaching | None = None

    def wants(self, cycle: int) -> bool:
        is_hard = self.gap > _VERY_WIDE_GAP and len(self.problem.items) <= _FEW_ITEMS
        return cycle == 0 or (cycle < _CYCLES * (1 + is_hard) and self.gap > _WIDE_GAP)

    def improve(self, cycle: int) -> None:
        if cycle == 0:  # The bound's steps aim at the cost of the first cover, which may be far too high.
            self._latest = self.incumbent.best.items
            self.step("searching", self.wander, self._effort(0.15), 0)
        self._cycle = cycle
        super().improve(cycle)

    def _effort(self, share: float) -> Effort:
        problem = self.problem
        steps = tuning().visits_an_item * len(problem.items) ** 2 * (problem.gain_cost + 300)
        return Effort(share * min(tuning().search_work, steps), problem.gain_cost + 30, problem.update_cost)

    def look(self, attempt: int) -> None:
        """Maximize, search through sets that break the limits, and branch on the value."""
        growth, skipped = 2 ** min(attempt, 4), tuning().skipped
        branch = self.at_budget(math.inf, None)[0] if self._reaching is None else self._reaching.branch
        try:
            if self._reaching is None:
                self._reaching = Reaching(branch, self.target.level)
                self._reaching.solve()
            elif "searching" not in skipped:
                self._reaching.step("searching", self._reaching.search, attempt)
            if self._take_stock() and "searching" not in skipped:
                self.wander(self._effort(growth), attempt)
            if self._take_stock() and "branching" not in skipped:
                self._reaching.branch_on(_NODES * growth)
        finally:
            if (self._reaching is not None and not self._take_stock()) or self.control.stopped():
                hand_back(self.branch, branch)

    def _take_stock(self) -> bool:
        """Take over what maximizing has found and proven, and say whether the question is still open."""
        assert self._reaching is not None
        if self._reaching.problem.has_all_items:
            self.ceiling = self._reaching.bound
        if not self._reaching.incumbent.is_empty and self.offer(best := self._reaching.incumbent.best):
            self.offer(self.completed(best.items, self.costs, self.branch))
        return self.incumbent.is_empty and not self.is_hopeless()

    def offer_filled(self, found: Candidate | None) -> bool:
        return found is not None and super().offer_filled(found)

    def is_worth_trying(self, budget: float) -> bool:
        """Maximizing under several limits is slow. Without a time limit it gets one turn, at a wide gap."""
        is_cheap = self.control.has_time_limit or len(self.problem.items) <= tuning().cover_few_items
        is_due = is_cheap or (self._cycle == _CYCLES - 1 and self.gap > _WIDE_GAP)
        return is_due and self.target.cost_of(self.cheapest) <= budget


class LimitedFunctionCover(LimitedGreedyCover, FunctionCover):
    def wants(self, cycle: int) -> bool:
        return cycle <= _CYCLES

    def look(self, attempt: int) -> None:
        problem = self.problem
        if attempt == 0:
            self.offer(best := self.branch.valued(problem.fallback))
            certificate = Certificate(self.branch)
            certificate.tighten(max(best, self.branch.valued(problem.include), key=lambda own: own.value))
        self.ceiling = problem.claims.bound
        if self.incumbent.is_empty and not self.is_hopeless():
            work = max(10 * len(problem.items), 2000) * growth_of(2 * attempt)
            self.wander(Effort(float(work), 1.0, 0.0), attempt)
            self.ceiling = problem.claims.bound  # It widens if the function is seen to round.


class LimitedMatrixFreeCover(LimitedSearch, MatrixFreeCover):
    def begin(self) -> None:
        super().begin()
        self.certificate.prove_from_minimums()
        self.offer(self.branch.valued(self.cheapest))
        self._first += (least := self.target.cost_of(self.cheapest)) - self._low
        self._low = least

    def look(self, attempt: int) -> None:
        """Raise the budget until it no longer limits anything, since a small one is quicker to spend."""
        costs = np.sort(self.problem.costs[self.problem.items])[::-1]
        most = self.target.cost_of(self.problem.include) + float(costs[: self.problem.r].sum())
        while self.incumbent.is_empty and self._low < (budget := max(4 * self._low, self._first)) < most:
            unit = self.target.unit
            self.try_budget(unit * math.floor(budget / unit + 1e-9) if unit else budget)
            if self.control.stopped():
                return
        if self.incumbent.is_empty:
            branch, found = self.at_budget(math.inf, None)
            with suppress(Stopped):
                MatrixFreeSearch(branch, found, wants_bound=True).solve()
            self.learn_from(branch, math.inf)
            if not found.is_empty and self.offer(found.best):
                self.incumbent.complete()

    def least_cost(self, constant: float, slopes: Floats) -> float:
        return self.certificate.least_cost(constant, slopes)
