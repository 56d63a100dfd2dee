"""Falling thresholds that accept every batch: the branch of the practical forms that wins the value.

It carries no guarantee, which leaves it free to take the best items first rather than random ones.
"""

from functools import partial

import numpy as np

from submax.algorithms.greedy import rankings
from submax.algorithms.known import Known, known_at, reaching, valuable
from submax.algorithms.rand_batch import Rule, accepting_all, feasible_front, rand_batch, widest_fanout
from submax.bounds.polytope import Polytope
from submax.core.arrays import ranked
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection

# While a skim adds this many items, another is cheaper than RandBatch's search for a long prefix.
_GOOD_SKIM = 8
_NEAR_ENOUGH = 0.975  # Of the density of the last item that got into the line.
_MOST_SKIMS = 10  # For each threshold, which keeps the bound that RandBatch has on rounds.
_HEAD_START = 3  # Thresholds.


def descend(branch: Branch, epsilon: float, fanout: int | None) -> Candidate:
    """The best of a descent by gain, and one by density or by plan."""
    rule = accepting_all(epsilon, widest_fanout(fanout, branch), True)

    def by(costs: Floats, branch: Branch) -> Candidate:
        problem, chosen = branch.problem, branch.oracle.empty()
        known = known_at(chosen, problem.singles)
        _descend(branch.oracle, chosen, problem.items, costs, rule, known, branch.rng)
        return branch.candidate(chosen)

    ways = [*rankings(branch.problem), *_by_plan(branch, epsilon)]
    return best_of(branch.parallel([partial(by, costs) for costs in ways]))


def _by_plan(branch: Branch, epsilon: float) -> list[Floats]:
    """Costs for one more descent where quotas overlap. The best items may then use up several quotas each.

    The linear program on the first round's gains takes no query. What it chooses comes first, by a few thresholds,
    and the rest by gain over its price for their places in the quotas.
    """
    problem, limits = branch.problem, branch.problem.limits
    if limits.knapsacks or not limits.quotas or limits.k < 2:
        return []
    gains, costs = problem.singles[problem.items], np.ones(problem.n)
    plan = Polytope(problem, branch.control).solve(gains)
    prices = (gains - np.minimum(plan.reduced, 0)) * (1 - epsilon) ** (_HEAD_START * plan.x)
    costs[problem.items] = np.where(gains > 0, np.maximum(prices, 1e-300), 1.0)
    return [costs]


@portable
def _descend(
    f: Oracle,
    chosen: Selection,
    items: Items,
    costs: Floats,
    rule: Rule,
    known: Known,
    rng: np.random.Generator,
) -> None:
    threshold = 1e308  # Finite, so that it falls even if the density of a free item overflows.
    while not f.stopped():
        items = chosen.fitting(reaching(known, items, costs, 0.0))
        if len(items) == 0:
            break
        # Jump over the thresholds that no item can reach.
        threshold = (1 - rule.epsilon) * min(threshold, _top_density(known, items, costs))
        left = valuable(f, chosen, items, costs, threshold, known, rule.practical)
        for _ in range(_MOST_SKIMS):
            if _skim(f, chosen, left, costs, threshold, known) < _GOOD_SKIM:
                break
            left = valuable(f, chosen, left, costs, threshold, known, rule.practical)
        rand_batch(f, chosen, left, costs, threshold, rule, known, rng)


@portable
def _skim(f: Oracle, chosen: Selection, left: Items, costs: Floats, threshold: float, known: Known) -> int:
    """Line up the densest items, and add each that reaches the threshold even after all before it.

    Takes one round, and returns how many it added.
    """
    line = _densest_first(known, left, costs)
    line = line[: feasible_front(chosen, line)]
    if 0 < len(line) < len(left):  # Better items may be waiting for a place than those that only just pass.
        threshold = max(threshold, _NEAR_ENOUGH * known.gains[line[-1]] / costs[line[-1]])
    if len(line) < 2:
        chosen.add_all(line)
        return len(line)
    steps, trial = np.empty(len(line)), chosen.clone()
    steps[0] = known.gains[line[0]]
    for place in range(1, len(line)):
        if f.stopped():
            return 0
        trial.add(line[place - 1])
        f.ask(trial, line[place : place + 1], steps[place:])
    f.wait()
    before = chosen.size()
    for place in range(len(line)):
        if steps[place] >= threshold * costs[line[place]] and not f.stopped():
            chosen.add(line[place])
    return chosen.size() - before


@kernel
def _top_density(known: Known, items: Items, costs: Floats) -> float:
    top = 0.0
    for item in items:
        top = max(top, known.gains[item] / costs[item])
    return top


@kernel
def _densest_first(known: Known, items: Items, costs: Floats) -> Items:
    densities = np.empty(len(items))
    for i, item in enumerate(items):
        densities[i] = known.gains[item] / costs[item]
    return ranked(densities, items.copy())
