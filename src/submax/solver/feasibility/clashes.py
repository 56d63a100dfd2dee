"""Why no set fits: a few limits that clash, and the least change that would do."""

import time

import numpy as np
from scipy import sparse

from submax.constraints.rules import InfeasibleError
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.problem import Problem
from submax.solver.feasibility.integer import IMPOSSIBLE, SOLVED, IntegerRows, Limit, minimize, solve

_MOST_NAMED = 8
_MOST_MOVED = 20_000  # With more limits than this, the search for the least change would overrun its time.


def explain(problem: Problem, rows: IntegerRows, seconds: float) -> InfeasibleError:
    """`rows` are known to be impossible."""
    # A clash that is left larger is still true.
    seconds = float(np.clip(seconds, *tuning().explanation_seconds))
    clash = _by_counting(problem, rows) or _described(rows.only(_few_that_clash(rows, seconds)))
    fixed = [
        name for name, items in (("include", problem.include), ("exclude", problem.exclude)) if len(items)
    ]
    given = f" (given {' and '.join(fixed)})" if fixed else ""
    return InfeasibleError(
        f"no selection meets all the limits{given}: {clash}{_least_change(problem, rows, seconds)}"
    )


def _by_counting(problem: Problem, rows: IntegerRows) -> str | None:
    """The two commonest causes, which need no search."""
    limits, allowed = problem.limits, problem.allowed
    if limits.least > len(allowed):
        return f"the least size is {limits.least:,}, but there are only {len(allowed):,} items"
    if limits.demand is None:
        return None
    counts = limits.demand[allowed].sum(axis=0)
    for place in np.flatnonzero((counts < limits.needs)[: limits.counted])[:1]:
        label, need = limits.needed_labels[place], limits.needs[place]
        have = {0: "no item has", 1: "only 1 item has"}.get(
            counts[place], f"only {counts[place]:,} items have"
        )
        return f"the minimum of {label!r} is {need:,}, but {have} that label"
    if limits.needs_are_disjoint and limits.needs.sum() > limits.size:
        order = np.argsort(-limits.needs, kind="stable")
        fewest = np.sort(order[: np.cumsum(limits.needs[order]).searchsorted(limits.size, "right") + 1])
        labels = _listed([repr(limits.needed_labels[place]) for place in fewest])
        subject = f"the minimums of {labels} need" if len(fewest) > 1 else f"the minimum of {labels} needs"
        return f"{subject} {limits.needs[fewest].sum():,} items, but the size limit is {limits.size:,}"
    return None


def _few_that_clash(rows: IntegerRows, seconds: float) -> Items:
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


def _described(clash: IntegerRows) -> str:
    limits = sorted(clash.limits, key=lambda limit: not limit.is_minimum)
    return _listed([f"{limit.name} ({limit.amount:,.10g})" for limit in limits]) + (
        " cannot hold together" if len(limits) > 1 else " cannot be met"
    )


def _least_change(problem: Problem, rows: IntegerRows, seconds: float) -> str:
    """Moves the fewest limits, and those by the fewest steps. A budget's step is the cost of a typical item."""
    count, items = len(rows.room), len(rows.items)
    if count > _MOST_MOVED:
        return ""
    steps, reach = np.ones(count), np.maximum(-rows.room, 0)  # No limit needs to move further than its reach.
    needed = int(sum(limit.amount for limit in rows.limits if limit.is_minimum))
    needed = items if problem.limits.signed else needed
    starts, entries = rows.matrix.indptr, rows.matrix.data
    for row, limit in enumerate(rows.limits):
        uses = np.abs(entries[starts[row] : starts[row + 1]])
        if (limit.is_signed or not limit.is_minimum) and len(uses):
            steps[row], reach[row] = np.median(uses), reach[row] + np.sort(uses)[::-1][:needed].sum()
    # The variables are the items, how far each limit moves, and whether it does.
    eye, one_more_limit = sparse.eye_array(count), 2 * float((reach / steps).sum()) + 1
    # Among equal changes, lowering a minimum comes before raising a limit, and an earlier one before a later.
    ties = (
        1
        + 0.01 * np.array([not limit.is_minimum for limit in rows.limits])
        + 0.005 * np.arange(count) / count
    )
    status, x = minimize(
        np.concatenate((np.zeros(items), ties / steps, np.full(count, one_more_limit))),
        sparse.block_array(
            [[rows.matrix, -eye, None], [None, eye, sparse.diags_array(-reach)]], format="csr"
        ),
        np.concatenate((rows.room, np.zeros(count))),
        np.concatenate((np.ones(items), reach, np.ones(count))),
        np.concatenate((np.ones(items), np.zeros(count), np.ones(count))),
        seconds,
        None,
        1e-7,
    )
    if status != SOLVED:
        return ""
    excess = rows.matrix @ np.rint(x[:items]) - rows.room
    chosen = np.concatenate((problem.include, rows.items[x[:items] > 0.5]))
    changes = [_change(rows.limits[row], excess[row], chosen) for row in np.flatnonzero(excess > 1e-9)]
    return f". It would do to {_listed(changes)}" if changes else ""


def _change(limit: Limit, excess: float, chosen: Items) -> str:
    if limit.is_signed:  # A little further, so that the printed number does do.
        sign = -1 if limit.is_minimum else 1
        amount = limit.amount + sign * excess / limit.unit
        amount *= abs(amount) > 1e-12 * abs(limit.amount)  # What is left where the two cancel.
        amount += sign * 1e-5 * abs(amount) * (sign * (amount - float(f"{amount:.6g}")) > 1e-13 * abs(amount))
        return f"{'lower' if limit.is_minimum else 'raise'} {limit.name} to {amount + 0.0:,.6g}"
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
