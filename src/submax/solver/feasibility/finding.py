"""A set that meets every limit, found without asking the objective anything."""

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.tuning import tuning
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection
from submax.solver.feasibility.clashes import explain
from submax.solver.feasibility.integer import (
    IMPOSSIBLE,
    SOLVED,
    IntegerRows,
    Limit,
    representatives,
    rows_of,
    solve,
)

_NEAR_MISSES = 50
_LARGEST_BUNDLE = 64


def find_feasible(problem: Problem, control: Control) -> Items:
    """`problem.start` if it is feasible, or else a set with much of it."""
    start = problem.include[:0] if problem.start is None else problem.start
    if problem.is_feasible(whole := np.concatenate((problem.include, start))):
        return whole
    cheapest_first = problem.items[np.argsort(problem.costs[problem.items], kind="stable")]
    if (found := by_taking(problem, start, cheapest_first)) is not None:
        return found
    rows = rows_of(problem, representatives(problem, problem.optional(problem.allowed)))
    seconds, trial = tuning().feasibility_seconds, rows
    for _ in range(_NEAR_MISSES):
        # There is no answer at all without this, so it may run over the time limit.
        left = max(control.seconds_left(), 2 * tuning().overtime_seconds)
        status, items = (
            (IMPOSSIBLE, start) if problem.limits.is_completable else solve(trial, None, min(seconds, left))
        )
        if status == IMPOSSIBLE:
            raise explain(problem, rows, control.seconds_left())
        if status == SOLVED:
            if problem.is_feasible(found := np.concatenate((problem.include, items))):
                return found
            # It breaks a budget or a signed rule by less than the solver's tolerance.
            trial = _without_dearer(problem, trial, items)
        elif control.stopped():
            break
        seconds *= 3
    if control.reason == "interrupted":
        raise KeyboardInterrupt
    if control.stopped():
        raise TimeoutError(
            "no set that meets all the limits was found in time, though one may exist; raise time_limit"
        )
    if problem.limits.signed:
        raise ValueError(
            "no set that meets all the rules was found, though one may exist; loosen a Linear a little, narrow the "
            "range of its coefficients, or write an IndependenceSystem beside it as Quotas or Conflicts"
        )
    raise ValueError(
        "it could not be decided whether any set meets all the limits, as many miss a budget by less than "
        "a billionth of it; raise the budget a little"
    )


def by_taking(problem: Problem, wanted: Items, spare: Items) -> Items | None:
    """Each of `wanted` that fits, and then what the minimums need of `spare`. None if that is not enough."""
    chosen = problem.root.clone()
    if problem.limits.signed:
        _take_with_helpers(chosen, np.array(wanted))
    _take(chosen, np.array(wanted), np.array(spare))
    return None if chosen.is_short() else chosen.items().copy()


def best_by_scores(problem: Problem, control: Control, scores: Floats, pool: Items) -> Items | None:
    """A feasible set with a high sum of `scores`, which are by item, from `pool` and a set that is known to fit."""
    items = np.union1d(pool, problem.optional(problem.fallback))
    status, chosen = solve(
        rows_of(problem, items),
        scores[items],
        control.seconds_left(),
        nodes=tuning().rounding_nodes,
        gap=5e-4,
    )
    found = np.concatenate((problem.include, chosen))
    return found if status == SOLVED and problem.is_feasible(found) else None


def _without_dearer(problem: Problem, rows: IntegerRows, items: Items) -> IntegerRows:
    """`items` are over a budget, and so are any as many from among them and those that cost more than each."""
    among, whole = np.isin(rows.items, items), np.concatenate((problem.include, items))
    for knapsack in [own for own in problem.limits.knapsacks if not own.allows(whole)][:1]:
        among |= knapsack.costs[rows.items] >= knapsack.costs[items].max(initial=0.0)
    # Under a signed rule, a set with more items may yet be feasible.
    is_over_budget = not all(own.allows(whole) for own in problem.limits.knapsacks)
    row = sparse.csr_array(np.where(among, 1.0, 0.0 if is_over_budget else -1.0)[None])
    matrix, room = sparse.vstack([rows.matrix, row], format="csr"), np.append(rows.room, len(items) - 1)
    return IntegerRows(rows.items, matrix, room, [*rows.limits, Limit("", 0, False)])


@kernel
def _take_with_helpers(chosen: Selection, wanted: Items) -> None:
    """Take each of `wanted` together with what the signed rules then require, if all of that fits."""
    for item in wanted:
        size = place = chosen.size()
        if chosen.may_join(item):
            chosen.take(item)
        while place < chosen.size():
            row = chosen.broken_by(chosen.members[place])
            if row < 0:
                place += 1
                continue
            helper = _helper_of(chosen, row, wanted)
            if helper >= 0 and chosen.size() - size < _LARGEST_BUNDLE:
                chosen.take(helper)
                place = size
            else:
                chosen.give_back(size)


@kernel
def _helper_of(chosen: Selection, row: int, wanted: Items) -> int:
    """An item that gives the row room and may join, if possible the first such of `wanted`, or else −1."""
    helpers = chosen.helpers[chosen.helper_starts[row] : chosen.helper_starts[row + 1]]
    for item in wanted[: len(wanted) if len(helpers) > 1 else 0]:
        for entry in range(chosen.starts[item], chosen.starts[item + 1]):
            if chosen.rows[entry] == row and chosen.amounts[entry] < 0 and chosen.may_join(item):
                return item  # type: ignore[no-any-return]
    for item in helpers:
        if chosen.may_join(item):
            return item  # type: ignore[no-any-return]
    return -1


@kernel
def _take(chosen: Selection, wanted: Items, spare: Items) -> None:
    for item in wanted:
        if chosen.fits(item):
            chosen.take(item)
    for item in spare:
        if chosen.helps(item) and chosen.fits(item):
            chosen.take(item)
    for item in spare:
        if chosen.is_short() and chosen.fits(item):
            chosen.take(item)
