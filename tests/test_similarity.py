"""`similarity` against SciPy's plain pairwise distances."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from submax.neighbors import similarity

METRICS = ["cosine", "exponential"]
each_metric = pytest.mark.parametrize("metric", METRICS)


def normal(n, width=8, seed=0):
    return np.random.default_rng(seed).standard_normal((n, width))


def plain(features, metric, to=None, decay=1.0):
    left = np.asarray(features, float)
    right = left if to is None else np.asarray(to, float)
    if metric == "cosine":
        matrix = np.nan_to_num(1 - cdist(left, right, "cosine")).clip(0, 1)
    else:
        matrix = np.exp(-decay * cdist(left, right))
    if to is None:
        np.fill_diagonal(matrix, 1)
    return matrix


def keep_largest(matrix, count):
    """Only the largest entries of each column."""
    return np.where(matrix >= np.sort(matrix, axis=0)[-count], matrix, 0)


@each_metric
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-6), (np.float64, 1e-13)])
def test_dense_matrix(metric, dtype, tolerance):
    features = normal(700).astype(dtype)
    features[[3, 600]] = 0
    matrix = similarity(features, metric=metric, decay=0.5)
    assert matrix.dtype == dtype
    assert abs(matrix - plain(features, metric, decay=0.5)).max() < tolerance
    assert (matrix == matrix.T).all() and (matrix.diagonal() == 1).all()
    assert (matrix == similarity(features, metric=metric, decay=0.5, workers=1)).all()


@each_metric
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_exact_graph(metric, form):
    features = normal(1100)
    graph = similarity(form(features), metric=metric, neighbors=5, workers=3)
    kept = keep_largest(plain(features, metric), 6)
    assert abs(graph.toarray() - np.maximum(kept, kept.T)).max() < 1e-12
    assert isinstance(graph, sparse.csr_array) and graph.has_canonical_format
    assert graph.indices.dtype == graph.indptr.dtype == np.int32
    assert (graph != graph.T).nnz == 0


@each_metric
@pytest.mark.parametrize("neighbors", [None, 3])
def test_no_items_and_one_item(metric, neighbors):
    for empty in ([], np.empty((0, 4)), sparse.csr_array((0, 4))):
        assert similarity(empty, metric=metric, neighbors=neighbors).shape == (0, 0)
        assert similarity(empty, to=normal(2, 4), metric=metric, neighbors=neighbors).shape == (0, 2)
        assert similarity(normal(2, 4), to=empty, metric=metric, neighbors=neighbors).shape == (2, 0)
    assert similarity([[0, 0]], metric=metric, neighbors=neighbors)[0, 0] == 1
