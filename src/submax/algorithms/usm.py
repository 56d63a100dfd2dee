"""Unconstrained maximization: the best subset of some items that all fit together."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from submax.algorithms.base import Algorithm, WithEpsilon, if_positive
from submax.constraints.limits import Limits
from submax.core.checks import Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class USM(WithEpsilon, Algorithm):
    """For a problem without a constraint: 1/2 − ε of the optimum, in a number of rounds that depends on ε alone.

    It is double greedy that decides a random share of the items in each round. docs/internals/usm.md has the proof.

    Args:
        epsilon: The precision, from 0.001. A smaller one has a better guarantee, and takes more rounds.

    Examples:
        >>> cut = sm.GraphCut(np.ones((6, 6)))
        >>> sm.maximize(cut, algorithm=sm.USM(0.1)).guarantee
        0.4
    """

    name = "usm"
    takes = "no constraint"

    def accepts(self, limits: Limits) -> bool:
        return limits.allows_every_set

    def guarantee(self, problem: Problem) -> float | None:
        return if_positive(1 / 2 - self.epsilon)

    def run(self, branch: Branch) -> Candidate:
        return best_of([self.among(branch.problem.useful(), branch), branch.best_single()])

    def among(self, items: Items, branch: Branch) -> Candidate:
        """The best that the starts lead to, side by side."""
        if len(items) == 0:
            return branch.candidate(branch.oracle.empty())
        branch.require_room(len(self.starts), f"{len(self.starts):,} starts")
        return best_of(branch.parallel([partial(self.from_start, start, items) for start in self.starts]))

    @property
    def starts(self) -> list[float]:
        """The proof's δ: the multiples of the rate below 1/2, and 1/2."""
        return [self._rate * step for step in range(1, math.ceil(0.5 / self._rate - 1e-9))] + [0.5]

    @property
    def _rate(self) -> float:
        return self.epsilon / 3

    def from_start(self, start: float, items: Items, branch: Branch) -> Candidate:
        steps, rng = math.ceil(math.log(4 / self._rate) / self._rate), branch.rng
        draws = rng.random(len(items))
        inside, undecided = items[draws < start], items[draws >= 2 * start]
        # When an item's turn comes does not depend on f. So it is drawn now, and the item is asked about only then.
        turns = np.minimum(rng.geometric(self._rate, len(undecided)), steps + 1)
        ends = np.bincount(turns, minlength=steps + 2).cumsum()[:-1]
        line = undecided[np.argsort(turns, kind="stable")]
        places = np.empty(branch.problem.n, np.int64)
        return branch.candidate(_in_batches(branch.oracle, inside, line, np.unique(ends), places, rng))


@portable
def _in_batches(
    f: Oracle, inside: Items, line: Items, ends: Items, places: Items, rng: np.random.Generator
) -> Selection:
    """Decide `line` in batches that lie between the `ends`. What follows the last is taken if it gains."""
    lower = f.empty()
    for item in inside:
        if not f.stopped():
            lower.add(item)
    upper, gains, losses = lower.clone(), np.empty(len(line)), np.empty(len(line))
    for item in line[::-1]:  # Backwards, because the latest member is the cheapest to remove.
        if not f.stopped():
            places[item] = upper.size()
            upper.add(item)
    for batch in range(1, len(ends)):
        first, last = ends[batch - 1], ends[batch]
        if f.stopped():
            return lower
        f.ask(lower, line[first:last], gains[first:last])
        f.ask(upper, line[first:last], losses[first:last])
        f.wait()
        for place in range(first, last):
            for_adding, for_removing = max(gains[place], 0.0), max(-losses[place], 0.0)
            if rng.random() * (for_adding + for_removing) < for_adding:
                lower.add(line[place])
            else:
                upper.drop(line[place], places)
    rest = line[ends[-1] :]
    for place, gain in enumerate(f.gains(lower, rest)):
        if gain > 0:
            lower.add(rest[place])
    return lower


@portable
def random_set(f: Oracle, items: Items, rng: np.random.Generator) -> Selection:
    """Keep each item with probability 1/2 (Feige, Mirrokni and Vondrák, 2011)."""
    chosen = f.empty()
    for item in items:
        if rng.random() < 0.5 and not f.stopped():
            chosen.add(item)
    return chosen


@portable
def double_greedy(f: Oracle, items: Items, rng: np.random.Generator) -> Selection:
    """Decide one item a round, at random (Buchbinder, Feldman, Naor and Schwartz, 2012)."""
    lower, upper, answers = f.empty(), f.empty(), np.empty(2)
    for item in items[::-1]:  # Backwards, because the latest member is the cheapest to remove.
        if not f.stopped():
            upper.add(item)
    for place in range(len(items)):
        if f.stopped():
            break
        f.ask(lower, items[place : place + 1], answers)
        f.ask(upper, items[place : place + 1], answers[1:])
        f.wait()
        for_adding, for_removing = max(answers[0], 0.0), max(-answers[1], 0.0)
        if rng.random() * (for_adding + for_removing) <= for_adding:
            lower.add(items[place])
        else:
            upper.remove(items[place])
    return lower


class UsmStep(NamedTuple):
    """A way for ParSKP to solve its unconstrained problems. Both take its ε first."""

    run: Callable[[float, Items, Branch], Candidate]
    ratio: Callable[[float], float]


def _on_one_branch(step: Callable[..., Selection], epsilon: float, items: Items, branch: Branch) -> Candidate:
    return branch.candidate(step(branch.oracle, items, branch.rng))


STEPS = {
    "random": UsmStep(partial(_on_one_branch, random_set), lambda epsilon: 1 / 4),
    "double-greedy": UsmStep(partial(_on_one_branch, double_greedy), lambda epsilon: 1 / 2),
    # Its last start is the random set.
    "constant-round": UsmStep(
        lambda epsilon, items, branch: USM(epsilon).among(items, branch),
        lambda epsilon: max(1 / 2 - epsilon, 1 / 4),
    ),
}
