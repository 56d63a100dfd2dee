"""Steps that turn one set, or a relaxation, into a better set."""

from functools import partial

import numpy as np

from submax.algorithms.completion import top_up
from submax.algorithms.greedy import lazy_greedy, rankings
from submax.bounds.relaxation import Relaxation
from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.objectives.terms.term import Terms
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection
from submax.solver.feasibility.finding import best_by_scores, by_taking
from submax.solver.launch import launch_step
from submax.solver.moves.swaps import Cooling, swap_search

_NOISE = 1e-14  # A loss below this share of what the item is worth alone is rounding.


def nearby(branch: Branch, terms: Terms, candidates: Items) -> Branch:
    """Where to search: `branch` itself, or a step on `terms`, if those are quicker ones. See `Term.near`."""
    own = [term for _, term in branch.problem.terms or ()]
    if all(term in own for _, term in terms):
        return branch
    step = launch_step(branch, terms, candidates, branch.control.for_a_step(0.0))
    step.problem.singles = branch.problem.singles
    return step


def swapped(
    branch: Branch, start: Items, pool: Items, laps: float, warmth: float = 0.0, charges: Floats | None = None
) -> Items:
    """`start` after the swaps with `pool` that help, found in about so many `laps` of it.

    With `warmth`, a share of what the mean member is worth, those laps anneal, and a descent follows.
    """
    problem, oracle, rng = branch.problem, branch.oracle, branch.rng
    assert isinstance(oracle, CompiledOracle)
    chosen, members, free = problem.select(start), problem.optional(start), np.zeros(problem.n)
    pool = np.concatenate((rng.permutation(pool[~mask_of(start, problem.n)[pool]]), members))
    visits, fixed = float(laps * len(pool)), len(problem.include)
    if warmth and len(members) and (hot := warmth * float(np.abs(oracle.gains(chosen, members)).mean())) > 0:
        cooling = Cooling(hot, hot * min(0.1, tuning().swap_heat[0] / warmth), visits)
        swap_search(
            oracle, chosen, fixed, rng.permutation(pool), free if charges is None else charges, cooling, rng
        )
        visits = float(tuning().descent_laps * len(pool))
    swap_search(oracle, chosen, fixed, pool, free, Cooling(0.0, 0.0, visits), rng)
    return chosen.items().copy()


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
    lean = branch.valued(chosen.items().copy())
    # A tiny loss may have been rounded to 0.
    return best if lean.value < best.value - 1e-10 * abs(best.value) else lean


def round_relaxation(branch: Branch, relaxation: Relaxation, best: Candidate) -> list[Items]:
    """Greedy among the items that the relaxation mostly chooses, then among those it sometimes does, then all."""
    problem = branch.problem
    if not problem.limits.is_completable:
        return _round_within_limits(branch, relaxation, best)

    shares = relaxation.solution if problem.limits.conflicts else relaxation.x

    def run(levels: tuple[float, ...], branch: Branch) -> Items:
        chosen = problem.root.clone()
        for level in levels:
            _fill(branch, chosen, problem.items[shares[problem.items] >= level])
            if level == 0 and problem.limits.has_minimums:
                top_up(branch.oracle, chosen, problem.items)
        return chosen.items().copy()

    return branch.parallel([partial(run, (0.5, 0.1, 0)), partial(run, (0.9, 0.7, 0.5, 0.35, 0.2, 0.1, 0))])


def _round_within_limits(branch: Branch, relaxation: Relaxation, best: Candidate) -> list[Items]:
    """By an integer program: the best set under an exact majorant, or else the nearest to the relaxation."""
    problem, count = branch.problem, 2 * int(relaxation.x.sum()) + 150
    if relaxation.is_fixed:
        # Without the items that `best` rules out, a second rounding is a smaller program than the first.
        scores = relaxation.slopes
        pool = np.union1d(
            relaxation.likeliest(problem.items, best.value, count), problem.optional(best.items)
        )
    else:
        scores = relaxation.x + 0.1 * _ranks(relaxation.reduced) - 0.3
        pool = problem.items[np.argsort(-scores[problem.items], kind="stable")[:count]]
    found = best_by_scores(problem, branch.control, scores, pool)
    return [] if found is None else [found]


def _ranks(values: Floats) -> Floats:
    """From 0 to 1."""
    return np.argsort(np.argsort(values, kind="stable")) / max(len(values), 1)


def repaired(branch: Branch, items: Items) -> Items:
    """The best part of `items` that exceeds no limit, filled up."""
    problem, items = branch.problem, np.intersect1d(items, branch.problem.items)
    chosen = problem.root.clone()
    for among in (items, problem.items):
        _fill(branch, chosen, among)
    top_up(branch.oracle, chosen, problem.items)
    return chosen.items().copy()


def filled(branch: Branch, items: Items, pool: Items) -> Items:
    """`items`, and what greedy adds to them from `pool`."""
    chosen = branch.problem.select(items)
    _fill(branch, chosen, pool)
    return chosen.items().copy()


def made_feasible(branch: Branch, items: Items, *, by_program: bool) -> Items:
    """`items`, which exceed no limit, or if they miss a minimum, a set like them that does not."""
    problem = branch.problem
    if problem.limits.has_minimums and not problem.is_feasible(items):
        found, scores = None, mask_of(items, problem.n) + 0.2 * _ranks(problem.singles) - 0.3
        order = problem.items[np.argsort(-scores[problem.items], kind="stable")]
        if by_program:
            found = best_by_scores(problem, branch.control, scores, order[: 4 * len(items) + 300])
        found = by_taking(problem, order[:0], order) if found is None else found
        items = problem.fallback if found is None else found
    return items


def _fill(branch: Branch, chosen: Selection, items: Items) -> None:
    items, n = chosen.fitting(items), branch.problem.n
    if len(items) == 0:
        return
    lazy_greedy(
        branch.oracle,
        chosen,
        items,
        branch.sweep(chosen, items),
        rankings(branch.problem)[0],
        np.zeros(n),
        None,
    )


def in_greedy_order(branch: Branch, items: Items) -> Items:
    """`items` with the largest gain first, so that each prefix is a good set too. For built-in objectives."""
    problem, oracle = branch.problem, branch.off_the_books(stoppable=False).oracle
    chosen, items = problem.root.clone(), problem.optional(items)
    lazy_greedy(oracle, chosen, items, problem.singles[items], np.ones(problem.n), np.zeros(problem.n), None)
    return np.concatenate((chosen.items(), items[~np.isin(items, chosen.items())]))
