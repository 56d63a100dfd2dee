"""One burst of local search that a certificate guides: which items to try, at what price, and for how long."""

from functools import partial

import numpy as np

from submax.algorithms.greedy import rankings
from submax.bounds.certificate import Certificate
from submax.core.arrays import mask_of
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection
from submax.solver.moves.annealing import anneal
from submax.solver.moves.evictions import evicted
from submax.solver.moves.exchanges import Effort, exchange
from submax.solver.moves.improve import filled, swapped
from submax.solver.schedule import Plan, breadth_of, growth_of

_MILD = 0.4  # The heat of a narrow try under conflicts, beside that of a broad one.


class Search:
    """From `best`, within a pool of it and the items that the relaxation ranks highest.

    Later cycles, which only a time limit brings about, try more items for longer.
    """

    def __init__(self, branch: Branch, best: Candidate, certificate: Certificate, plan: Plan) -> None:
        self._branch, self._start, self._plan = branch, best.items, plan
        self._growth = growth_of(plan.cycle)
        problem, relaxation, size = branch.problem, certificate.relaxation, len(best.items)
        members, chosen, useful = problem.optional(best.items), problem.select(best.items), problem.useful()
        others = useful[~mask_of(members, problem.n)[useful]]
        numbers = tuning()
        breadth = breadth_of(size, plan.cycle)
        self._rivals = others if relaxation is None else relaxation.likeliest(others, best.value, len(others))
        if relaxation is None:
            self._charges = np.zeros(problem.n)
            merit = branch.sweep(chosen, others) / rankings(problem)[0][others]
            others = others[np.argsort(-merit, kind="stable")[:breadth]]
        else:
            self._charges = relaxation.slopes - relaxation.reduced
            others = relaxation.likeliest(others, best.value, breadth)
        self._pool, losses = np.concatenate((others, members)), branch.oracle.gains(chosen, members)
        # How far a typical member's worth is from its price: the scale for temperatures.
        self._margin = float(np.abs(losses - self._charges[members]).sum()) / max(len(members), 1)
        # The gap is measured against what the members are worth, which no constant in the objective can swell.
        scale = min(abs(best.value), float(np.abs(losses).sum())) * numbers.worthwhile_gap
        gap = certificate.bound - best.value
        width = min(max(gap / (numbers.worthwhile_gap * abs(best.value) or 1.0), 1), 6)
        self._is_wide = width > 2.5 and len(members) >= 20  # Then annealing by flips may beat swaps.
        self._laps = min(numbers.annealing_laps * width, numbers.annealing_laps_a_member * (len(members) + 1))
        self.length = plan.length * (max(gap / scale, 0.05) if gap < scale and not plan.cycle else 1.0)

    def run(self) -> list[Items]:
        branch, problem, numbers = self._branch, self._branch.problem, tuning()
        if len(self._pool) == 0:
            return []
        tries = range(max(2, branch.workers) if branch.control.has_time_limit else 2)
        swaps = any(weight and term.prices_swaps for weight, term in problem.terms or ())
        is_signed = bool(problem.limits.signed)  # Only exchanges bring in an item with what it requires.
        evicts = (
            bool(problem.limits.conflicts)
            and not problem.calls_user_code
            and "evicting" not in numbers.skipped
        )
        if evicts and not is_signed:
            return branch.parallel([partial(self._evict, number % 2 == 0, swaps) for number in tries])
        if swaps and not (self._is_wide or is_signed):
            return branch.parallel([self._swap for _ in tries])
        step = len(self._pool) * (problem.gain_cost + 30) + 4 * problem.update_cost + 3000
        steps = min(
            max(numbers.exchange_work * numbers.search_work * self.length / step, 50),
            numbers.visits_an_item * len(self._pool) * max(self.length, 1),
        )
        if problem.calls_user_code:  # Each step tests the whole pool for independence, in Python.
            steps = min(steps, self._growth * max(20, numbers.independence_tests / len(self._pool)))
        effort = Effort(steps * step, problem.gain_cost, problem.update_cost)
        other = self._swap if swaps and not is_signed else partial(self._exchange, effort)
        # The right heat differs between problems by a factor of two, so tries that both anneal start apart.
        ways = [
            partial(self._anneal, effort, numbers.flip_heats[number % 2])
            if self._plan.anneals(number)
            else other
            for number in tries
        ]
        return branch.parallel([partial(self._evict, True, swaps)] * evicts + ways)

    def _swap(self, branch: Branch) -> Items:
        problem, pool, numbers = branch.problem, self._pool, tuning()
        laps = (
            min(max(numbers.search_work / (len(pool) * (3 * problem.gain_cost + 600)), 10), self._laps)
            * self.length
        )
        if problem.calls_user_code:
            laps = min(laps, self._growth * numbers.independence_tests / len(pool))
        warmth = numbers.swap_heat[1] * (1 if self.length <= 1 else 10 ** branch.rng.random())
        charges = self._charges if problem.limits.knapsacks else None
        return swapped(branch, self._start, pool, max(laps, 3), warmth, charges)

    def _evict(self, is_broad: bool, swaps: bool, branch: Branch) -> Items:
        """Under conflicts the relaxation can be a poor guide, so a broad try takes all that it does not rule out.

        The other try stays cooler, and so keeps more of a start that is already good.
        """
        problem, numbers = branch.problem, tuning()
        pool = np.union1d(self._pool, self._rivals) if is_broad else self._pool
        found = evicted(branch, self._start, pool, self.length, 1.0 if is_broad else _MILD)
        found = filled(branch, found, pool)
        if swaps:
            return swapped(branch, found, pool, numbers.descent_laps)
        effort = Effort(numbers.polish_share * numbers.search_work, problem.gain_cost, problem.update_cost)
        work = min(effort.work, numbers.visits_an_item * len(pool) * 3000.0) * min(self.length, 1)
        return self._exchanged(problem.select(found), 0.0, effort._replace(work=work), branch)

    def _exchange(self, effort: Effort, branch: Branch) -> Items:
        heat = self._margin * 0.1 * 0.05 ** branch.rng.random()
        return self._exchanged(branch.problem.select(self._start), heat, effort, branch)

    def _anneal(self, effort: Effort, hot: float, branch: Branch) -> Items:
        chosen, rng = branch.problem.select(self._start), branch.rng
        if self._margin > 0:
            assert isinstance(branch.oracle, CompiledOracle)
            polish = tuning().polish_share * effort.work / max(self.length, 2 if self._plan.cycle else 1)
            heats = self._margin * hot * 1.3 ** (rng.random() - 0.5), self._margin * tuning().flip_cold
            flips, effort = effort._replace(work=effort.work - polish), effort._replace(work=polish)
            anneal(branch.oracle, chosen, np.sort(self._pool), self._charges, *heats, flips, rng)
        return self._exchanged(chosen, 0.0, effort, branch)

    def _exchanged(self, chosen: Selection, heat: float, effort: Effort, branch: Branch) -> Items:
        fixed, costs = len(branch.problem.include), rankings(branch.problem)[0]
        return exchange(branch.oracle, chosen, fixed, self._pool, costs, heat, effort, branch.rng)
