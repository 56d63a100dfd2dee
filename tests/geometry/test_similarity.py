"""`similarity` against SciPy's plain pairwise distances."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info

from submax.core import machine
from submax.geometry.metrics import EUCLIDEAN, EXPONENTIAL
from submax.geometry.nearest import Nearest
from submax.geometry.neighbors import approximate, descent
from submax.geometry.neighbors import graph as graph_module
from submax.geometry.service import Service
from submax.geometry.similarity import similarity
from submax.geometry.table import Features
from submax.geometry.tiles import Tiles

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


def as_array(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def repeated_entries(array):
    """CSR with 64-bit indices, each row's entries stored twice, halved and in reverse order."""
    n, width = array.shape
    matrix = sparse.csr_array((n, width))
    matrix.data = np.tile(array[:, ::-1] / 2, 2).ravel()
    matrix.indices = np.tile(np.arange(width)[::-1], 2 * n)
    matrix.indptr = np.arange(n + 1) * 2 * width
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    return matrix


FORMS = {
    "list": (np.ndarray.tolist, np.float64),
    "frame": (pd.DataFrame, np.float64),
    "nullable frame": (lambda a: pd.DataFrame(a, dtype="Int64"), np.float64),
    "sparse frame": (lambda a: pd.DataFrame(a).astype(pd.SparseDtype(int, 0)), np.float64),
    "sparse frame of ones": (lambda a: pd.DataFrame(a).astype(pd.SparseDtype(int, 1)), np.float64),
    "int8": (lambda a: a.astype(np.int8), np.float64),
    "float16": (lambda a: a.astype(np.float16), np.float32),
    "big-endian": (lambda a: a.astype(">f4"), np.float32),
    "fortran": (lambda a: np.asfortranarray(a, float), np.float64),
    "read-only": (read_only, np.float64),
    "coo": (lambda a: sparse.coo_matrix(a, dtype=np.float32), np.float32),
    "repeated entries": (repeated_entries, np.float64),
}


@each_metric
@pytest.mark.parametrize("neighbors", [None, 30, 10**12])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_features(metric, neighbors, form):
    features = np.random.default_rng(0).integers(-2, 3, (30, 5))
    features[[4, 9]], features[7] = 0, features[8]
    convert, dtype = FORMS[form]
    matrix = similarity(convert(features), metric=metric, neighbors=neighbors)
    assert matrix.dtype == dtype
    assert abs(as_array(matrix) - plain(features, metric)).max() < 10 * np.finfo(dtype).eps


def test_sparse_features_are_left_unchanged():
    features = repeated_entries(normal(4))
    similarity(features)
    assert (features.indices == repeated_entries(normal(4)).indices).all()


@each_metric
def test_sparse_features_are_never_made_dense(metric):
    narrow = sparse.random_array((600, 40), density=0.1, format="csr", random_state=0)
    wide = sparse.csr_array((narrow.data, narrow.indices * np.int64(10**9), narrow.indptr), (600, 10**11))
    assert abs(similarity(wide, metric=metric) - plain(narrow.toarray(), metric)).max() < 1e-12


@each_metric
@pytest.mark.parametrize("left", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("right", [np.asarray, sparse.csr_array])
def test_similarity_to_other_features(metric, left, right):
    features, others = normal(600).astype(np.float32), normal(530, seed=1)
    others[0] = features[5]
    expected = plain(features, metric, others)
    matrix = similarity(left(features), to=right(others), metric=metric)
    assert abs(matrix - expected).max() < 1e-12
    graph = similarity(left(features), to=right(others), metric=metric, neighbors=4)
    assert abs(graph.toarray() - keep_largest(expected, 4)).max() < 1e-12


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "gap", "tolerance"), [(np.float32, 1e-2, 1e-5), (np.float64, 1e-9, 1e-11)])
def test_near_duplicates_far_from_the_origin(form, dtype, gap, tolerance):
    features = (1e4 + np.repeat(100 * normal(20), 5, axis=0) + gap * normal(100, seed=1)).astype(dtype)
    decay = 0.3 / gap
    matrix = similarity(form(features), metric="exponential", decay=decay)
    assert abs(matrix - plain(features, "exponential", decay=decay)).max() < tolerance


