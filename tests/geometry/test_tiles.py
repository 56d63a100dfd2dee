"""Every distance, in a matrix and in a pass, against SciPy and scikit-learn."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import submax as sm
from submax.geometry.matrix import full_matrix
from submax.geometry.metrics import COST, DISTANCES, EARTH_RADIUS, METRICS
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service
from submax.geometry.table import read_features
from submax.geometry.tiles import Tiles


def by_tiles(metric, features, to=None, workers=2):
    return full_matrix(Tiles(*read_features(features, to), METRICS[metric].kind, Service(COST, 0.0)), workers)


def by_a_pass(metric, features, to=None):
    pairs = LocalPairs(*read_features(features, to), METRICS[metric].kind)
    columns, matrix = np.arange(pairs.width), np.full((pairs.n, pairs.width), np.nan)
    distances, items = pairs.nearest(
        np.arange(pairs.n), columns, np.full(pairs.width, np.inf), pairs.n, Watch()
    )
    matrix[items, columns[:, None]] = distances
    return matrix


def plain(metric, left, right):
    if metric == "haversine":
        return EARTH_RADIUS * haversine_distances(np.radians(left), np.radians(right))
    if metric == "jaccard":
        return cdist(left != 0, right != 0, metric)
    return np.nan_to_num(cdist(left, right, {"manhattan": "cityblock"}.get(metric, metric)), nan=1.0)


def rows_for(metric, n=540):
    """More than a tile of them, with zeros, copies and near copies."""
    rng = np.random.default_rng(0)
    rows = 20 * rng.normal(size=(n, 2 if metric == "haversine" else 7))
    rows *= rng.random(rows.shape) < 0.7
    rows[[3, n - 3]], rows[n - 1], rows[n - 2] = 0, rows[1], rows[2] * (1 + 1e-9)
    return rows


@pytest.mark.parametrize("compute", [by_tiles, by_a_pass])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", DISTANCES)
def test_distances_are_those_of_the_plain_formula(metric, form, compute):
    rows = rows_for(metric)
    expected, tolerances = (
        plain(metric, rows, rows),
        {"rtol": 1e-10, "atol": 1e-9 if metric == "haversine" else 1e-15},
    )
    np.testing.assert_allclose(compute(metric, rows[:50], form(rows)), expected[:50], **tolerances)
    np.fill_diagonal(expected, 0)
    np.testing.assert_allclose(compute(metric, form(rows)), expected, **tolerances)


@pytest.mark.parametrize("metric", DISTANCES)
def test_a_matrix_is_symmetric_treats_copies_alike_and_ignores_the_threads(metric):
    rows = rows_for(metric).astype(np.float32)
    matrix = by_tiles(metric, rows)
    assert matrix.dtype == np.float64 and (matrix == matrix.T).all() and not matrix.diagonal().any()
    assert (matrix[1] == matrix[-1]).all() and (matrix == by_tiles(metric, rows, workers=1)).all()


@pytest.mark.parametrize("compute", [by_tiles, by_a_pass])
def test_places_near_the_antipode_keep_their_digits(compute):
    degrees = np.array([180, 180 - 1e-7, 90, 1e-7])
    distances = compute("haversine", [[0, 0]], np.column_stack((np.zeros(4), degrees)))
    assert distances[0] == pytest.approx(EARTH_RADIUS * np.radians(degrees), rel=1e-14)


@pytest.mark.parametrize("compute", [by_tiles, by_a_pass])
@pytest.mark.parametrize("metric", [name for name in DISTANCES if not METRICS[name].needs_places])
def test_hashed_features_may_number_billions(metric, compute):
    narrow = sparse.csr_array(rows_for(metric, 40))
    wide = sparse.csr_array((narrow.data, narrow.indices * np.int64(2**32), narrow.indptr), (40, 2**35))
    np.testing.assert_array_equal(compute(metric, wide), compute(metric, narrow))


def test_a_jaccard_similarity_is_its_ratio_exactly():
    assert sm.similarity(np.tri(10), metric="jaccard")[-1].tolist() == [
        shared / 10 for shared in range(1, 11)
    ]
