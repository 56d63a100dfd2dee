"""What each step of "auto" and `cover` earns: the same problems with that step switched off, and its share of the time.

python benchmarks/steps.py DATA [--only stored functions matrix_free covers timed hurried]
"""

import logging
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import classics
import submax as sm
from common import chosen_tables, clustered, describe_machine, heading, paper_instances, row
from minimums import panel
from submax.core.tuning import tuned

# The steps that a run cannot do without.
ESSENTIAL = {"greedy", "sampled", "dropping idle items", "securing the guarantee", "trying a budget"}
ESSENTIAL |= {"solving a stand-in", "pricing all the items", "looking for candidates"}
BY_NUMBERS = {"racing": {"race_steps": 0}, "sampling": {"greedy_share": np.inf}}


class Trace(logging.Handler):
    """Seconds by step."""

    def __init__(self):
        super().__init__()
        self.seconds = Counter()
        log = logging.getLogger("submax.runtime.trace")
        log.setLevel("DEBUG")
        log.handlers = [self]

    def emit(self, record):
        self.seconds[record.args[0]] += record.args[1]


def score(result):
    return -result.cost if isinstance(result, sm.CoverResult) else result.value


def ablate(title, calls, seeds=1, inner=()):
    """`inner` are steps within steps, which the trace does not list."""

    def run(name=None):
        with tuned(**BY_NUMBERS.get(name, {"skipped": {name}})):
            results = [[call(seed=seed) for seed in range(seeds)] for call in calls]
        figures = [[(score(r), 1.0 if r.gap is None else r.gap, r.seconds) for r in own] for own in results]
        return np.mean(figures, axis=1).T

    run()  # Loads the kernels.
    trace = Trace()
    values, gaps, seconds = run()
    shares = {name: spent / seconds.sum() / seeds for name, spent in trace.seconds.items()}
    columns = "Value lost, mean", "Worst", "Gap widened, mean", "Worst"
    heading(f"{title}: {len(calls)} problems", "Step", "Share of the time", *columns)
    for name in [*(name for name in shares if name not in ESSENTIAL), *inner]:
        own_values, own_gaps, _ = run(name)
        lost, widened = (values - own_values) / np.abs(values), own_gaps - gaps
        cells = (f"{share:.3%}" for share in (lost.mean(), lost.max(), widened.mean(), widened.max()))
        row(name, f"{shares[name]:.0%}" if name in shares else "", *cells)


def medoids(folder):
    instances = [*classics.p_medians(folder)][::3] + [
        x for x in classics.point_sets(folder) if len(x[1]) < 2000
    ][::3]
    return [(sm.Medoids(distances), sm.Cardinality(p)) for _, distances, p, _ in instances]


def cuts(folder):
    return [
        (sm.GraphCut(weights), None) for _, weights, _ in classics.cuts(folder) if weights.shape[0] <= 1000
    ][::2]


def generated():
    points, rng = clustered(2000, 50)[0], np.random.default_rng(0)
    alike, size, costs = sm.similarity(points), sm.Cardinality(50), rng.uniform(1, 3, 2000)
    tags = sm.Coverage(sparse.random_array((2000, 3000), density=0.006, rng=rng) > 0)
    limits = panel(rng, 1000, 60, 5)[0]
    return [
        (sm.FacilityLocation(alike), sm.Knapsack(costs, 80)),
        (sm.Medoids.from_features(np.random.default_rng(0).random((5000, 2))), sm.Cardinality(20)),
        (sm.GraphCut(alike), size),
        (sm.FeatureBased(np.maximum(points, 0)), size),
        (sm.LogDeterminant.from_features(points / 16), sm.Cardinality(30)),
        (tags, size),
        (tags, sm.Knapsack(costs, 80)),
        (sm.Modular(rng.normal(size=1000)), limits),
        (sm.FacilityLocation.from_features(points[:1000, :8]), limits),
        (sm.Modular(rng.random(2000)) + 0.05 * sm.Redundancy(sm.similarity(points, neighbors=10)), size),
        (sm.GraphCut(sm.similarity(points, neighbors=10)), sm.Cardinality(200)),
        (sm.GraphCut(sm.similarity(points[:250, :4], metric="exponential", decay=2)), size),
        (sm.LogDeterminant(sm.similarity(points[:800], metric="exponential", decay=0.1)), size),
        (sm.GraphCut(np.triu(rng.random((200, 200)) < 0.03)), sm.Cardinality(40)),
        (
            sm.Modular(rng.random(2000)) + 0.02 * sm.Redundancy(sm.similarity(points, neighbors=100)),
            sm.Cardinality(200),
        ),
        (sm.GraphCut(rng.random((18, 18))), None),
        (sm.Coverage(rng.random((30, 60)) < 0.15), sm.Cardinality(5)),
    ]


