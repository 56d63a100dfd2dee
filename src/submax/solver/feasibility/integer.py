"""The limits as an integer program, for where minimums make it hard to find any set that fits."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.runtime.problem import Problem

_BUDGET_SCALE = 1e3  # The solver's tolerance is then a billionth of a budget.
_TINY = 1e-2  # Beside that scale.
SOLVED, IMPOSSIBLE, UNKNOWN = range(3)
_INFEASIBLE, _FAILED = 2, 4  # SciPy's statuses.


class Limit(NamedTuple):
    """One row, as a user would name it."""

    name: str
    amount: float
    is_minimum: bool
    unit: float = 1.0  # How much of the row is one of the user's units.
    costs: Floats | None = None  # Of a budget, by item. Those in the row may be clipped.
    is_signed: bool = False


class IntegerRows(NamedTuple):
    """matrix @ x ≤ room, over some items beside the included ones. A minimum has negative entries."""

    items: Items
    matrix: Any
    room: Floats
    limits: list[Limit]

    def only(self, rows: Items) -> "IntegerRows":
        return IntegerRows(self.items, self.matrix[rows], self.room[rows], [self.limits[row] for row in rows])


def rows_of(problem: Problem, items: Items) -> IntegerRows:
    limits, everything = problem.limits, np.concatenate((items, problem.include))
    ones, blocks, named = sparse.csr_array(np.ones((1, len(everything)))), [], []
    if limits.size < problem.n:
        blocks.append(ones)
        named.append(Limit("the size limit", limits.size, False))
    if limits.least:
        blocks.append(-ones)
        named.append(Limit("the least size", limits.least, True))
    for number, knapsack in enumerate(limits.knapsacks, 1):
        unit = _BUDGET_SCALE / (knapsack.budget or float(knapsack.costs[knapsack.costs > 0].min(initial=1.0)))
        blocks.append(sparse.csr_array(np.minimum(knapsack.costs[everything] * unit, 1e12)[None]))
        name = "the budget" if len(limits.knapsacks) == 1 else f"budget {number}"
        named.append(Limit(name, knapsack.budget, False, unit, knapsack.costs))
    for quotas in limits.quotas:
        rows, names = quotas.named_rows(everything)
        blocks.append(quotas.members[everything][:, rows].T)
        named += [Limit(*row, False) for row in zip(names, quotas.limits[rows].tolist(), strict=True)]
    if limits.demand is not None:
        blocks.append(-limits.demand[everything][:, : limits.counted].T)
        pairs = zip(limits.needed_labels, limits.needs[: limits.counted].tolist(), strict=True)
        named += [Limit(f"the minimum of {label!r}", need, True) for label, need in pairs]
    for rule in limits.signed:
        sizes = np.maximum(abs(rule.coefficients).max(axis=1).toarray().ravel(), np.abs(rule.least))
        units = _BUDGET_SCALE / sizes
        blocks.append(-sparse.diags_array(units) @ rule.coefficients[:, everything])
        for label, least, is_minimum, unit in zip(
            rule.labels, rule.least, rule.is_minimum, units, strict=True
        ):
            name = f"{'at_least' if is_minimum else 'at_most'} of {label}"
            named.append(
                Limit(name, least if is_minimum else 0.0 - least, bool(is_minimum), unit, is_signed=True)
            )
    matrix = sparse.vstack(blocks, format="csc").astype(np.float64)
    room = np.array([limit.amount * limit.unit * (-1 if limit.is_minimum else 1) for limit in named])
    return IntegerRows(
        items, matrix[:, : len(items)].tocsr(), room - matrix[:, len(items) :].sum(axis=1), named
    )


def solve(
    rows: IntegerRows, scores: Floats | None, seconds: float, *, nodes: int | None = None, gap: float = 1e-4
) -> tuple[int, Items]:
    """A set that fits, with a high sum of `scores` if there are any. The solver's tolerance errs toward fitting."""
    if len(rows.items) == 0:
        return (SOLVED if (rows.room >= -1e-9).all() else IMPOSSIBLE), rows.items
    costs = np.zeros(len(rows.items)) if scores is None else -scores * (1e3 / (np.abs(scores).max() or 1.0))
    status, x = minimize(
        costs, rows.matrix, rows.room, np.ones(len(costs)), np.ones(len(costs)), seconds, nodes, gap
    )
    if status == IMPOSSIBLE and (looser := _without_tiny_entries(rows)) is not None:
        return solve(looser, scores, seconds, nodes=nodes, gap=gap)
    return status, rows.items[x > 0.5] if status == SOLVED else rows.items[:0]


def _without_tiny_entries(rows: IntegerRows) -> IntegerRows | None:
    """Rows that allow no less. Entries near the solver's tolerance can make it rule out a feasible set."""
    if not any(limit.is_signed for limit in rows.limits):
        return None
    is_scaled = np.array([limit.is_signed or limit.costs is not None for limit in rows.limits])
    matrix = rows.matrix.copy()
    is_tiny = (
        np.repeat(is_scaled, np.diff(matrix.indptr)) & (np.abs(matrix.data) < _TINY) & (matrix.data != 0)
    )
    if not is_tiny.any():
        return None
    matrix.data[is_tiny] = 0
    room = rows.room + _TINY * is_scaled - (rows.matrix - matrix).minimum(0).sum(axis=1)
    return rows._replace(matrix=matrix, room=room)


def minimize(
    costs: Floats,
    matrix: Any,
    room: Floats,
    highest: Floats,
    is_whole: Any,
    seconds: float,
    nodes: int | None,
    gap: float,
) -> tuple[int, Floats]:
    from scipy.optimize import Bounds, LinearConstraint, milp

    # Presolve spends seconds on looking for like columns among few rows, and finds little.
    options: dict[str, Any] = {"mip_rel_gap": gap, "presolve": len(costs) < 300}
    options |= {"time_limit": max(seconds, 0.0)} if math.isfinite(seconds) else {}
    options |= {"node_limit": nodes} if nodes is not None else {}
    constraints = [LinearConstraint(matrix, -np.inf, room)] if len(room) else []
    run = partial(milp, costs, constraints=constraints, integrality=is_whole, bounds=Bounds(0, highest))
    found = run(options=dict(options))
    # Presolve can fail on a budget that is all but met, and can rule out a set that meets one exactly.
    if found.x is None and found.status in (_FAILED, _INFEASIBLE) and options["presolve"]:
        found = run(options=options | {"presolve": False})
    if found.x is not None:
        return SOLVED, found.x
    return (IMPOSSIBLE if found.status == _INFEASIBLE else UNKNOWN), np.empty(0)


def representatives(problem: Problem, items: Items) -> Items:
    """Enough of `items` to tell whether any set fits: of those with the same labels, only the cheapest few."""
    limits = problem.limits
    if len(limits.knapsacks) > 1 or limits.signed:
        return items
    labels = [quotas.members for quotas in limits.quotas] + ([] if limits.demand is None else [limits.demand])
    patterns, rng = np.zeros(len(items), np.uint64), np.random.default_rng(0)
    for members in labels:
        patterns += members[items].astype(np.uint64) @ rng.integers(
            2**63, size=members.shape[1], dtype=np.uint64
        )
    costs = limits.knapsacks[0].costs[items] if limits.knapsacks else np.zeros(len(items))
    order = np.lexsort((costs, patterns))
    ranks = np.arange(len(items)) - np.searchsorted(patterns[order], patterns[order])
    return np.sort(items[order[ranks < max(limits.least, limits.needs.max(initial=0))]])