@each_metric
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "power"), [("f4", 125), ("f4", -135), ("f8", 1020), ("f8", -1020)])
def test_extreme_scales(metric, form, dtype, power):
    features = np.random.default_rng(0).integers(-7, 8, (40, 6))
    matrix = similarity(form((features * 2.0**power).astype(dtype)), metric=metric, decay=2.0**-power / 8)
    assert abs(matrix - plain(features, metric, decay=1 / 8)).max() < 1e-6


@each_metric
@pytest.mark.parametrize(("dtype", "outlier"), [("f4", 3e38), ("f8", 1e308)])
def test_outliers_leave_the_other_rows_alone(metric, dtype, outlier):
    features = normal(30).astype(dtype)
    features[0], features[1] = outlier, -outlier
    matrix = similarity(features, metric=metric)
    assert abs(matrix[2:, 2:] - plain(features[2:], metric)).max() < 1e-6
    assert matrix[0, 1] == 0 and np.isfinite(matrix).all()
    assert (similarity(features, metric="exponential", decay=0) == 1).all()


@each_metric
def test_ties_go_to_the_first_items(metric):
    graph = similarity(np.ones((1100, 4)), metric=metric, neighbors=3, workers=3).toarray()
    expected = np.eye(1100)
    expected[:3] = expected[:, :3] = 1
    assert (graph == expected).all()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_bad_entries_are_named(form, value, word):
    features = np.ones((900, 400))
    features[800, 7] = value
    with pytest.raises(ValueError, match=rf"features\[800, 7\] is {word}"):
        similarity(form(features))
    with pytest.raises(ValueError, match=rf"to\[800, 7\] is {word}"):
        similarity(features[:2], to=form(features))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": [1, 2]}, "reshape"),
        ({"features": [[1, 2], [3]]}, "rectangular"),
        ({"features": [["a"]]}, "real numbers"),
        ({"features": sparse.csr_array([[1j]])}, "real numbers"),
        ({"features": np.empty((3, 0))}, "no columns"),
        ({"metric": "euclidean"}, '"cosine", "exponential" or "jaccard"'),
        ({"decay": -1}, "decay"),
        ({"neighbors": 0}, "neighbors"),
        ({"neighbors": 2.5}, "neighbors"),
        ({"recall": 95}, "recall"),
        ({"workers": 0}, "workers"),
        ({"to": [[1, 2, 3]]}, "to has 3 columns, but features has 2"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        similarity(**{"features": [[1, 2]], **arguments})


def test_what_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 8 * 10**9)
    with pytest.raises(ValueError, match=r"320\.0 GB.*from_features.*neighbors="):
        similarity(np.ones((200_000, 2)))
    with pytest.raises(ValueError, match=r"GB.*lower neighbors"):
        similarity(np.ones((200_000, 2)), neighbors=50_000)
    monkeypatch.setattr(machine, "available_memory", lambda: 10**7)
    with pytest.raises(ValueError, match="fewer features"):
        similarity(np.broadcast_to(1.0, (10, 10**6)))


def peak_memory(features, **settings):
    similarity(features[:600], **settings)  # Compiling takes memory too.
    tracemalloc.start()
    try:
        similarity(features, workers=1, **settings)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@each_metric
def test_the_dense_matrix_is_the_only_large_array(metric):
    assert peak_memory(normal(3000).astype(np.float32), metric=metric) < 1.2 * 4 * 3000**2


@each_metric
def test_memory_mapped_features_are_not_copied(metric, tmp_path):
    np.save(tmp_path / "features.npy", normal(6000, 512).astype(np.float32))
    features = np.load(tmp_path / "features.npy", mmap_mode="r")
    assert peak_memory(features, metric=metric, neighbors=3) < 0.7 * features.nbytes


def test_blas_gets_its_threads_back():
    before = threadpool_info()
    similarity(normal(600))
    assert threadpool_info() == before


@pytest.fixture
def approximately(monkeypatch):
    """Send small input down the path of large input, in several tasks, with no way back to the exact one."""
    monkeypatch.setattr(graph_module, "EXACT_UP_TO", 0)
    monkeypatch.setattr(approximate, "_WORTHWHILE_SHARE", 1)
    monkeypatch.setattr(approximate, "_TARGETS_PER_TASK", 500)