def maximizing(problems, **options):
    return [partial(sm.maximize, *problem, **options) for problem in problems]


def stored(folder):
    problems = [x[1:] for x in paper_instances(folder)][::2] + medoids(folder) + cuts(folder) + generated()
    ablate("Stored objectives", maximizing(problems), inner=["annealing", "racing"])


def functions(folder):
    rng, problems = np.random.default_rng(0), []
    alike = sm.similarity(clustered(150, 15)[0])
    for objective in (
        sm.FacilityLocation(alike),
        sm.GraphCut(alike),
        sm.Coverage(rng.random((150, 200)) < 0.04),
    ):
        function = sm.Function(objective.value, 150, monotone=objective.monotone)
        problems += [(function, sm.Cardinality(12)), (function, sm.Knapsack(rng.uniform(1, 3, 150), 20))]
    ablate("Functions", maximizing(problems), seeds=3)


def matrix_free(folder):
    table = pd.read_csv(folder / "diamonds" / "diamonds.csv").select_dtypes("number")
    diamonds = sm.FacilityLocation.from_features((table - table.mean()) / table.std(), metric="exponential")
    many = sm.Medoids.from_features(np.random.default_rng(0).random((1_000_000, 2)) ** 2)
    problems = [(diamonds, sm.Cardinality(30)), (diamonds, sm.Cardinality(1000)), (many, sm.Cardinality(40))]
    rng = np.random.default_rng(0)
    for points in rng.random((12_000, 2)), rng.normal(size=(11_000, 6)):
        problems.append((sm.Medoids.from_features(points), sm.Cardinality(150)))
    ablate(
        "Matrix-free objectives",
        maximizing(problems),
        inner=["swapping", "rounding", "bounding again", "rounding again"],
    )


def cover_calls(folder, **options):
    problems = [(sm.Coverage(covers), costs) for _, covers, costs, _ in classics.set_covers(folder)]
    calls = [partial(sm.cover, *problem, **options) for problem in problems]
    rng, points = np.random.default_rng(0), clustered(1000, 50)[0]
    tags = sm.Coverage(sparse.random_array((1000, 1500), density=0.01, rng=rng) > 0)
    for objective in (
        tags,
        sm.FacilityLocation.from_features(points[:, :8]),
        sm.FeatureBased(np.maximum(points, 0)),
    ):
        share = 0.3 if isinstance(objective, sm.FeatureBased) else 0.9
        calls += [
            partial(sm.cover, objective, costs, share=share, **options)
            for costs in (None, rng.uniform(1, 3, 1000))
        ]
    return calls


def covers(folder):
    ablate("Covers", cover_calls(folder), seeds=2)


def timed(folder):
    problems = medoids(folder)[::2] + cuts(folder)[::2] + generated()[4:5]
    ablate("With time_limit=1", maximizing(problems, time_limit=1))
    ablate("Covers with time_limit=1", cover_calls(folder, time_limit=1)[:3])


def hurried(folder):
    large = [x for x in classics.point_sets(folder) if len(x[1]) > 2000][::3]
    problems = [(sm.Medoids(distances), sm.Cardinality(p)) for _, distances, p, _ in large]
    for limit in (0.1, 0.4):
        ablate(
            f"Large medoids with time_limit={limit}", maximizing(problems, time_limit=limit), 3, ["sampling"]
        )


if __name__ == "__main__":
    data, tables = chosen_tables(
        __doc__, "the folder of data sets", stored, functions, matrix_free, covers, timed, hurried
    )
    describe_machine()
    for table in tables:
        table(data)
