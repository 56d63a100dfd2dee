"""Local search that a certificate guides: where to start, which items to try, and at what price."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from submax.algorithms.completion import top_up
from submax.algorithms.greedy import lazy_greedy, rankings
from submax.bounds.certificate import Certificate
from submax.bounds.relaxation import Relaxation
from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items
from submax.search.branch import Branch
from submax.search.oracle import CompiledOracle
from submax.search.outcome import Candidate, best_of
from submax.search.selection import Selection
from submax.solver.annealing import anneal
from submax.solver.exchanges import Effort, exchange
from submax.solver.feasible import best_by_scores, by_taking
from submax.solver.swaps import swap_descent

_UNDEFINED_PENALTY = 1e9
_NOISE = 1e-14  # A loss below this share of what the item is worth alone is rounding.


def settled(branch: Branch, items: Items) -> Candidate:
    """`items` with the value that the result would report, free of the drift of incremental updates."""
    problem = branch.problem
    if problem.is_compiled:
        kept, (value, _) = problem.settle(items)
        if len(kept) < len(items) and not problem.is_feasible(kept):  # A minimum needs what has no value.
            return Candidate(items, value - _UNDEFINED_PENALTY)
        items = kept
    else:
        value = branch.oracle.value(problem.select(items))
    branch.control.report(value=value)
    return Candidate(items, value)


def swapped(branch: Branch, start: Candidate, pool: Items, laps: float) -> Candidate:
    """`start` after the swaps with `pool` that help, found in about so many laps of it."""
    problem, oracle = branch.problem, branch.oracle
    assert isinstance(oracle, CompiledOracle)
    chosen = problem.select(start.items)
    pool = np.concatenate((pool[~np.isin(pool, start.items)], problem.optional(start.items)))
    swap_descent(oracle, chosen, len(problem.include), pool, problem.n, float(laps * len(pool)))
    return best_of([start, settled(branch, chosen.items().copy())])


def without_idle_items(branch: Branch, best: Candidate) -> Candidate:
    """`best` without the members whose removal loses nothing."""
    problem, members = branch.problem, branch.problem.optional(best.items)
    oracle, noise = branch.oracle, np.zeros(len(members))
    if problem.is_compiled:
        oracle = branch.off_the_books(stoppable=False).oracle
        noise = _NOISE * np.clip(problem.singles[members], 0, abs(best.value))
    chosen = problem.select(best.items)
    doubtful = np.flatnonzero(oracle.gains(chosen, members) <= noise)[::-1]
    for place in doubtful:  # Of two that stand in for each other, one must stay.
        if chosen.can_leave(members[place]) and oracle.gain(chosen, members[place]) <= noise[place]:
            chosen.remove(members[place])
    if len(doubtful) == 0:
        return best
    lean = settled(branch, chosen.items().copy())
    # A tiny loss may have been rounded to 0.
    return best if lean.value < best.value - 1e-10 * abs(best.value) else lean


def round_relaxation(branch: Branch, certificate: Certificate) -> list[Candidate]:
    """Greedy among the items that the relaxation mostly chooses, then among those it sometimes does, then all."""
    problem, relaxation = branch.problem, certificate.relaxation
    if relaxation is None or branch.control.stopped():
        return []

    if not problem.limits.is_completable:
        return _round_within_limits(branch, relaxation)

    def run(levels: tuple[float, ...], branch: Branch) -> Candidate:
        chosen = branch.oracle.empty()
        for level in levels:
            _fill(branch, chosen, problem.items[relaxation.x[problem.items] >= level])
            if level == 0 and problem.limits.has_minimums:
                top_up(branch.oracle, chosen, problem.items)
        return settled(branch, chosen.items().copy())

    return branch.parallel([partial(run, (0.5, 0.1, 0)), partial(run, (0.9, 0.7, 0.5, 0.35, 0.2, 0.1, 0))])


def _round_within_limits(branch: Branch, relaxation: Relaxation) -> list[Candidate]:
    """By an integer program: the best set under an exact majorant, or else the nearest to the relaxation."""
    problem = branch.problem
    scores = relaxation.slopes if relaxation.is_fixed else relaxation.x + 0.1 * _ranks(relaxation.reduced)
    merit = relaxation.reduced if relaxation.is_fixed else scores
    pool = problem.items[
        np.argsort(-merit[problem.items], kind="stable")[: 2 * relaxation.x.sum().astype(int) + 150]
    ]
    found = best_by_scores(problem, branch.control, scores if relaxation.is_fixed else scores - 0.3, pool)
    return [] if found is None else [settled(branch, found)]


def _ranks(values: Floats) -> Floats:
    """From 0 to 1."""
    return np.argsort(np.argsort(values, kind="stable")) / max(len(values), 1)


def repaired(branch: Branch, items: Items) -> Candidate:
    """A feasible set with the best part of `items`, filled up."""
    problem, items = branch.problem, np.intersect1d(items, branch.problem.items)
    chosen = branch.oracle.empty()
    for among in (items, problem.items):
        _fill(branch, chosen, among)
    top_up(branch.oracle, chosen, problem.items)
    return made_feasible(branch, chosen.items().copy())


def made_feasible(branch: Branch, items: Items) -> Candidate:
    """`items`, which exceed no limit, or if they miss a minimum, a set like them that does not."""
    problem = branch.problem
    if problem.limits.has_minimums and not problem.is_feasible(items):
        found, scores = None, mask_of(items, problem.n) + 0.2 * _ranks(problem.singles) - 0.3
        order = problem.items[np.argsort(-scores[problem.items], kind="stable")]
        if not (
            problem.is_compiled or branch.control.stopped()
        ):  # Otherwise the relaxation will be a better guide.
            found = best_by_scores(problem, branch.control, scores, order[: 4 * len(items) + 300])
        found = by_taking(problem, order[:0], order) if found is None else found
        items = problem.fallback if found is None else found
    return settled(branch, items)


def _fill(branch: Branch, chosen: Selection, items: Items) -> None:
    items, n = chosen.fitting(items), branch.problem.n
    lazy_greedy(
        branch.oracle, chosen, items, branch.sweep(chosen, items), rankings(branch.problem)[0], np.zeros(n), 1
    )


def in_greedy_order(branch: Branch, items: Items) -> Items:
    """`items` with the largest gain first, so that each prefix is a good set too. For built-in objectives."""
    problem, oracle = branch.problem, branch.off_the_books(stoppable=False).oracle
    chosen, items = oracle.empty(), problem.optional(items)
    lazy_greedy(oracle, chosen, items, problem.singles[items], np.ones(problem.n), np.zeros(problem.n), 1)
    return np.concatenate((chosen.items(), items[~np.isin(items, chosen.items())]))


@dataclass(frozen=True)
class Search:
    """One burst of local search from `best`, within `pool`."""

    best: Candidate
    pool: Items
    charges: Floats
    margin: float  # How far a typical member's worth is from its price: the scale for temperatures.

    @classmethod
    def around(cls, branch: Branch, best: Candidate, certificate: Certificate, breadth: int) -> "Search":
        """The pool is `best` and up to `breadth` others, ranked by the relaxation."""
        problem, relaxation = branch.problem, certificate.relaxation
        members = problem.optional(best.items)
        others = np.setdiff1d(problem.useful(), members, assume_unique=True)
        chosen, costs = problem.select(best.items), rankings(problem)[0]
        if relaxation is None or not problem.is_compiled:
            charges, merit = np.zeros(problem.n), branch.sweep(chosen, others) / costs[others]
        else:
            # No set that holds an item can beat the bound plus the item's reduced slope.
            others = others[relaxation.bound + relaxation.reduced[others] > best.value]
            charges, merit = relaxation.slopes - relaxation.reduced, relaxation.reduced[others]
        others = others[np.argsort(-merit, kind="stable")[:breadth]]
        margins = np.abs(branch.oracle.gains(chosen, members) - charges[members])
        return cls(
            best, np.concatenate((others, members)), charges, float(margins.mean()) if len(members) else 0.0
        )

    def run(self, branch: Branch, work: float, tries: int) -> Candidate:
        """`tries` independent searches of `work` each: by exchanges alone, or by annealing first."""
        if len(self.pool) == 0:
            return self.best
        tasks = [partial(self._search, work, number % 2 == 1) for number in range(tries)]
        return best_of([self.best, *branch.parallel(tasks)])

    def _search(self, work: float, anneals: bool, branch: Branch) -> Candidate:
        problem, oracle, rng = branch.problem, branch.oracle, branch.rng
        chosen, costs = problem.select(self.best.items), rankings(problem)[0]
        effort = (
            Effort(work, problem.gain_cost, problem.update_cost)
            if problem.is_compiled
            else Effort(work, 1.0, 0.0)
        )
        if anneals and self.margin > 0:
            hot, cold = self.margin * 0.7 * 0.2 ** rng.random(), self.margin * 0.02
            anneal(oracle, chosen, self.pool, self.charges, hot, cold, effort._replace(work=0.7 * work), rng)
            effort = effort._replace(work=0.3 * work)
        heat = 0.0 if anneals or not problem.is_compiled else self.margin * 0.1 * 0.05 ** rng.random()
        return settled(
            branch, exchange(oracle, chosen, len(problem.include), self.pool, costs, heat, effort, rng)
        )
