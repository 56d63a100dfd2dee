"""Prints, as JSON, what a run of each kind selects, and the way in which its kernels were compiled."""

import json

import numpy as np
from scipy import sparse

import submax as sm
from submax.core.jit import way


def selections():
    random = np.random.RandomState(0)
    points = random.normal(size=(10_500, 3))  # More pairs than `from_features` stores.
    # Whole numbers add up alike in any order.
    alike, sets = random.randint(100, size=(60, 60)), random.rand(60, 80) < 0.08
    own = sm.Function(lambda items: float(sets[items].any(axis=0).sum()), 60, monotone=True)
    size, budget = sm.Cardinality(5), sm.Knapsack(random.randint(1, 5, 60), 12)
    quick = {"algorithm": "greedy", "certify": False}
    runs = {
        "stored": (sm.FacilityLocation(alike), size, {}),
        "sparse": (sm.Coverage(sparse.csr_array(sets)), budget, quick),
        "matrix-free": (sm.Medoids.from_features(points), sm.Cardinality(3), quick),
        "function": (own, size, quick),
    }
    return {
        name: sm.maximize(objective, limit, seed=0, workers=1, **options).selected.tolist()
        for name, (objective, limit, options) in runs.items()
    }


if __name__ == "__main__":
    print(json.dumps({"way": way.__name__, "selections": selections()}))
