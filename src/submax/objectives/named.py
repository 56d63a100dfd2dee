"""Builds the objectives that catalog.py names."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from submax import objectives
from submax.catalog import OBJECTIVES, SERVING, hyphenated, metric_for
from submax.core.machine import default_threads
from submax.geometry.similarity import similarity
from submax.objectives import FacilityLocation, LogDeterminant, Medoids, Objective

_OF_ROWS = [name for name, entry in OBJECTIVES.items() if entry.metrics or entry.adds_amounts]


def objective_of_matrix(name: str, matrix: Any, **settings: Any) -> Objective:
    """`matrix` is what the objective's class takes: similarities, distances, amounts, edges or scores."""
    return getattr(objectives, OBJECTIVES[name].maker)(matrix, **settings)


def objective_of_rows(
    given: str | Callable[[Any], Objective],
    data: Any,
    metric: str,
    decay: float,
    neighbors: int | None = None,
    *,
    to: Any = None,
    **settings: Any,
) -> Objective:
    """With no matrix of all pairs, if it can do without. `settings` are its class's, such as `weights`."""
    if callable(given):
        if not isinstance(objective := given(data), Objective):
            raise TypeError(f"objective must return an objective, not {type(objective).__name__}")
        return objective
    if (name := hyphenated(given)) not in _OF_ROWS:
        names = ", ".join(map(repr, _OF_ROWS)).replace("-", "_")
        raise ValueError(f"objective must be one of {names} or a function of X, not {given!r}")
    if OBJECTIVES[name].adds_amounts or metric == "precomputed":
        return objective_of_matrix(name, data, **settings)
    metric = metric_for(name, metric)
    if name == "medoids":
        if neighbors is not None:
            raise ValueError(
                'neighbors has no effect with objective="medoids", which needs no graph; leave it out'
            )
        return Medoids.from_features(data, metric=metric, to=to, **settings)
    if name == "facility-location" and neighbors is None and not settings.get("redundancy"):
        weights = settings.get("weights")
        return FacilityLocation.from_features(data, metric=metric, decay=decay, to=to, weights=weights)
    if name == "log-determinant" and metric == "cosine" and neighbors is None:
        from sklearn.preprocessing import normalize  # Slow to import, and most tables never need it.

        # Cosines that are clipped at 0 need not be semidefinite. These are, and take no n × n matrix.
        return LogDeterminant.from_features(normalize(data))
    workers = default_threads()
    matrix = similarity(data, metric=metric, decay=decay, neighbors=neighbors, to=to, workers=workers)
    return objective_of_matrix(name, matrix, **settings)


def warn_of_the_wrong_kind(objective: object, matrix: Any) -> None:
    """Nothing is nearer to a row than itself, so the diagonal tells distances from similarities."""
    name = hyphenated(objective)
    if name not in SERVING or sparse.issparse(matrix) or len(matrix) != matrix.shape[1]:
        return
    rows = np.arange(0, len(matrix), len(matrix) // 200 + 1)
    sample, own = matrix[rows].astype(np.float64), matrix[rows, rows]
    tolerance = 1e-3 * sample.max(initial=0)
    if name == "facility-location":
        is_wrong = (own <= tolerance).all() and (sample > own[:, None]).mean() >= 0.5
        kind, other = "distances", "medoids"
    else:
        is_wrong = tolerance and len(matrix) > 1 and (own >= sample.max(axis=1) - tolerance).all()
        kind, other = "similarities", "facility_location"
    if is_wrong:
        hint = f'X looks like {kind}, of which this picks the worst rows; use objective="{other}"'
        warnings.warn(hint, stacklevel=3)
