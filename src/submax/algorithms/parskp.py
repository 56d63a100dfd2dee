"""Probe and ParSKP: Algorithms 4 and 3 of Cui et al."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import ForKnapsack, WithEpsilon, if_positive
from submax.algorithms.descent import descend
from submax.algorithms.known import known_at, learn, outdated
from submax.algorithms.outsiders import outsiders
from submax.algorithms.rand_batch import Rule, accepting_all, check_fanout, rand_batch, widest_fanout
from submax.algorithms.usm import STEPS, USM
from submax.bounds.ceiling import BEST_PROMISE, ceiling
from submax.core.checks import Floats, Items, as_fraction
from submax.core.jit import kernel
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class ParSKP(WithEpsilon, ForKnapsack):
    """The parallel algorithm of Cui et al. for a budget, or a size limit.

    Args:
        epsilon: The precision, from 0.001. A smaller one has a better guarantee, and takes more rounds.
        alpha: The paper's α, which scales the thresholds.
        usm: What solves its unconstrained steps: "random", "double-greedy", or "constant-round", which is
            `USM(epsilon)`.
        fanout: How many prefixes of a batch are tested in a round: 1 is binary search, and None all at once.
        as_published: Whether to run the pseudo-code as it stands. The default keeps its guarantee, and finds
            better sets.

    Examples:
        >>> cut = sm.GraphCut(np.ones((6, 6)))
        >>> settings = sm.ParSKP(0.02, usm="constant-round")
        >>> round(sm.maximize(cut, sm.Knapsack(np.arange(6), 4), algorithm=settings).guarantee, 2)
        0.11
    """

    name = "parskp"
    _: KW_ONLY
    alpha: float = 0.25
    usm: str = "random"
    fanout: int | None = 1
    as_published: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "alpha", as_fraction(self.alpha, "alpha"))
        check_fanout(self.fanout)
        if self.usm not in STEPS:
            raise ValueError(f"usm must be one of {', '.join(map(repr, STEPS))}, not {self.usm!r}")

    def guarantee(self, problem: Problem) -> float | None:
        # The cases in the proof of Theorem 2, for the ratio of the USM that runs.
        epsilon, alpha, usm = self.epsilon, self.alpha, STEPS[self.usm].ratio(self.epsilon)
        one_large_item = 1 / (1 + 1 / usm)
        budget_used = (1 - epsilon) ** 3 * (1 - 2 * epsilon) * alpha / 2
        sets = 1 if problem.is_monotone else 2  # The second set only makes up for non-monotonicity.
        budget_left = (1 - epsilon) * (1 - sets * (alpha + epsilon)) / (sets + 1 / usm)
        return if_positive(min(one_large_item, budget_used, budget_left))

    def run(self, branch: Branch) -> Candidate:
        if self.as_published:
            top = branch.best_single().value
            return self._wave(branch, top, branch.problem.n * top, self._repetitions)
        return self.secure(branch, descend(branch, self.epsilon, self.fanout))

    def secure(self, branch: Branch, best: Candidate) -> Candidate:
        """`best` or better, with the guarantee: in waves, each skipped if a bound shows it to be needless."""
        best = best_of([best, branch.best_single()])
        upper = ceiling(branch, best)
        for repetitions, enough in ((1, BEST_PROMISE), (self._repetitions, self.guarantee(branch.problem))):
            if enough is None or best.value >= enough * upper or branch.control.stopped():
                break
            best = best_of([best, self._wave(branch, best.value, upper, repetitions)])
        return best

    @property
    def _repetitions(self) -> int:
        return math.ceil(math.log(self.epsilon) / math.log1p(-self.epsilon))

    def _wave(self, branch: Branch, lower: float, upper: float, repetitions: int) -> Candidate:
        """Lines 1 to 10 of ParSKP, for an optimum known to lie between `lower` and `upper`."""
        problem = branch.problem
        is_large = problem.costs[problem.items] > self.epsilon * problem.budget / problem.n
        large, small = problem.items[is_large], problem.items[~is_large]
        rule = accepting_all(self.epsilon, widest_fanout(self.fanout, branch), not self.as_published)
        thresholds = self._thresholds(problem, large, lower, upper)
        if len(thresholds) and not (self.as_published and len(small)):
            # Where no item reaches the threshold, Probe only repeats lines 2 and 3.
            thresholds = thresholds[thresholds <= (problem.singles[large] / problem.costs[large]).max()]
        probes = len(thresholds) * repetitions
        starts = len(USM(self.epsilon).starts) if self.usm == "constant-round" else 1
        branch.require_room(probes * (1 if problem.is_compiled else starts), f"a wave of {probes:,} probes")
        tasks = [partial(self._probe, float(threshold), large, small, rule) for threshold in thresholds]
        found = branch.parallel([partial(self._unconstrained, small), *tasks * repetitions], droppable=True)
        return best_of([branch.best_single(), *found])

    def _thresholds(self, problem: Problem, large: Items, lower: float, upper: float) -> Floats:
        """A grid that has a point just below ρ* = α·OPT / (B − c(w)), where w is the optimum's dearest item."""
        if len(large) == 0 or upper <= 0:
            return np.empty(0)
        least_room = self.epsilon * problem.budget / problem.n
        if not self.as_published:
            least_room = max(least_room, problem.budget - float(problem.costs[large].max()))
        lowest = self.alpha * (lower if lower > 0 else upper / problem.n) / problem.budget
        step = -math.log1p(-self.epsilon)
        first, last = (math.floor(math.log(end) / step) for end in (lowest, self.alpha * upper / least_room))
        return np.exp(step * np.arange(first, last + 1))

    def _unconstrained(self, items: Items, branch: Branch) -> Candidate:
        return STEPS[self.usm].run(self.epsilon, items, branch)

    def _probe(self, threshold: float, large: Items, small: Items, rule: Rule, branch: Branch) -> Candidate:
        problem = branch.problem
        items, value, rest = probe(
            branch.oracle, large, small, problem.costs, problem.singles, threshold, rule, branch.rng
        )
        best = Candidate(items, value)
        return best_of([best, self._unconstrained(rest, branch)]) if len(rest) else best


