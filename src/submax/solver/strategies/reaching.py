"""Whether the limits let any set reach a level: the best set that maximizing finds, and a proven ceiling."""

import math
from collections.abc import Sequence
from contextlib import suppress

from submax.constraints.base import Intersection
from submax.constraints.rules import LeastSizeRule, MinimumRule, Rule
from submax.core.tuning import tuning
from submax.result import CLOSED_GAP
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import Stopped
from submax.runtime.problem import Problem
from submax.solver.incumbent import Incumbent
from submax.solver.launch import count_step, first_round, launch
from submax.solver.strategies.stored import StoredSearch

_MOST_BLAMED = 8  # Each rule takes a run of its own to clear.


def launch_under(trunk: Branch, rules: Sequence[Rule]) -> Branch:
    """For maximizing a run's built-in objective under other rules. The caller gives it a `fallback`."""
    whole = trunk.problem
    problem = Problem(whole.objective, Intersection(rules), whole.include, whole.exclude)
    seed, control = int(trunk.rng.integers(2**63)), trunk.control.for_a_step(0.0)
    return launch(problem, None, control, seed, trunk.workers, follows_terms=not whole.is_implicit)


def hand_back(trunk: Branch, step: Branch) -> None:
    """Tell a run what such a step has spent, and what it has seen of the user's test of independence."""
    count_step(trunk, step)
    trunk.control.error = trunk.control.error or step.control.error
    trunk.problem.claims.has_stated_k &= step.problem.claims.has_stated_k


class Reaching(StoredSearch):
    """Maximizes a stored objective only until the level is reached, or is proven to be out of reach."""

    def __init__(self, branch: Branch, level: float) -> None:
        first_round(branch)
        super().__init__(branch, Incumbent(branch.problem, branch.control))
        self._level = level

    def solve(self) -> None:
        problem = self.problem
        self.offer(self.branch.valued(problem.fallback))
        if not len(problem.items):
            problem.claims.prove(sum(problem.settle(problem.include)[1]))
        elif len(problem.useful()):
            super().solve()

    def is_done(self) -> bool:
        return self.incumbent.value >= self._level or super().is_done()

    def branch_on(self, nodes: int) -> None:
        """Grow the tree by so many nodes. It keeps only the boxes in which a set could reach the level."""
        certificate = self.certificate
        if self.is_done() or self.bound < self._level or not len(self.problem.useful()):
            return
        margin = 1.0 if self.problem.has_whole_values else 4 * CLOSED_GAP * abs(self._level)
        bar = Candidate(self.incumbent.best.items, max(self._level - margin, self.incumbent.value))
        certificate.begin_a_relaxation(self.incumbent.best)
        turns = iter(range(nodes))
        while not self.is_done():
            found = certificate.branch(bar, lambda: next(turns, None) is None or self._has_met_a_set())
            if found is None:
                return
            self.take(found)

    def _has_met_a_set(self) -> bool:
        return self.certificate.tree is not None and self.certificate.tree.found is not None


def to_blame(trunk: Branch, level: float) -> list[str]:
    """Names of rules that alone keep every set below `level`. As many are cleared as short runs can clear."""
    problem = trunk.problem
    rules = list(problem.limits.parts)
    is_quick = not problem.is_implicit and problem.n * problem.gain_cost <= tuning().quick_lap_work
    if problem.is_compiled and is_quick and 1 < len(rules) <= _MOST_BLAMED:
        for rule in reversed(problem.limits.parts):
            rest = [other for other in rules if other is not rule]
            if rest and _ceiling_under(trunk, rest, level) < level:
                rules = rest
    names = {
        f"the minimums of {rule!r}" if isinstance(rule, LeastSizeRule | MinimumRule) else repr(rule): rule
        for rule in rules
    }
    return list(names)


def _ceiling_under(trunk: Branch, rules: Sequence[Rule], level: float) -> float:
    step = launch_under(trunk, rules)
    step.problem.fallback = trunk.problem.fallback
    with suppress(Stopped):
        Reaching(step, level).solve()
    hand_back(trunk, step)
    return math.inf if trunk.control.stopped() else step.problem.claims.bound
