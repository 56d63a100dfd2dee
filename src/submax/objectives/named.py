"""Objectives on the rows of a table, by the names that `SubsetSelector` takes."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from submax.core.machine import default_threads
from submax.geometry.similarity import similarity
from submax.objectives.base import Objective
from submax.objectives.concave.coverage import Coverage
from submax.objectives.concave.feature_based import FeatureBased
from submax.objectives.facility_location import FacilityLocation, Medoids
from submax.objectives.log_determinant import LogDeterminant
from submax.objectives.pairs.graph_cut import GraphCut

_ON_SIMILARITIES: dict[str, Callable[[Any], Objective]] = {
    "facility_location": FacilityLocation,
    "medoids": Medoids,
    "graph_cut": GraphCut,
    "log_determinant": LogDeterminant,
}
ON_FEATURES: dict[str, Callable[[Any], Objective]] = {"feature_based": FeatureBased, "coverage": Coverage}


def objective_of_rows(
    name: str | Callable[[Any], Objective],
    data: Any,
    metric: str,
    decay: float,
    neighbors: int | None = None,
) -> Objective:
    if callable(name):
        if not isinstance(objective := name(data), Objective):
            raise TypeError(f"objective must return an objective, not {type(objective).__name__}")
        return objective
    if not isinstance(name, str) or name not in _ON_SIMILARITIES | ON_FEATURES:
        names = ", ".join(map(repr, _ON_SIMILARITIES | ON_FEATURES))
        raise ValueError(f"objective must be one of {names} or a function of X, not {name!r}")
    if name in ON_FEATURES:
        return ON_FEATURES[name](data)
    if metric == "precomputed":
        return _ON_SIMILARITIES[name](data)
    if name == "medoids":
        if neighbors is not None:
            raise ValueError(
                'neighbors has no effect with objective="medoids", which needs no graph; leave it out'
            )
        return Medoids.from_features(data, metric=metric)
    if name == "facility_location" and neighbors is None:
        return FacilityLocation.from_features(data, metric=metric, decay=decay)
    if name == "log_determinant" and metric == "cosine" and neighbors is None:
        # Cosines that are clipped at 0 need not be semidefinite. These are, and take no n × n matrix.
        return LogDeterminant.from_features(normalize(data))
    options: dict[str, Any] = {"metric": metric, "decay": decay, "neighbors": neighbors}
    return _ON_SIMILARITIES[name](similarity(data, workers=default_threads(), **options))


def warn_of_the_wrong_kind(objective: object, matrix: Any) -> None:
    """Nothing is nearer to a row than itself, so the diagonal tells distances from similarities."""
    if (
        objective not in ("facility_location", "medoids")
        or sparse.issparse(matrix)
        or len(matrix) != matrix.shape[1]
    ):
        return
    rows = np.arange(0, len(matrix), len(matrix) // 200 + 1)
    sample, own = matrix[rows].astype(np.float64), matrix[rows, rows]
    tolerance = 1e-3 * sample.max(initial=0)
    if (
        objective == "facility_location"
        and (own <= tolerance).all()
        and (sample > own[:, None]).mean() >= 0.5
    ):
        hint = 'X looks like distances, of which this picks the worst rows; use objective="medoids"'
    elif (
        objective == "medoids"
        and tolerance
        and len(matrix) > 1
        and (own >= sample.max(axis=1) - tolerance).all()
    ):
        hint = (
            'X looks like similarities, of which this picks the worst rows; use objective="facility_location"'
        )
    else:
        return
    warnings.warn(hint, stacklevel=3)
