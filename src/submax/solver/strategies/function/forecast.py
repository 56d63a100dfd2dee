"""Whether greedy is the right method: whether the budget reaches, and whether it could see through the noise."""

import math

import numpy as np

from submax.algorithms.greedy import rankings
from submax.core.batches import Neighbours, SetBatch
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.problem import Problem
from submax.solver.strategies.function.budget import Budget

_SAMPLE = 24  # Items whose gains are tried, at most, unless a wave holds more.


def is_noise_harmless(problem: Problem, draws: list[Candidate]) -> bool:
    """Whether it is small beside the differences between items, which show in the values of random `draws`."""
    if len(draws) < 2 or problem.claims.repeats < 2:
        return False
    size = max(float(np.mean([len(problem.optional(draw.items)) for draw in draws])), 1.0)
    spread = np.std([draw.value for draw in draws], ddof=1)
    return bool(problem.claims.deviation * math.sqrt(size) < tuning().harmless_noise * spread)


def can_afford_greedy(branch: Branch, ledger: Ledger, budget: Budget, draws: list[Items]) -> bool:
    """Whether enough is left after valuing every item alone. A sample of gains beside one of `draws` may decide."""
    problem, numbers, count = branch.problem, tuning(), len(branch.problem.items)
    if not budget.is_limited:
        return True
    size = max(float(np.mean([len(problem.optional(items)) for items in draws])), 1.0)
    spare = budget.queries() - ledger.waiting - _first_round(branch, ledger, budget)
    if problem.r == 1:
        return spare >= 0
    if not problem.claims.seems_submodular:  # Forward selection values every item again at each step.
        return spare >= (count - size / 2) * (size - 1) * len(rankings(problem))
    if spare >= max(numbers.ample_queries * count, size * budget.width):
        return True
    if spare < 1.5 * size + 2:
        return False
    sample = max(min(count // 25, _SAMPLE), (budget.width - ledger.waiting - 1) // 2, 3)
    expected, fall = _lazy_queries(branch, draws[0], sample, size)
    spare = max(budget.queries() - _first_round(branch, ledger, budget), 0)
    # Items that are chosen in the same wave may repeat each other, the more so the further gains fall.
    spare *= min(spare / budget.width / size, 1.0) ** (1.5 * fall**2)
    least, most = numbers.forecast_share
    return problem.claims.seems_submodular and spare >= (least + (most - least) * fall) * expected


def _first_round(branch: Branch, ledger: Ledger, budget: Budget) -> int:
    """The queries that it still takes from the budget."""
    problem = branch.problem
    is_due = ledger.unpaid(problem.include, problem.items)
    if budget.reason == "time_limit":  # A journal's values take no time.
        is_due &= ~ledger.evaluator.recorded(SetBatch([Neighbours(np.sort(problem.include), problem.items)]))
    return int(np.count_nonzero(is_due)) + ledger.is_new(problem.include)


def _lazy_queries(branch: Branch, draw: Items, sample: int, size: float) -> tuple[float, float]:
    """Roughly what lazy greedy takes after its first round, and the share by which gains fall on the way.

    It asks again about each item whose first gain exceeds the last gain that it accepts, and more often the further
    gains fall and the more steps it takes.
    """
    problem, oracle = branch.problem, branch.oracle
    items = branch.rng.permutation(np.setdiff1d(problem.items, draw))[:sample]
    if len(items) == 0:
        return size, 0.0
    alone, beside = np.empty(len(items)), np.empty(len(items))
    values = np.empty(2)
    for place, (chosen, gains) in enumerate(((problem.root, alone), (problem.select(draw), beside))):
        oracle.ask(chosen, items, gains)
        oracle.ask_value(chosen, values[place:])
    oracle.wait()
    if (growth := float((beside - alone).max())) > 0:
        problem.claims.see_growth(
            growth, float(np.abs(values).max() + np.abs(beside).max()), problem.claims.error
        )
    costs, count = problem.positive_costs()[items], len(problem.items)
    alone, beside = np.maximum(alone, 0) / costs, np.maximum(beside, 0) / costs
    last = np.quantile(beside, max(1 - size / count, 0))
    fall = max(1 - float(beside.sum() / alone.sum()), 0.0) if alone.any() else 0.0
    return size + max(float(np.mean(alone > last)) * count, size) * (1 + fall * math.log(size)), fall
