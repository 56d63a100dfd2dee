"""Greedy with pruning, then a lower bound and local search in turn."""

import itertools
import math
from functools import partial

import numpy as np

from submax.bounds.cheapest import CostCertificate, Goal
from submax.bounds.relaxation import BRISK, Relaxation
from submax.core.checks import Floats, Items
from submax.runtime.branch import Branch
from submax.runtime.control import relative_gap
from submax.runtime.outcome import Candidate
from submax.solver.covering.budgets import try_budget
from submax.solver.covering.moves import cheapen, prune, reach
from submax.solver.exchanges import Effort
from submax.solver.launch import first_round
from submax.solver.schedule import SEARCH_WORK, Turns

_LEAST_STEPS = 200  # A search with fewer would change nothing.
_FEW_ITEMS = 24  # Whose sets within a budget can often all be tried.
_BUDGETS = 8  # Tried one after another, at most, on a stored objective.
_BRACKET = 0.005  # Budgets that differ by a smaller share are not told apart, on an implicit one.


class CoverSolver:
    """`best` has minus its cost as its value. It reaches the goal at all times, with the value `reached`."""

    def __init__(self, branch: Branch, goal: Goal, everything: Candidate) -> None:
        self._branch, self._problem, self._control = branch, branch.problem, branch.control
        self._goal, self._costs = goal, branch.problem.positive_costs()
        self.certificate = CostCertificate(branch, goal)
        self.best, self.reached = (
            Candidate(everything.items, -goal.cost_of(everything.items)),
            everything.value,
        )
        self._is_full = everything.value - goal.level <= 1e-9 * abs(everything.value)
        self._rate = 0.0  # What a unit of value to spare is worth.

    def solve(self) -> None:
        problem = self._problem
        base = self._value(problem.include)
        self._offer(problem.include, base)
        if base >= self._goal.level:
            return
        if problem.is_implicit:
            return self._bisect()
        first_round(self._branch)
        self._stage("greedy")
        self.certificate.prove_from_first_gains()
        self._offer(*self._completed(problem.include, self._costs, self._branch))
        bounded, turns = self.best, Turns(self._control, self.certificate)
        for cycle in itertools.count():
            if self._is_done() or (cycle and not self._control.has_time_limit):
                return
            self._stage("bounding")
            if (relaxation := self.certificate.relaxation) is not None:
                relaxation.set_pace(BRISK)
            afresh = not problem.is_compiled and self.best is not bounded
            self.certificate.tighten(bounded := self.best, 0.5, afresh=afresh)
            if problem.is_compiled:
                self._round(self.certificate.relaxation)
                if not cycle and self._control.has_time_limit:  # Many small covers need no more.
                    self._branch_and_bound(turns)
            self._search(cycle)
            if problem.is_compiled and (not self._is_full or len(problem.items) <= _FEW_ITEMS):
                self._lower_the_budget()
            if problem.is_compiled and not self._is_done():
                self.certificate.tighten(self.best, 0.5)
                if self._control.has_time_limit:
                    self._branch_and_bound(turns)

    def _branch_and_bound(self, turns: Turns) -> None:
        for found, relaxation in turns.branch(lambda: self.best, self._is_done):
            if found is not None:
                self._offer(*self._completed(found, self._costs, self._branch))
            self._round(relaxation)
            self._stage(None)

    def _round(self, relaxation: Relaxation | None) -> None:
        """Greedy, with discounts on the items that the relaxation chooses."""
        if relaxation is None or self._is_done():
            return
        discounted = [self._costs * (1.01 - np.minimum(relaxation.x, 1)) ** power for power in (0.5, 1.5)]
        tasks = [partial(self._completed, self._problem.include, costs) for costs in discounted]
        for found in self._branch.parallel(tasks):
            self._offer(*found)

    def _search(self, cycle: int) -> None:
        problem, relaxation, growth = self._problem, self.certificate.relaxation, 2 ** min(cycle // 2, 4)
        members = problem.optional(self.best.items)
        if relaxation is None or self._is_done() or len(members) == 0:
            return
        self._stage("searching")
        others = np.setdiff1d(problem.useful(), members, assume_unique=True)
        breadth = (3 * len(members) + 100) * growth
        if problem.is_compiled:
            others = relaxation.likeliest(others, self.best.value, breadth)
        else:
            others = others[
                np.argsort(-problem.singles[others] / self._costs[others], kind="stable")[:breadth]
            ]
        pool = np.concatenate((others, members))
        if problem.is_compiled:
            gain_cost = problem.gain_cost + 30
            step = (len(pool) + 3 * len(members) + 10) * gain_cost + 8 * problem.update_cost
            effort = Effort(min(SEARCH_WORK * growth, 40 * len(pool) * step), gain_cost, problem.update_cost)
            if effort.work < min(_LEAST_STEPS, len(pool)) * step and not self._control.has_time_limit:
                return
        else:  # Each query is paid for.
            effort = Effort(float(max(3 * len(problem.items), 1000) * growth), 1.0, 0.0)
        self._rate = 0.0 if self._is_full else relaxation.rate / 2
        tries = [partial(self._cheapened, pool, effort)] * (2 if problem.is_compiled else 1)
        for found in self._branch.parallel(tries):
            self._offer(*found)

    def _cheapened(self, pool: Items, effort: Effort, branch: Branch) -> tuple[Items, float]:
        problem, rng, items = self._problem, branch.rng, self.best.items
        heat = -self.best.value / len(items) * 0.2 * 0.1 ** rng.random() if problem.is_compiled else 0.0
        lack, fixed = self._goal.level - self.reached, len(problem.include)
        items = cheapen(
            branch.oracle,
            problem.select(items),
            fixed,
            pool,
            self._costs,
            lack,
            self._rate,
            heat,
            effort,
            rng,
        )
        return items, self._value(items)

    def _lower_the_budget(self) -> None:
        """Ask for the best value at just below the present cost, for as long as that reaches the goal."""
        goal = self._goal
        for _ in range(_BUDGETS):
            if self._is_done():
                return
            self._stage("trying a lower budget")
            before = self.best
            budget = -before.value - (goal.unit or -5e-10 * before.value)
            items = try_budget(self._branch, goal, self.certificate, budget, before.items)
            self._offer(*self._completed(items, self._costs, self._branch))
            if self.best.value <= before.value:
                return

    def _bisect(self) -> None:
        """For an implicit objective, whose gains are too slow for greedy."""
        goal, costs = self._goal, self._problem.costs
        low = goal.cost_of(self._problem.include)  # The highest budget that has failed.
        first = low + 8 * float(np.median(costs[costs > 0])) if costs.any() else 0.0
        failed, has_reached = None, False  # That budget and what it bought; whether any has sufficed.
        while not self._is_done():
            low, high = max(low, -self.certificate.bound - goal.unit), -self.best.value
            if high - low <= max(1.5 * goal.unit, _BRACKET * high):
                return
            budget = min(max(4 * low, first), (low + high) / 2)
            if failed is not None and has_reached:  # Value grows about as the logarithm of the budget.
                guess = failed[0] * (high / failed[0]) ** (
                    (goal.level - failed[1]) / (self.reached - failed[1])
                )
                step = max(goal.unit, (high - low) / 10)
                budget = max(min(guess, high - step), low + step)
                budget = min(budget, high - goal.unit)
            budget = goal.unit * math.floor(budget / goal.unit + 1e-9) if goal.unit else budget
            self._stage(f"trying a budget of {budget:.7g}")
            items = try_budget(self._branch, goal, self.certificate, budget, None)
            if self._control.stopped():  # A value takes a pass.
                return
            self._offer(items, value := self._value(items))
            has_reached |= value >= goal.level
            if value < goal.level and budget > 0:
                failed = budget, value
            if -self.best.value >= high:
                low = max(budget, low + goal.unit)

    def _completed(self, items: Items, costs: Floats, branch: Branch) -> tuple[Items, float]:
        """`items`, extended by greedy under `costs` and then pruned, and the value."""
        problem, oracle, level = self._problem, branch.oracle, self._goal.level
        chosen = problem.select(items)
        for _ in range(3):  # Gains that are added up drift from the value.
            if (lack := level - self._value(chosen.items())) <= 0:
                break
            options = chosen.fitting(problem.items)
            reach(oracle, chosen, options, problem.singles[options], costs, lack)
        else:
            lack = level - self._value(chosen.items())
        whole = chosen.items().copy()
        prune(oracle, chosen, whole[len(problem.include) :], self._costs, self._rate, lack)
        value = self._value(chosen.items())
        return (chosen.items().copy(), value) if value >= level else (whole, self._value(whole))

    def _value(self, items: Items) -> float:
        problem = self._problem
        if problem.is_compiled:
            return problem.objective.value(items)
        return self._branch.oracle.value(problem.select(items))

    def _offer(self, items: Items, value: float) -> None:
        found = Candidate(items, -self._goal.cost_of(items))
        if value >= self._goal.level and (found.value, -len(items), value) > (
            self.best.value,
            -len(self.best.items),
            self.reached,
        ):
            self.best, self.reached = found, value
        self._stage(None)

    def _stage(self, name: str | None) -> None:
        value, bound = self.best.value, self.certificate.bound
        self._control.report(name)
        self._control.figures = (
            f"cost {abs(value):.7g}  bound {abs(bound):.7g}  gap {relative_gap(value, bound):.3%}"
        )

    def _is_done(self) -> bool:
        self.certificate.revise()
        claims = self._problem.claims
        is_refuted = claims.is_refuted or not claims.is_submodular
        return is_refuted or self.certificate.suffices(self.best) or self._control.stopped()
