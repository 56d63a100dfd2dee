"""Cheapest covers under limits, beside the optimum that HiGHS proves.

python benchmarks/limited_covers.py DATA [--only generated library]
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import submax as sm
from classics import set_covers
from common import chosen_tables, describe_machine, heading, row, timed

SECONDS = 20  # For HiGHS, on each instance.


def limits_around(free, n, rng):
    """By name, a constraint and its rows (matrix, least, most). Each cuts off `free`, the cheapest cover without it."""
    size, groups, weights = len(free), rng.integers(8, size=n), rng.uniform(1, 10, n)
    members, ones = np.eye(8)[groups].T, np.ones((1, n))
    most, least, budget = -(-size // 8), size // 8 + 1, 0.8 * weights[free].sum()
    pairs = np.concatenate((rng.choice(free, (size // 2, 2)), rng.integers(n, size=(2 * n, 2))))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    places = np.repeat(np.arange(len(pairs)), 2), pairs.ravel()
    edges = sparse.csc_array((np.ones(pairs.size), places), (len(pairs), n))
    labels = [set(own.tolist()) for own in np.split(edges.indices, edges.indptr[1:-1])]
    traits = rng.random((6, n)) < 0.1
    overlapping = sm.Quotas([set(np.flatnonzero(own).tolist()) for own in traits.T], at_least=size // 5)
    each = {
        "Size": (sm.Cardinality(int(0.88 * size)), [(ones, 0, int(0.88 * size))]),
        "Quotas": (sm.Quotas(groups, most), [(members, 0, most)]),
        "Minimums": (sm.Quotas(groups, at_least=least), [(members, least, np.inf)]),
        "Overlapping minimums": (overlapping, [(traits, size // 5, np.inf)]),
        "Budget": (sm.Knapsack(weights, budget), [(weights[None], 0, budget)]),
        "Conflicts": (sm.Quotas(labels, 1), [(edges, 0, 1)]),
    }
    first, second, third = (each[name] for name in ("Overlapping minimums", "Budget", "Conflicts"))
    return each | {"The last three": (first[0] & second[0] & third[0], first[1] + second[1] + third[1])}


def highs(matrix, costs, target, rows):
    """A variable for each set, and one for each element that is at most 1 if the element is covered."""
    n, width = matrix.shape
    covered = sparse.hstack([matrix.T.astype(float), -sparse.eye_array(width)])
    is_set = np.arange(n + width) < n
    constraints = [LinearConstraint(covered, 0, np.inf), LinearConstraint(1.0 * ~is_set, target, np.inf)]
    for own, least, most in rows:
        padded = sparse.hstack([sparse.csr_array(own, dtype=float), sparse.csr_array((own.shape[0], width))])
        constraints.append(LinearConstraint(padded, least, most))
    goal, options = np.append(costs, np.zeros(width)), {"time_limit": SECONDS}
    return milp(goal, constraints=constraints, integrality=is_set, bounds=Bounds(0, 1), options=options)


def cases(instances):
    for name, matrix, costs in instances:
        objective = sm.Coverage(matrix)
        for share in (1.0, 0.9):
            target = np.ceil(share * objective.value(range(objective.n)))
            free = np.flatnonzero(highs(matrix, costs, target, []).x[: objective.n] > 0.5)
            for kind, (limits, rows) in limits_around(free, objective.n, np.random.default_rng(0)).items():
                best, seconds = timed(lambda m=matrix, c=costs, t=target, r=rows: highs(m, c, t, r))
                yield (name, f"{share:.0%}", kind), objective, costs, target, limits, best, seconds


def compare(title, instances):
    columns = "Instance", "Share", "Limits", "HiGHS", "Cost", "Above", "Bound", "Seconds", "HiGHS's"
    heading(f"{title}. A star marks what HiGHS has not proven in {SECONDS} s", *columns)
    for names, objective, costs, target, limits, best, seconds in cases(instances):
        theirs = "none" if best.x is None else f"{best.fun:.6g}"
        theirs += "*" * (best.status == 1)
        try:
            result = sm.cover(objective, costs, constraint=limits, target=target)
        except ValueError as error:
            ours = "none" if isinstance(error, sm.InfeasibleError) else "none*"
            row(*names, theirs, ours, "", "", "", f"{seconds:.1f}")
            continue
        assert limits.is_feasible(result.selected) and objective.value(result.selected) >= target
        assert best.x is None or result.lower_bound <= best.fun * (1 + 1e-9)
        above = "" if best.x is None else f"{result.cost / best.fun - 1:.1%}"
        figures = f"{result.cost:.6g}", above, f"{result.lower_bound:.6g}", f"{result.seconds:.1f}"
        row(*names, theirs, *figures, f"{seconds:.1f}")


def random_covers():
    for seed, (n, width, density, dearest) in enumerate([(300, 100, 0.04, 50), (500, 150, 0.02, 5)]):
        rng = np.random.default_rng(seed)
        matrix = sparse.csr_array(rng.random((n, width)) < density)
        yield f"{n} by {width}", matrix, rng.integers(1, dearest + 1, n).astype(float)


def generated(data):
    compare("Random set covers", random_covers())


def library(data):
    compare("OR-Library", (own[:3] for own in set_covers(data)))


if __name__ == "__main__":
    needed = "a folder with setcover/, as docs/internals/performance.md describes"
    data, tables = chosen_tables(__doc__, needed, generated, library)
    describe_machine()
    for table in tables:
        table(data)
