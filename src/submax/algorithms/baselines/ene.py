"""The continuous algorithm of Ene, Nguyen and Vladu (2019) for packing constraints, reconstructed."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import ForKnapsack, WithEpsilon
from submax.algorithms.baselines.multilinear import Samples, ask_at, empty_samples, tally
from submax.core.checks import Floats, Items, as_count
from submax.core.jit import kernel
from submax.core.machine import require_memory
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem

_ALMOST_ONE = 1 - 1e-9


@dataclass(frozen=True)
class ENE(WithEpsilon, ForKnapsack):
    """Grow a fractional solution by multiplicative steps, for every guess of the optimum side by side.

    F and its gradient are estimated from `samples` random sets each. The answer is the best feasible one
    among the samples of the best fractional solution.
    """

    name = "ene"
    _: KW_ONLY
    samples: int = 5000

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "samples", as_count(self.samples, "samples", least=1))

    def guarantee(self, problem: Problem) -> None:
        return None  # Its ratio is for the fractional solution and exact gradients.

    def run(self, branch: Branch) -> Candidate:
        problem = branch.problem
        # Submodularity puts the optimum between the best single gain and the sum of the r best.
        gains = np.sort(problem.singles[problem.singles > 0])[::-1]
        lowest = (1 - self.epsilon) * gains[0]
        count = 1 + math.ceil(math.log(gains[: problem.r + 1].sum() / lowest) / math.log1p(self.epsilon))
        alive = min(count, branch.workers) if problem.is_compiled else 3 * count
        size = 10 * self.samples * (len(problem.items) + 20) * alive
        require_memory(size, f"ENE with {self.samples:,} samples", "lower samples, or use 'parskp'")
        guesses = lowest * (1 + self.epsilon) ** np.arange(count)
        found = branch.parallel([partial(self._with_guess, guess) for guess in guesses.tolist()])
        return best_of([max(found, key=lambda pair: pair[0])[1], branch.best_single()])

    def _with_guess(self, guess: float, branch: Branch) -> tuple[float, Candidate]:
        """The value of the fractional solution, and its best feasible sample."""
        problem, items = branch.problem, branch.problem.items
        if branch.control.stopped():
            return -math.inf, branch.best_single()
        values = empty_samples(self.samples, len(items), np.array([problem.base_value]), of_gradient=False)
        slopes = empty_samples(self.samples, len(items), problem.singles[items], of_gradient=True)
        shares = problem.costs[items] / problem.budget
        _ascend(branch.oracle, items, shares, guess, self.epsilon, values, slopes, branch.rng)
        if not branch.control.stopped():  # Or some samples have changed since their evaluation.
            affordable = np.flatnonzero(np.einsum("sp,p->s", values.members, shares) <= 1 + 1e-9)
            for sample in affordable[np.argsort(-values.answers[affordable, 0], kind="stable")]:
                drawn = np.append(problem.include, items[values.members[sample]])
                if problem.is_feasible(drawn):
                    return float(values.mean[0]), Candidate(drawn, float(values.answers[sample, 0]))
        return -math.inf, branch.best_single()


@portable
def _ascend(
    f: Oracle,
    items: Items,
    shares: Floats,
    guess: float,
    epsilon: float,
    values: Samples,
    slopes: Samples,
    rng: np.random.Generator,
) -> None:
    n, base, root = len(items), values.mean[0], f.empty()
    eta = epsilon / (2 * math.log(n + 1))
    x, z, ahead = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        x[i] = z[i] = epsilon / n
    while not f.stopped():
        for i in range(n):
            ahead[i] = min((1 + eta) * x[i], _ALMOST_ONE)
        changed = ask_at(f, values, x, items, root, rng), ask_at(f, slopes, ahead, items, root, rng)
        f.wait()
        tally(values, changed[0], 1.0)
        tally(slopes, changed[1], 1.0)
        value = values.mean[0] - base
        if value > math.exp(-1 - 10 * epsilon) * guess:
            break
        if not _step(x, z, slopes.mean, shares, guess, value, epsilon, eta):
            break


@kernel
def _step(
    x: Floats,
    z: Floats,
    gradient: Floats,
    shares: Floats,
    guess: float,
    value: float,
    epsilon: float,
    eta: float,
) -> bool:
    """Raise the entries whose gradient is above their price. False if the guess has shown itself too high.

    The packing rows are the budget, and z ≤ 1 for each item.
    """
    spent = highest = 0.0
    for i in range(len(z)):
        spent, highest = spent + shares[i] * z[i], max(highest, z[i])
    highest = max(highest, spent)
    weights, budget_weight = np.empty(len(z)), math.exp((spent - highest) / eta)
    total = budget_weight
    for i in range(len(z)):
        weights[i] = math.exp((z[i] - highest) / eta)
        total += weights[i]
    softmax = highest + eta * math.log(total)
    wanted = guess * (math.exp(-softmax) - 2 * epsilon) - value
    if wanted <= 0 or (1 + eta) * highest > 1:
        return False
    fastest = 0.0
    for i in range(len(z)):
        slope, price = (1 - x[i]) * gradient[i], wanted * (budget_weight * shares[i] + weights[i]) / total
        if slope > price:
            rate = 1 - price / slope
            step, fastest = eta * x[i] * rate, max(fastest, rate)
            x[i] += step * (1 - x[i])
            z[i] += step
    # A guess that can be reached leaves some item clearly above its price.
    return fastest >= epsilon
