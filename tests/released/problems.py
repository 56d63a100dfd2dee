"""The objects that commit a2d3be9 pickled, and the problems that it solved. Its records refer to them by name."""

import numpy as np
from scipy import sparse

import submax as sm
from released.inputs import LABELS, ROWS, WEIGHTS, cut

# More pairs than `from_features` stores, in few bytes.
MANY = (np.sin(np.arange(20_002.0) ** 2).reshape(-1, 2) * 40).round().astype(np.float32)
DISTANCES = ("euclidean", "sqeuclidean", "manhattan", "cosine", "jaccard", "haversine")
SOME_ITEMS = [1, 4, 7]
STREAMED = {
    "facility_location": {"size": 4},
    "medoids": {"size": 4, "metric": "euclidean"},
    "graph_cut": {"size": 4, "per_class": 2},
    "log_determinant": {"size": 4},
    "feature_based": {"size": None, "budget": 5.0},
    "coverage": {"size": 3},
}


def objectives():
    alike, thin = sm.similarity(ROWS), sparse.csr_array(np.maximum(MANY, 0))
    return {
        "facility location": sm.FacilityLocation(alike, redundancy=0.01, weights=ROWS[:, 0]),
        "on a graph": sm.FacilityLocation(sm.similarity(ROWS, neighbors=5)),
        "medoids": sm.Medoids.from_features(ROWS),
        "coverage": sm.Coverage(ROWS > 1.5),
        "probabilistic coverage": sm.Coverage(ROWS / 2, probabilistic=True),
        "feature-based": sm.FeatureBased(ROWS),
        "log-determinant": sm.LogDeterminant(ROWS @ ROWS.T),
        "low-rank log-determinant": sm.LogDeterminant.from_features(ROWS),
        "graph cut": sm.GraphCut(alike),
        "revenue": sm.Revenue(WEIGHTS * (1 - np.eye(12))),
        "sum": sm.Modular(ROWS[:, 1]) + 0.1 * sm.Redundancy(alike),
        "function": sm.Function(cut, 12),
        **{
            f"matrix-free {metric} similarity": sm.FacilityLocation.from_features(MANY, metric=metric)
            for metric in ("cosine", "jaccard", "exponential")
        },
        **{f"matrix-free {metric}": sm.Medoids.from_features(MANY, metric=metric) for metric in DISTANCES},
        "matrix-free sparse": sm.FacilityLocation.from_features(thin),
        "matrix-free with other columns": sm.Medoids.from_features(MANY, to=MANY[::-1]),
    }


def constraints():
    quotas = sm.Quotas(LABELS, 2, at_least=1)
    return {"limits": sm.Cardinality(5, at_least=4) & sm.Knapsack(ROWS[:, 0], 6) & quotas}


def feed(selector, rows):
    """The same rows give the same labels and costs."""
    costs = None if selector.budget is None else ROWS[rows, 0] + 0.5
    return selector.partial_fit(ROWS[rows], np.array(LABELS)[rows], costs=costs)


def selections():
    """Calls by name. Each returns a `Result` or a `CoverResult`."""
    random = np.random.RandomState(0)  # Whose numbers NumPy never changes.
    points = random.normal(size=(400, 6)) + 3 * random.normal(size=(20, 6))[random.randint(20, size=400)]
    alike = sm.similarity(points, metric="exponential", decay=0.3)
    graph = np.triu(random.rand(150, 150) < 0.06, 1) * random.randint(1, 9, (150, 150))
    sets, costs, groups = random.rand(400, 300) < 0.02, random.uniform(1, 3, 400), random.randint(5, size=400)
    many, scores = random.normal(size=(10_500, 3)), random.rand(400)
    size, budget, quotas = sm.Cardinality(20), sm.Knapsack(costs, 25), sm.Quotas(groups, 3)
    panel = sm.Cardinality(20, at_least=20) & sm.Quotas(groups, at_least=3) & sm.Quotas(costs > 2, at_least=8)
    two_budgets = budget & sm.Knapsack(scores, 6)
    no_neighbours = sm.IndependenceSystem(lambda items: len(set((items // 8).tolist())) == len(items), 1)
    served, covered, cuts = sm.FacilityLocation(alike), sm.Coverage(sets), sm.GraphCut(graph + graph.T)
    medoids, revenue = sm.Medoids.from_features(points), sm.Revenue(graph + graph.T)
    varied = sm.Modular(scores) + 0.2 * sm.Redundancy(alike)
    own = sm.Function(lambda items: float(sets[:80][items].any(axis=0).sum()), 80, monotone=True)

    def call(entry, *arguments, **options):
        return lambda: entry(*arguments, seed=3, workers=1, **options)

    return {
        "facility location, size": call(sm.maximize, served, size),
        "facility location, budget": call(sm.maximize, served, budget),
        "facility location, quotas": call(sm.maximize, served, quotas),
        "facility location, panel": call(sm.maximize, served, panel),
        "facility location, two budgets": call(sm.maximize, served, two_budgets),
        "facility location, system": call(sm.maximize, served, sm.Cardinality(8) & no_neighbours),
        "facility location, start": call(sm.maximize, served, size, start=range(20), include=[5]),
        "medoids, size": call(sm.maximize, medoids, sm.Cardinality(30)),
        "coverage, size": call(sm.maximize, covered, size),
        "coverage, budget": call(sm.maximize, covered, budget),
        "feature-based, quotas": call(sm.maximize, sm.FeatureBased(np.abs(points)), quotas),
        "log-determinant, size": call(sm.maximize, sm.LogDeterminant(alike), size),
        "cut, no limit": call(sm.maximize, cuts),
        "cut, size": call(sm.maximize, cuts, size),
        "revenue, budget": call(sm.maximize, revenue, sm.Knapsack(costs[:150], 25)),
        "scores and redundancy, size": call(sm.maximize, varied, size),
        "scores, panel": call(sm.maximize, sm.Modular(scores), panel & sm.Knapsack(costs, 38)),
        "matrix-free, size": call(sm.maximize, sm.Medoids.from_features(many), sm.Cardinality(12)),
        "function, size": call(sm.maximize, own, sm.Cardinality(10)),
        "function, no limit": call(sm.maximize, sm.Function(cut, 12)),
        "greedy": call(sm.maximize, covered, budget, algorithm="greedy"),
        "parskp": call(sm.maximize, revenue, sm.Knapsack(costs[:150], 25), algorithm="parskp"),
        "parssp": call(sm.maximize, served, quotas, algorithm="parssp"),
        "parskp as published": call(sm.maximize, cuts, size, algorithm=sm.ParSKP(0.3, as_published=True)),
        "parssp as published": call(sm.maximize, cuts, size, algorithm=sm.ParSSP(0.3, as_published=True)),
        "usm": call(sm.maximize, cuts, algorithm="usm"),
        "fantom": call(sm.maximize, varied, two_budgets, algorithm="fantom"),
        "cover, all": call(sm.cover, covered, costs),
        "cover, a share": call(sm.cover, covered, share=0.8),
        "cover, a distance": call(sm.cover, medoids, target=-1000),
        "cover, function": call(sm.cover, own, costs[:80], share=0.9),
    }
