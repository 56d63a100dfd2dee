"""Asking "auto" what a budget can buy. A bound below the level proves that the budget is too small."""

from submax.bounds.cheapest import CostCertificate, Goal
from submax.constraints import Cardinality, Knapsack
from submax.core.checks import Items
from submax.runtime.branch import Branch
from submax.runtime.problem import Problem
from submax.solver.auto import Solver
from submax.solver.feasible import find_feasible
from submax.solver.guided import Guided
from submax.solver.launch import count_step, first_round, launch


def try_budget(
    trunk: Branch, goal: Goal, certificate: CostCertificate, budget: float, start: Items | None
) -> Items:
    """For a built-in objective. `budget` is at least the cost of the included items."""
    whole, control = trunk.problem, trunk.control.for_a_step(0.0)
    is_uniform = whole.costs.min() == whole.costs.max() > 0
    limit = Cardinality(round(budget / goal.unit)) if is_uniform else Knapsack(whole.costs, budget)
    problem = Problem(whole.objective, limit, whole.include, whole.exclude, start)
    seed = int(trunk.rng.integers(2**63))
    branch = launch(problem, None, control, seed, trunk.workers, follows_terms=not problem.is_implicit)
    if start is not None:
        problem.fallback = find_feasible(problem, control)
    try:
        items = _solve(branch, whole, goal, certificate, budget)
    finally:
        count_step(trunk, branch)
    if problem.claims.bound < goal.level:
        certificate.prove_at_least(budget + goal.unit / 2)
    return items


def _solve(branch: Branch, whole: Problem, goal: Goal, certificate: CostCertificate, budget: float) -> Items:
    problem = branch.problem
    if problem.is_implicit:
        guided = Guided(branch, wants_bound=True)
        items = guided.solve().best.items
        if guided.majorant is not None:  # It is known to hold only for the sets within the budget.
            constant, slopes = guided.majorant
            certificate.prove_at_least(min(-goal.covers().tightest(constant, slopes[whole.items]), budget))
        return items
    first_round(branch)
    if len(problem.items) == 0:
        problem.claims.prove(sum(problem.settle(problem.include)[1]))
        return problem.include
    return Solver(branch).solve().best.items
