"""apricot behind one signature: (data, budget, costs or None, optimizer) to the items picked."""

import apricot
from scipy import sparse


def _fit(selector, data, costs):
    return selector.fit(sparse.csr_matrix(data) if sparse.issparse(data) else data, sample_cost=costs).ranking


def _metric(data):
    return "precomputed" if data.shape[0] == data.shape[1] else "cosine"


def facility_location(data, budget, costs, optimizer):
    return _fit(
        apricot.FacilityLocationSelection(budget, metric=_metric(data), optimizer=optimizer), data, costs
    )


def graph_cut(data, budget, costs, optimizer):
    return _fit(apricot.GraphCutSelection(budget, metric=_metric(data), optimizer=optimizer), data, costs)


def feature_based(data, budget, costs, optimizer):
    return _fit(apricot.FeatureBasedSelection(budget, concave_func="sqrt", optimizer=optimizer), data, costs)


def coverage(data, budget, costs, optimizer):
    return _fit(apricot.MaxCoverageSelection(budget, optimizer=optimizer), data, costs)
