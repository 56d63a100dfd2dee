"""Small runs that between them call every kernel, with each kind of data that it is compiled for."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from submax.algorithms import Greedy, ParSKP
from submax.algorithms.usm import STEPS
from submax.constraints import Cardinality, Conflicts, Knapsack, Linear, Quotas
from submax.constraints.base import Constraint
from submax.constraints.limits import Limits
from submax.core.jit import before_compiling
from submax.core.tuning import tuning
from submax.geometry.metrics import DISTANCES
from submax.geometry.similarity import similarity
from submax.objectives import (
    Coverage,
    FacilityLocation,
    FeatureBased,
    GraphCut,
    LogDeterminant,
    Medoids,
    Modular,
    Objective,
    Redundancy,
    Revenue,
)
from submax.selector import SubsetSelector
from submax.solver import cover, maximize
from submax.solver.names import ALGORITHMS

_N = 600  # Enough for the kernels that only pay on larger matrices.
_TYPES = (np.float32, np.float64)
_SIMILARITIES = ("cosine", "exponential", "jaccard")
_DISTANCES = tuple(name for name in DISTANCES if name != "haversine")


def _features(n: int, width: int = 8) -> Iterator[Any]:
    values = np.random.default_rng(0).random((n, width)) ** 4
    values[values < 0.01] = 0
    for kind in _TYPES:
        yield values.astype(kind)
        yield sparse.csr_array(values.astype(kind))


def _matrices() -> Iterator[Any]:
    values = np.random.default_rng(0).random((_N, _N)) ** 20
    values = np.minimum(values + values.T, 1.0)
    for kind in _TYPES:
        yield values.astype(kind)
        yield sparse.csr_array(np.where(values > 0.5, values, 0).astype(kind))


def _until_compiled(run: Callable[[], object]) -> None:
    """Compiling uses up a time limit, and the next run gets further."""
    while True:
        before_compiling[:] = [lambda: None]
        run()
        if before_compiling:
            return


def _solve(objective: Objective) -> None:
    limit = Cardinality(25)
    result = maximize(objective, limit)
    _until_compiled(partial(maximize, objective, limit, time_limit=0.3))
    objective.prefix_values(result.selected)
    maximize(objective, Cardinality(3))  # So few are bounded on the whole matrix, and more on a part of it.
    maximize(objective, Cardinality(5), algorithm="greedy", certify=False)
    maximize(objective + Modular(-np.ones(objective.n)), limit)


def _stored(build: Callable[..., Objective], *options: dict[str, Any]) -> None:
    for matrix, own in itertools.product(_matrices(), options or [{}]):
        if build is not Medoids or not sparse.issparse(matrix):
            _solve(build(matrix, **own))


def _determinants() -> None:
    for features in itertools.chain(_features(_N), _features(_N, 128)):
        _solve(LogDeterminant.from_features(features))
    for matrix in _matrices():
        _solve(LogDeterminant(matrix, ridge=30.0))


def _limits() -> Iterator[Constraint]:
    costs, groups = np.linspace(1, 2, _N), np.arange(_N) % 7
    yield from (Cardinality(2), Cardinality(20), Knapsack(costs, 30), Quotas(groups, 3))
    yield Knapsack(costs, 30) & Quotas(groups, 3)
    yield Cardinality(20) & Quotas(groups, 4, at_least=1)
    yield Knapsack(costs, 30) & Quotas(groups, 4, at_least=1)
    yield Conflicts(np.column_stack((np.arange(_N - 1), np.arange(1, _N))), _N)
    yield Knapsack(costs, 30) & Linear(costs * ((groups == 0) - 0.3), at_least=0)


def _algorithms() -> None:
    *_, matrix = _matrices()
    for limit, algorithm in itertools.product(_limits(), [*ALGORITHMS.values(), Greedy(8)]):
        if algorithm.accepts(Limits(limit, _N)):
            maximize(GraphCut(matrix), limit, algorithm=algorithm)
    maximize(GraphCut(matrix[:12, :12]))
    maximize(GraphCut(matrix), algorithm="usm")
    # The first set is taken first, and the others then make it idle.
    maximize(Coverage.from_sets([[1, 2, 3, 4], [1, 2, 5], [3, 4, 6]]), Cardinality(3))
    for step in STEPS:
        settings = ParSKP(0.3, usm=step, as_published=True)
        maximize(GraphCut(matrix[:40, :40]), Cardinality(30), algorithm=settings)
    # With so little time it starts from a sample.
    _until_compiled(partial(maximize, FacilityLocation(matrix), Cardinality(20), time_limit=1e-3))
    coverage, costs = Coverage(matrix.sign()), np.linspace(1, 2, _N)
    for share, seconds in itertools.product((1.0, 0.8), (None, 0.3)):
        _until_compiled(partial(cover, coverage, costs, share=share, time_limit=seconds))
    for limit in list(_limits())[-3:]:
        cover(coverage, costs, constraint=limit, share=0.3)


def _streams() -> None:
    SubsetSelector(5, objective="feature_based").partial_fit(next(_features(_N))).transform(np.arange(_N))


def _similarities() -> None:
    for features, metric, neighbors in itertools.product(_features(4 * _N), _SIMILARITIES, (None, 5)):
        similarity(features, metric=metric, neighbors=neighbors)
    for features, metric in itertools.product(_features(_N), _DISTANCES):
        Medoids.from_features(features, metric=metric)


def _unstored(build: Callable[..., Objective], metrics: tuple[str, ...]) -> None:
    n = math.isqrt(int(tuning().stored_entries)) + 1
    for features, metric, weights in itertools.product(_features(n, 4), metrics, (None, np.ones(n))):
        maximize(build(features, metric=metric, weights=weights), Cardinality(3), gap=0.2)


_WEIGHTS: tuple[dict[str, Any], ...] = {}, {"weights": np.linspace(1, 2, _N)}
PARTS: dict[str, Callable[[], None]] = {
    "FacilityLocation": partial(_stored, FacilityLocation, *_WEIGHTS),
    "algorithms": _algorithms,
    "Medoids": partial(_stored, Medoids, *_WEIGHTS),
    "GraphCut": partial(_stored, GraphCut),
    "Redundancy": partial(_stored, lambda matrix: Modular(np.full(_N, 3.0)) + Redundancy(matrix)),
    "Coverage": partial(_stored, Coverage, {}, {"probabilistic": True}),
    "FeatureBased": partial(_stored, FeatureBased, {}, {"concave": "log"}),
    "LogDeterminant": _determinants,
    "Revenue": partial(_stored, Revenue),
    "similarity": _similarities,
    "partial_fit": _streams,
    "FacilityLocation.from_features": partial(_unstored, FacilityLocation.from_features, _SIMILARITIES),
    "Medoids.from_features": partial(_unstored, Medoids.from_features, _DISTANCES),
}


def rehearse(part: str) -> None:
    before_compiling.clear()  # The user knows why it takes time.
    PARTS[part]()
