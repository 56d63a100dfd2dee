"""Whether greedy, which first values every item alone, would leave enough of a budget for choosing among them."""

import math

import numpy as np

from submax.core.batches import Neighbours, SetBatch
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.solver.strategies.function.budget import Budget

_SAMPLE = 24  # Items, at most, unless a wave holds more.


def can_afford_greedy(branch: Branch, ledger: Ledger, budget: Budget, draws: list[Items]) -> bool:
    """Where that depends on the function, a sample of gains decides. `draws` are random selections."""
    problem, numbers = branch.problem, tuning()
    count, first = len(problem.items), Neighbours(np.sort(problem.include), problem.items)
    unpaid = 0 if problem.base_value > -math.inf else count + 1
    if unpaid and branch.control.has_time_limit and budget.reason == "time_limit":
        unpaid -= int(ledger.evaluator.recorded(SetBatch([first])).sum())  # A journal's values take no time.
    spare = budget.queries() - unpaid - ledger.waiting
    ample = numbers.ample_queries[problem.claims.is_submodular] * count
    if spare >= max(ample, problem.r * budget.width) or (problem.r <= 1 and spare >= 0):
        return True
    size = np.mean([len(problem.optional(items)) for items in draws]) if draws else problem.r
    if spare < 1.5 * size + 2 or not problem.claims.is_submodular:
        return bool(spare >= max(ample, size * budget.width))
    if not draws:
        return True
    sample = max(min(count // 25, _SAMPLE), (budget.width - ledger.waiting - 1) // 2, 3)
    expected, fall = _lazy_queries(branch, draws[0], sample, size)
    spare = budget.queries() - unpaid + sample
    # Items that are chosen in the same wave may repeat each other, the more so the further gains fall.
    spare *= min(max(spare, 0) / budget.width / size, 1.0) ** fall
    least, most = numbers.forecast_share
    return problem.claims.is_submodular and bool(spare >= (least + (most - least) * fall) * expected)


def _lazy_queries(branch: Branch, draw: Items, sample: int, size: float) -> tuple[float, float]:
    """Roughly what lazy greedy takes after its first round.

    It asks again about each item whose first gain exceeds the last gain that it accepts, and more often the further
    gains fall on the way.
    """
    problem, oracle = branch.problem, branch.oracle
    items = branch.rng.permutation(np.setdiff1d(problem.items, draw))[:sample]
    if len(items) == 0:
        return 0.0, 0.0
    alone, beside = np.empty(len(items)), np.empty(len(items))
    oracle.ask(problem.root, items, alone)
    oracle.ask(problem.select(draw), items, beside)
    oracle.wait()
    if (growth := float((beside - alone).max())) > 0:
        problem.claims.see_growth(growth, float(np.abs(beside).max()), problem.claims.error)
    costs = problem.positive_costs()[items]
    alone, beside = alone / costs, beside / costs
    count = len(problem.items)
    last = max(float(np.quantile(beside, max(1 - size / count, 0))), 0.0)
    rivals = max(float(np.mean(alone > last)) * count, size)
    fall = max(1 - float(np.maximum(beside, 0).sum() / max(np.maximum(alone, 0).sum(), 1e-300)), 0.0)
    return size + rivals * (1 + 4 * fall), fall
