"""Selection under conflicts, beside HiGHS.

python benchmarks/conflicts.py [--only optima equal_time large]
"""

import argparse
import itertools
import resource

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial import KDTree

import submax as sm
from common import describe_machine, heading, row, timed

GRAPHS, OBJECTIVES = ("random", "geometric", "cliques"), ("modular", "coverage", "facilities")
SMALL = {"random": 70, "geometric": 300, "cliques": 100}  # Sizes at which HiGHS often proves the optimum.


def conflict_groups(kind, points, degree, rng):
    """Rows of items that all conflict. HiGHS gets them as they are, so it knows the planted cliques."""
    n = len(points)
    if kind == "geometric":
        return KDTree(points).query_pairs(np.sqrt(degree / (np.pi * n)), output_type="ndarray")
    width = 2 if kind == "random" else 5
    groups = np.sort(rng.integers(n, size=(n * degree // (width * (width - 1)), width)))
    return groups[(np.diff(groups) > 0).all(axis=1)]


def incidence(columns, width, values=None):
    """A sparse matrix with a row for each row of `columns`."""
    values = np.ones(columns.size) if values is None else values.ravel()
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return sparse.csr_array((values, columns.ravel(), starts), (len(columns), width))


class Instance:
    def __init__(self, graph, objective, limit, n, degree=10, size=None, seed=0):
        rng, self.n, self.kind = np.random.default_rng(seed), n, objective
        points, size = rng.random((n, 2)), size or n // 8
        self.groups = conflict_groups(graph, points, degree, rng)
        ends = itertools.combinations(range(self.groups.shape[1]), 2)
        self.pairs = np.concatenate([self.groups[:, pair] for pair in ends])
        self.costs = rng.uniform(0.5, 1.5, n) if limit == "budget" else np.ones(n)
        self.budget = n if limit == "none" else size
        self.limit = sm.Knapsack(self.costs, size) if limit == "budget" else sm.Cardinality(self.budget)
        if objective == "modular":
            self.data = rng.uniform(0.1, 1, n)
            self.objective = sm.Modular(self.data)
        elif objective == "coverage":
            self.data = (incidence(rng.integers(2 * n, size=(n, 6)), 2 * n) > 0).astype(float)
            self.weights = rng.uniform(0.1, 1, 2 * n)
            self.objective = sm.Coverage(self.data, weights=self.weights)
        else:
            distances, nearest = KDTree(points).query(rng.random((n, 2)), 12)
            self.data = incidence(nearest, n, np.exp(-n * distances**2 / 3)).T.tocsr()
            self.objective = sm.FacilityLocation(self.data)

    def solve(self, **options):
        """The result, and the seconds with those for the cliques."""
        limits, building = timed(lambda: sm.Conflicts(self.pairs, self.n))
        limits = limits if self.budget == self.n else limits & self.limit
        result, seconds = timed(lambda: sm.maximize(self.objective, limits, **options))
        assert np.isin(self.pairs, result.selected).sum(axis=1).max() < 2
        return result, building + seconds

    def highs(self, seconds):
        """Its value, whether that is proven to be the best, and its seconds."""
        rows = sparse.vstack([incidence(self.groups, self.n), self.costs[None]])
        room, gains = np.append(np.ones(len(self.groups)), self.budget), self.data
        if self.kind == "coverage":  # A variable for each column, which a chosen item must cover.
            rows = sparse.block_array([[rows, None], [-self.data.T, sparse.eye_array(2 * self.n)]])
            room, gains = np.append(room, np.zeros(2 * self.n)), np.append(np.zeros(self.n), self.weights)
        elif self.kind == "facilities":  # A variable for each entry, and one entry serves each column.
            entries = self.data.tocoo()
            items, columns = (incidence(ends[:, None], self.n) for ends in entries.coords)
            rows = sparse.block_array(
                [[rows, None], [-items, sparse.eye_array(entries.nnz)], [None, columns.T]]
            )
            room = np.concatenate((room, np.zeros(entries.nnz), np.ones(self.n)))
            gains = np.append(np.zeros(self.n), entries.data)
        given = {"integrality": np.arange(len(gains)) < self.n, "bounds": Bounds(0, 1)}
        limits = LinearConstraint(rows, -np.inf, room)
        found, spent = timed(
            lambda: milp(-gains, constraints=limits, options={"time_limit": seconds}, **given)
        )
        return (0.0 if found.x is None else -found.fun), found.status == 0, spent


def load_kernels():
    for objective in OBJECTIVES:
        Instance("random", objective, "none", 400).solve()


def optima():
    columns = "Graph", "Objective", "Limit", "Items", "Below HiGHS", "Proven", "Gap", "Seconds", "HiGHS's"
    heading("Default effort, beside up to 20 seconds of HiGHS", *columns)
    for case in itertools.product(GRAPHS, OBJECTIVES, ("none", "size", "budget")):
        instance = Instance(*case, n := SMALL[case[0]], size=n // (8 if case[0] == "geometric" else 5))
        (result, ours), (best, is_proven, theirs) = instance.solve(), instance.highs(20)
        assert result.upper_bound >= best * (1 - 1e-6)
        below, proven = f"{1 - result.value / best:.2%}", "yes" if is_proven else "no"
        row(*case, n, below, proven, f"{result.gap:.1%}", f"{ours:.1f}", f"{theirs:.1f}")


def equal_time():
    columns = "Graph", "Objective", "Limit", "Value", "HiGHS's", "Gap", "Seconds", "HiGHS's"
    heading("5,000 items. HiGHS gets the time that the default effort takes", *columns)
    for case in itertools.product(GRAPHS, OBJECTIVES, ("none", "size")):
        instance = Instance(*case, 5000)
        result, ours = instance.solve()
        best, _, theirs = instance.highs(ours)
        row(*case, f"{result.value:.1f}", f"{best:.1f}", f"{result.gap:.1%}", f"{ours:.1f}", f"{theirs:.1f}")


def large():
    heading(
        "100,000 items and a million conflicts", "Graph", "Objective", "Limit", "Gap", "Seconds", "Peak GB"
    )
    for case in itertools.product(GRAPHS, OBJECTIVES, ("none", "size")):
        result, seconds = Instance(*case, 100_000, degree=20, size=5000).solve()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        row(*case, f"{result.gap:.1%}", f"{seconds:.0f}", f"{peak:.1f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (optima, equal_time, large)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    names = parser.parse_args().only
    describe_machine()
    load_kernels()
    for name in names:
        tables[name]()
