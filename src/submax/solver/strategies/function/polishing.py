"""What a budget buys once there is a good selection: a tighter bound, and better sets near it."""

import math

import numpy as np

from submax.algorithms.greedy import rankings
from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.solver.incumbent import Incumbent
from submax.solver.moves.exchanges import Effort, exchange
from submax.solver.moves.improve import without_idle_items
from submax.solver.strategies.auto import AutoSearch
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.ranking import leading
from submax.solver.strategies.function.swapping import SwapSearch


class Polishing(AutoSearch):
    def __init__(self, branch: Branch, incumbent: Incumbent, ledger: Ledger) -> None:
        super().__init__(branch, incumbent)
        self.ledger, self.budget = ledger, Budget.of_run(ledger, self.control)
        self.order = self.problem.items  # In which outsiders are worth trying.
        self.is_short = False  # Whether the budget has held the plan back.

    def tighten(self, around: Candidate, budget: Budget, ceilings: Floats) -> None:
        """No item gains more than its entry of `ceilings` beside `around`. The lowest stand in for queries."""
        problem, left = self.problem, budget.queries()
        members = problem.optional(around.items)
        needed = 0 if problem.is_monotone else len(members) + 1  # For their gains beside all the items.
        # A run that is short of queries needs them more for its answer.
        if not problem.claims.can_be_proven or left < needed * (1 + 3 * self.is_short):
            return
        measured = members if left > needed + len(members) * (1 + self.is_short) else members[:0]
        needed += len(measured)
        if left < 2 * len(problem.items):  # Half is for the search.
            left = min(left, math.ceil(max(needed + 1, left / 2) / budget.width) * budget.width)
        scores = np.where(mask_of(around.items, problem.n), -np.inf, ceilings / problem.positive_costs())
        asked = leading(scores, int(min(left - needed, problem.n)))
        self.certificate.ceilings = ceilings.copy()
        self.certificate.ceilings[asked] = self.certificate.ceilings[measured] = np.nan
        self.certificate.tighten(around, 0.5, afresh=True)
        self.rank_outsiders(around, asked)

    def rank_outsiders(self, around: Candidate, items: Items) -> None:
        """Put first those of `items` whose gains beside `around`, or else beside all but its last item, are known."""
        problem = self.problem
        for members in (around.items, around.items[: max(len(around.items) - 1, len(problem.include))]):
            paid = items[~self.ledger.unpaid(members, items) & ~np.isin(items, around.items)]
            if len(paid) and not self.ledger.is_new(members):
                densities = self.branch.sweep(problem.select(members), paid) / problem.positive_costs()[paid]
                self.order = np.append(
                    paid[leading(densities, len(paid))], self.order[~np.isin(self.order, paid)]
                )
                return

    def swap(self, budget: Budget, growth: float, least_round: int = 16) -> None:
        """For about `growth` queries an item, in rounds of at least so many."""
        if self.incumbent.is_empty:
            return
        problem, best, numbers = self.problem, self.incumbent.best, tuning()
        members, effort = problem.optional(best.items), max(len(problem.items), numbers.swap_queries) * growth
        budget = budget.at_most(effort + 2 * len(members))
        left, outsiders = budget.queries(), self.order[~np.isin(self.order, best.items)]
        # After a full search the order is exact. After a short one, more outsiders are worth a look.
        count = max(len(members) + 10, left / (3 if self.is_short else len(members) + 1))
        outsiders = outsiders[: int(min(count, len(outsiders)))]
        spent = np.count_nonzero(self.ledger.unpaid(best.items, members))
        outsiders = outsiders[spent + np.cumsum(self.ledger.unpaid(best.items, outsiders)) <= 0.7 * left]
        if spent < left and (len(outsiders) or not problem.is_monotone):
            each = max(math.ceil(left / numbers.swap_rounds), least_round)
            if self.is_short or left < effort:
                each = math.ceil(each / budget.width) * budget.width
            SwapSearch(self.branch, self.ledger, best, self.offer).run(outsiders, budget, each)

    def exchange(self, budget: Budget, growth: int) -> None:
        """Changes of several items at a time, by as many searches side by side as keep the workers busy."""
        problem = self.problem
        start = problem.fallback if self.incumbent.is_empty else self.incumbent.best.items
        members, costs = problem.optional(start), rankings(problem)[0]
        others = self.order[~np.isin(self.order, members)][: (len(start) + 10) * growth]
        pool = np.concatenate((others, members))
        count = max(3 * budget.width // len(pool), 1) if self.control.has_time_limit else 1
        effort = Effort(min(max(len(problem.items), 100) * growth, budget.by_count() / count), 1.0, 0.0)

        def search(branch: Branch) -> Items:
            chosen, fixed = problem.select(start), len(problem.include)
            return exchange(branch.oracle, chosen, fixed, pool, costs, 0.0, effort, branch.rng)

        for items in self.branch.parallel([search] * count):
            self.take(items)

    def drop_idle_items(self, budget: Budget) -> None:
        if self.incumbent.is_empty or self.control.stopped():
            return
        problem, items = self.problem, self.incumbent.best.items
        members = problem.optional(items)
        if len(items) <= problem.limits.least or self.ledger.unpaid(items, members).sum() > budget.queries():
            return
        # Each idle item after the first takes a wave, since it may have stood in for an earlier one.
        idle = np.count_nonzero(self.branch.sweep(problem.select(items), members) <= 0)
        if (idle - 1) * budget.width <= budget.queries():
            self.incumbent.trim(without_idle_items(self.branch, self.incumbent.best))
