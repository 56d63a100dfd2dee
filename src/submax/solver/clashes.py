"""Why no set fits: a few limits that clash, and the least change that would do."""

import time

import numpy as np
from scipy import sparse

from submax.constraints.rules import InfeasibleError
from submax.core.checks import Items
from submax.runtime.problem import Problem
from submax.solver.integer import IMPOSSIBLE, SOLVED, Limit, Rows, minimize, solve

_SECONDS = 10.0  # For each of the two searches. A clash that is left larger than it need be is still true.
_MOST_NAMED = 8


def explain(problem: Problem, rows: Rows, seconds: float) -> InfeasibleError:
    """`rows` are known to be impossible."""
    seconds = min(max(seconds, 2.0), _SECONDS)
    clash = _by_counting(problem, rows) or _described(rows.only(_few_that_clash(rows, seconds)))
    fixed = [
        name for name, items in (("include", problem.include), ("exclude", problem.exclude)) if len(items)
    ]
    given = f" (given {' and '.join(fixed)})" if fixed else ""
    return InfeasibleError(
        f"no selection meets all the limits{given}: {clash}{_least_change(problem, rows, seconds)}"
    )


def _by_counting(problem: Problem, rows: Rows) -> str | None:
    """The two commonest causes, which need no search."""
    limits, allowed = problem.limits, np.delete(np.arange(problem.n), problem.exclude)
    if limits.least > len(allowed):
        return f"the least size is {limits.least:,}, but there are only {len(allowed):,} items"
    if limits.demand is None:
        return None
    counts = limits.demand[allowed].sum(axis=0)
    for place in np.flatnonzero(counts < limits.needs)[:1]:
        label, need = limits.needed_labels[place], limits.needs[place]
        return f"the minimum of {label!r} is {need:,}, but the items with that label number {counts[place]:,}"
    if limits.needs_are_disjoint and limits.needs.sum() > limits.size:
        order = np.argsort(-limits.needs, kind="stable")
        fewest = np.sort(order[: np.cumsum(limits.needs[order]).searchsorted(limits.size, "right") + 1])
        labels = _listed([repr(limits.needed_labels[place]) for place in fewest])
        subject = f"the minimums of {labels} need" if len(fewest) > 1 else f"the minimum of {labels} needs"
        return f"{subject} {limits.needs[fewest].sum():,} items, but the size limit is {limits.size:,}"
    return None


def _few_that_clash(rows: Rows, seconds: float) -> Items:
    """Leave out ever smaller runs of the limits, wherever the rest still cannot be met."""
    deadline, kept = time.perf_counter() + seconds, np.arange(len(rows.room))
    length = len(kept)
    while length > 1:
        length, start = -(-length // 2), 0
        while start < len(kept) and (left := deadline - time.perf_counter()) > 0:
            rest = np.delete(kept, slice(start, start + length))
            if (rows.room[rest] < 0).any() and solve(rows.only(rest), None, min(left, seconds / 5))[
                0
            ] == IMPOSSIBLE:
                kept = rest
            else:
                start += length
    return kept


def _described(clash: Rows) -> str:
    limits = sorted(clash.limits, key=lambda limit: not limit.is_minimum)
    return _listed([f"{limit.name} ({limit.amount:,.10g})" for limit in limits]) + " cannot hold together"


def _least_change(problem: Problem, rows: Rows, seconds: float) -> str:
    """A budget counts as moved by one step when it moves by the cost of a typical item."""
    count, items = len(rows.room), len(rows.items)
    steps = np.ones(count)
    for row, limit in enumerate(rows.limits):
        if limit.costs is not None and len(costs := rows.matrix[[row]].data):
            steps[row] = np.median(costs)
    status, x = minimize(
        np.concatenate((np.zeros(items), 1 / steps)),
        sparse.hstack([rows.matrix, -sparse.eye_array(count)], format="csr"),
        rows.room,
        np.concatenate((np.ones(items), np.full(count, np.inf))),
        np.concatenate((np.ones(items), np.zeros(count))),
        seconds,
        None,
        1e-4,
    )
    if status != SOLVED:
        return ""
    excess = rows.matrix @ np.rint(x[:items]) - rows.room
    chosen = np.concatenate((problem.include, rows.items[x[:items] > 0.5]))
    changes = [_change(rows.limits[row], excess[row], chosen) for row in np.flatnonzero(excess > 1e-9)]
    return f". It would do to {_listed(changes)}" if changes else ""


def _change(limit: Limit, excess: float, chosen: Items) -> str:
    if limit.is_minimum:
        return f"lower {limit.name} to {limit.amount - excess:,.0f}"
    if limit.costs is None:
        return f"raise {limit.name} to {limit.amount + excess:,.0f}"
    amount = float(limit.costs[chosen].sum())
    if float(f"{amount:.6g}") < amount * (1 - 1e-13):  # Rounded up, so that it does do.
        amount *= 1 + 1e-5
    return f"raise {limit.name} to {amount:,.6g}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