@portable
def probe(
    f: Oracle,
    large: Items,
    small: Items,
    costs: Floats,
    singles: Floats,
    threshold: float,
    rule: Rule,
    rng: np.random.Generator,
) -> tuple[Items, float, Items]:
    """Two disjoint runs of RandBatch, each improved by one more item.

    Returns the better set, its value, and N₂ ∪ A₁ for the USM, or nothing if that does not fit.
    """
    first, second = f.empty(), f.empty()
    included = first.size()
    first_known, second_known = known_at(first, singles), known_at(second, singles)
    rand_batch(f, first, large, costs, threshold, rule, first_known, rng)
    rand_batch(f, second, outsiders(first, large), costs, threshold, rule, second_known, rng)

    sets, known, values = (first, second), (first_known, second_known), np.empty(2)
    fitting = first.fitting(large), second.fitting(large)
    asked = outdated(known[0], fitting[0], first.size()), outdated(known[1], fitting[1], second.size())
    gains = np.empty((2, len(large)))
    for i in range(2):
        f.ask_value(sets[i], values[i:])
        f.ask(sets[i], asked[i], gains[i])
    f.wait()
    rest = _with_all(first, small)[included:]
    for i in range(2):
        learn(known[i], asked[i], gains[i], sets[i].size())
        values[i] += _add_best(sets[i], fitting[i], known[i].gains)
    better = 1 if values[1] > values[0] else 0
    return sets[better].items().copy(), values[better], rest


@kernel
def _with_all(chosen: Selection, items: Items) -> Items:
    """The members and `items` if they are feasible together, and otherwise nothing."""
    size = chosen.size()
    for item in items:
        if not chosen.fits(item):
            break
        chosen.take(item)
    union = chosen.items()[: chosen.size() if chosen.size() == size + len(items) else 0].copy()
    chosen.give_back(size)
    return union


@kernel
def _add_best(chosen: Selection, items: Items, gains: Floats) -> float:
    best, best_gain = -1, 0.0
    for item in items:
        if gains[item] > best_gain:
            best, best_gain = item, gains[item]
    if best >= 0:
        chosen.add(best)
    return best_gain