def clustered(n, clusters, width=16):
    return 4 * normal(clusters, width, seed=9)[np.arange(n) % clusters] + normal(n, width)


@each_metric
@pytest.mark.parametrize("clusters", [1, 5, 150])
def test_approximate_graph(approximately, metric, clusters):
    features = clustered(2000, clusters)
    graph = similarity(features, metric=metric, neighbors=8, workers=1)
    expected, found = plain(features, metric), graph.toarray()
    assert abs(found - expected)[found > 0].max() < 1e-12
    assert (found == found.T).all() and (found.diagonal() == 1).all()
    np.fill_diagonal(expected, 0)
    assert (found[keep_largest(expected, 8) > 0] > 0).mean() > 0.93
    assert (graph != similarity(features, metric=metric, neighbors=8, workers=3)).nnz == 0


@pytest.mark.parametrize("recall", [0.7, 0.9, 1])
def test_recall_is_what_was_asked_for(approximately, recall):
    features, others = normal(2000, 16), normal(1000, 16, seed=1)
    found = similarity(features, to=others, neighbors=8, recall=recall).toarray()
    assert (
        recall - 0.02
        < (found[keep_largest(plain(features, "cosine", others), 8) > 0] > 0).mean()
        < recall + 0.07
    )


@each_metric
def test_approximate_graph_of_many_equal_rows(approximately, metric):
    features = clustered(1500, 10)
    features[500:] = features[500]
    graph = similarity(features, metric=metric, neighbors=4).toarray()
    assert ((graph[500:, 500:] > 1 - 1e-12).sum(axis=0) >= 5).all()


def test_cells_with_too_few_items_leave_no_false_links(approximately):
    features = normal(400)
    found = similarity(features, metric="exponential", neighbors=300, recall=0.1).toarray()
    assert abs(found - plain(features, "exponential"))[found > 0].max() < 1e-12


@each_metric
@pytest.mark.parametrize(("clusters", "scale"), [(1, 1), (100, 1e30)])
def test_descent_adds_only_true_links(approximately, monkeypatch, metric, clusters, scale):
    monkeypatch.setattr(descent, "_SCATTERED_READ", 0)
    monkeypatch.setattr(descent, "_TARGETS_PER_TASK", 300)
    monkeypatch.setattr(approximate, "_PROBES_BEFORE_DESCENT", 2)
    features = normal(clusters, 32, seed=9)[np.arange(1500) % clusters] + normal(1500, 32)
    scaled, settings = np.float32(features * scale), {"metric": metric, "decay": 1 / scale, "neighbors": 6}
    graph = similarity(scaled, workers=1, **settings)
    expected, found = plain(features, metric), graph.toarray()
    assert abs(found - expected)[found > 0].max() < 2e-6
    assert (found[keep_largest(expected - np.eye(1500), 6) > 0] > 0).mean() > 0.93
    assert (graph != similarity(scaled, workers=3, **settings)).nnz == 0


def test_descent_alone_finds_neighbours_from_random_links():
    points = normal(500, 4).astype(np.float32)
    distances, rows = cdist(points, points) + np.diag(np.full(500, np.inf)), np.arange(500)
    links = (rows[:, None] + np.random.default_rng(0).permutation(499)[:8] + 1) % 500
    links = np.take_along_axis(links, np.argsort(-distances[rows[:, None], links]), axis=1)  # Heap order.
    nearest = Nearest(np.float32(distances[rows[:, None], links]), np.int32(links))
    features = Features(points, "features")
    for _ in range(8):
        descent.descend(
            Tiles(features, features, EUCLIDEAN, Service(EXPONENTIAL, 1.0)), nearest, rows, workers=1
        )
    assert np.isclose(np.sort(nearest.keys), np.sort(distances)[:, :8]).mean() > 0.9


@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_jaccard_compares_the_features_that_are_not_zero(form):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, 12)) * (rng.random((600, 12)) < 0.3)
    expected = 1 - cdist(features != 0, features != 0, "jaccard")
    assert similarity(form(features), metric="jaccard") == pytest.approx(expected, abs=1e-7)
    graph = similarity(form(features), metric="jaccard", neighbors=5).toarray()
    assert np.sort(graph)[:, -6:] == pytest.approx(np.sort(expected)[:, -6:], abs=1e-7)
