"""Panels, minimums and cheapest covers, beside HiGHS and greedy.

python benchmarks/minimums.py DATA [--only panels disjoint covers suite]
"""

import heapq
import resource

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import submax as sm
from classics import set_covers
from common import chosen_tables, clustered, describe_machine, heading, row, timed, warm


def highs(costs, rows):
    options = {"time_limit": 60}
    return timed(lambda: milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options))


def panel(rng, n, size, traits):
    """The pool is skewed, and the bands are within a tenth of a population's shares."""
    costs = rng.uniform(1, 3, n)
    limits = sm.Cardinality(size, at_least=size) & sm.Knapsack(costs, 1.7 * size)
    rows = [LinearConstraint(np.ones(n), size, size), LinearConstraint(costs, 0, 1.7 * size)]
    for values in (2, 3, 4, 5, 6, 3)[:traits]:
        shares = rng.dirichlet(np.full(values, 10))
        trait = rng.choice(values, n, p=rng.dirichlet(20 * shares + 1))
        least, most = np.floor(0.9 * size * shares).astype(int), np.ceil(1.1 * size * shares).astype(int)
        limits &= sm.Quotas(trait, dict(enumerate(most)), at_least=dict(enumerate(least)))
        rows.append(LinearConstraint(np.eye(values)[trait].T, least, most))
    return limits, rows


def panels(data):
    columns = (
        "Pool",
        "Panel",
        "Traits",
        "Scores: below HiGHS",
        "Seconds",
        "HiGHS's",
        "Facility location: gap",
        "Seconds",
    )
    heading("Panels. Scores have the means -2, 0 and 2: the worst of the three, and mean seconds", *columns)
    for number, (n, size, traits) in enumerate(
        [(300, 30, 4), (300, 30, 4), (1000, 60, 5), (2000, 100, 6), (5000, 30, 6), (5000, 200, 6)]
    ):
        rng = np.random.default_rng(number)
        (limits, rows), figures = panel(rng, n, size, traits), []
        for shift in (-2, 0, 2):
            scores = rng.normal(size=n) + shift
            (best, seconds), result = highs(-scores, rows), sm.maximize(sm.Modular(scores), limits)
            assert limits.is_feasible(result.selected)
            figures.append(
                ((-best.fun - scores[result.selected].sum()) / abs(best.fun), result.seconds, seconds)
            )
        result = sm.maximize(sm.FacilityLocation.from_features(rng.normal(size=(n, 8))), limits)
        _, ours, theirs = np.mean(figures, axis=0)
        if number:  # The first one loads the kernels.
            row(
                n,
                size,
                traits,
                f"{max(figures)[0]:.3%}",
                f"{ours:.2f}",
                f"{theirs:.2f}",
                f"{result.gap:.2%}",
                f"{result.seconds:.1f}",
            )


def disjoint(data):
    heading(
        "100 of 5,000, with and without at least 4 from each of 20 groups",
        "Objective",
        "auto",
        "greedy",
        "parssp",
    )
    points, rng = clustered(5000, 50)[0], np.random.default_rng(0)
    groups, size = rng.choice(20, 5000, p=rng.dirichlet(np.full(20, 3))), sm.Cardinality(100)
    objectives = {
        "Facility location": sm.FacilityLocation.from_features(points),
        "Graph cut": sm.GraphCut(sm.similarity(points)),
        "Feature-based": sm.FeatureBased(np.maximum(points, 0)),
        "Coverage": sm.Coverage(sparse.random_array((5000, 5000), density=0.004, rng=rng) > 0),
    }
    for name, objective in objectives.items():
        ratios = [
            warm(objective, size & sm.Quotas(groups, at_least=4), 2, algorithm=a).seconds
            / warm(objective, size, 2, algorithm=a).seconds
            for a in ("auto", "greedy", "parssp")
        ]
        row(name, *(f"{ratio:.2f}" for ratio in ratios))


def pruned_greedy(matrix, costs):
    sets, counts = np.split(matrix.indices, matrix.indptr[1:-1]), np.zeros(matrix.shape[1], np.int32)
    heap, chosen = [(costs[u] / len(own), u) for u, own in enumerate(sets) if len(own)], []
    heapq.heapify(heap)
    while heap:
        _, u = heapq.heappop(heap)
        if gain := len(sets[u]) - np.count_nonzero(counts[sets[u]]):
            if heap and costs[u] / gain > heap[0][0]:
                heapq.heappush(heap, (costs[u] / gain, u))
            else:
                counts[sets[u]] += 1
                chosen.append(u)
    kept = []
    for u in sorted(chosen, key=lambda u: -costs[u]):
        if counts[sets[u]].min() > 1:
            counts[sets[u]] -= 1
        else:
            kept.append(u)
    return costs[kept].sum()


def covers(data):
    heading("Set cover", "Instance", "Optimum", "Greedy", "Cost", "Bound", "Seconds")
    for name, matrix, costs, optimum in set_covers(data):
        for _ in range(2):
            result = sm.cover(sm.Coverage(matrix), costs)
        assert matrix[result.selected].sum(axis=0).all()
        cells = costs[result.selected].sum(), f"{result.lower_bound:g}", f"{result.seconds:.1f}"
        row(name, optimum, pruned_greedy(matrix, costs), *cells)


def suite(data):
    """Each test runs through a few stretches of lines, and some stretches are far more popular than others."""
    columns = "Costs", "Cost", "Greedy's", "Bound", "Seconds", "Greedy's in Python", "Compiled", "Peak GB"
    heading("100,000 tests over a million lines", *columns)
    rng, n, width = np.random.default_rng(0), 100_000, 1_000_000
    starts = ((width - 20) * rng.random((n, 8)) ** 2).astype(np.int32)
    lines = (starts[:, :, None] + np.arange(20, dtype=np.int32)).ravel()
    matrix = sparse.csr_array(
        (np.ones(len(lines), np.float32), lines, np.arange(0, len(lines) + 1, 160)), (n, width)
    )
    matrix.sum_duplicates()
    matrix.data[:] = 1
    sm.cover(sm.Coverage(matrix[:500, :5000]))
    sm.maximize(sm.Coverage(matrix[:500, :5000]), algorithm="greedy")
    for name, costs in (("Equal", np.ones(n)), ("Log-normal", rng.lognormal(size=n))):
        result, seconds = timed(lambda c=costs: sm.cover(sm.Coverage(matrix), c))
        assert np.count_nonzero(matrix[result.selected].sum(axis=0)) == np.count_nonzero(matrix.sum(axis=0))
        greedy, slow = timed(lambda c=costs: pruned_greedy(matrix, c))
        _, quick = timed(lambda: sm.maximize(sm.Coverage(matrix), algorithm="greedy", certify=False))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        costs = (f"{cost:,.0f}" for cost in (result.cost, greedy, result.lower_bound))
        row(name, *costs, *(f"{figure:.1f}" for figure in (seconds, slow, quick, peak)))


if __name__ == "__main__":
    needed = "a folder with setcover/, as docs/internals/performance.md describes"
    data, tables = chosen_tables(__doc__, needed, suite, covers, panels, disjoint)
    describe_machine()
    for table in tables:
        table(data)
