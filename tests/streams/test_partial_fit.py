"""`SubsetSelector.partial_fit`, with chunks and samples made small so that short streams drop most of their rows."""

import itertools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError

import submax as sm
from submax.streams import Goal, Rows, stream

NAMES = "feature_based", "coverage", "log_determinant", "facility_location", "medoids", "graph_cut"
RNG = np.random.default_rng(0)
CLASSES = np.sort(RNG.integers(6, size=1500))
X = (RNG.random((6, 12)) ** 3)[CLASSES] * RNG.random((1500, 12)) / 3
COSTS = RNG.uniform(0.5, 2, 1500)


@pytest.fixture(autouse=True)
def small(monkeypatch):
    for name, size in {"_CHUNK": 200, "_CHUNK_WITH_MATRIX": 200, "_LEAST_SAMPLE": 600}.items():
        monkeypatch.setattr(stream, name, size)
    monkeypatch.setattr(stream, "_SAMPLE_WITHOUT_SIZE", 800)
    monkeypatch.setattr(stream, "_FOR_A_CUT", 2)
    monkeypatch.setattr(stream, "_SAMPLED_CANDIDATES", 500)


def formula(name, rows, items):
    items, unit = list(items), rows / np.linalg.norm(rows, axis=1, keepdims=True)
    cosines, totals = unit[items] @ unit.T, rows[items].sum(axis=0)
    return {
        "feature_based": lambda: np.sqrt(totals).sum(),
        "coverage": lambda: np.minimum(totals, 1).sum(),
        "log_determinant": lambda: np.linalg.slogdet(cosines[:, items] + np.eye(len(items)))[1],
        "facility_location": lambda: cosines.max(axis=0).sum(),
        "medoids": lambda: -cdist(rows[items], rows).min(axis=0).sum(),
        "graph_cut": lambda: cosines.sum() - cosines[:, items].sum(),
    }[name]()


def selector(name, size=8, **options):
    return sm.SubsetSelector(
        size, objective=name, metric="euclidean" if name == "medoids" else "cosine", **options
    )


def feed(model, rows=X, batch=250, start=0, stop=None, labels=CLASSES, costs=COSTS):
    stop = stop or np.shape(rows)[0]
    for first in range(start, stop, batch):
        part = slice(first, min(first + batch, stop))
        model.partial_fit(rows[part], labels[part], costs=None if model.budget is None else costs[part])
    return model


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("limits", [{}, {"size": None, "budget": 6}, {"per_class": {0: 1, 5: 1}}], ids=str)
def test_a_sorted_stream_ends_near_offline_greedy(name, limits):
    model = feed(selector(name, **limits))
    offline = selector(name, algorithm="greedy", **limits).fit(
        X, CLASSES, costs=COSTS if model.budget else None
    )
    items, result = model.indices_, model.result_
    value, greedy = formula(name, X, items), formula(name, X, offline.indices_)
    assert value >= greedy - 0.02 * abs(greedy)
    assert COSTS[items].sum() <= 6 if model.budget else len(items) <= 8
    assert not model.per_class or np.bincount(CLASSES[items], minlength=6)[[0, 5]].max() <= 1
    assert np.array_equal(model.rows_, X[items]) and np.array_equal(model.transform(X), X[items])
    is_estimate = name in NAMES[3:]
    assert ("estimate" in str(result)) == is_estimate and result.upper_bound is None
    assert result.value == pytest.approx(value, rel=0.05 if is_estimate else 1e-9)
    assert (result.guarantee is None) == (is_estimate or model.per_class is not None)
    assert name == "medoids" or model.gains_.sum() == pytest.approx(result.value)


@pytest.mark.parametrize("name", NAMES)
def test_neither_pickling_nor_reading_nor_the_batches_change_the_outcome(name):
    whole, halfway = feed(selector(name), batch=1500), feed(selector(name), batch=7, stop=730)
    assert halfway.indices_.max() < 730
    resumed = feed(pickle.loads(pickle.dumps(halfway)), start=730)
    assert resumed.indices_.tolist() == whole.indices_.tolist()
    assert (resumed.result_.value, resumed.result_.queries) == (whole.result_.value, whole.result_.queries)


@pytest.mark.parametrize("name", ["feature_based", "facility_location"])
def test_the_state_does_not_grow(name):
    model, rng, sizes = selector(name, algorithm="greedy"), np.random.default_rng(1), []
    for _ in range(10):
        sizes.append(len(pickle.dumps(model.partial_fit(rng.random((2000, 12))))))
    assert max(sizes) < 1.5 * sizes[1] and max(sizes) < 2000 * 12 * 8


@pytest.mark.parametrize(("size", "budget", "ratio"), [(3, None, 4 / 9), (None, 3, 2 / 7), (3, 3, 1 / 6)])
def test_the_sieves_alone_have_their_ratio(size, budget, ratio, monkeypatch):
    monkeypatch.setattr(stream, "_CHUNK", 1)
    monkeypatch.setattr(stream, "_LAYERS", 1)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rows, costs = (
            rng.random((11, 20)) * (rng.random((11, 20)) < 0.2) * 3.0 ** rng.integers(4, size=(11, 1)),
            COSTS[seed:][:11],
        )
        model = feed(selector("feature_based", size, budget=budget), rows + 1e-12, 1, costs=costs)
        sets = [
            list(s) for count in range(1, (size or 6) + 1) for s in itertools.combinations(range(11), count)
        ]
        best = max(np.sqrt(rows[s].sum(axis=0)).sum() for s in sets if not budget or costs[s].sum() <= budget)
        sieved = [
            formula("feature_based", rows + 1e-12, s) for s in model._stream.thinned().sieves.members.values()
        ]
        single = np.sqrt(rows).sum(axis=1).max() if budget else 0
        assert model.result_.guarantee == pytest.approx(ratio)
        assert model.result_.value >= max(*sieved, single) - 1e-9 >= ratio * best


def test_a_free_row_ends_the_ratio_of_a_budget():
    model = feed(selector("feature_based", None, budget=6), costs=np.where(np.arange(1500) == 700, 0, COSTS))
    assert model.result_.guarantee is None and 700 in model.indices_


@pytest.mark.parametrize(
    ("rows", "labels", "costs", "message"),
    [
        (np.where(X[:300] == X[299, 3], np.nan, X[:300]), CLASSES[:300], COSTS[:300], "NaN"),
        (X[:300, :5], CLASSES[:300], COSTS[:300], "5 features"),
        (np.vstack([X[:299], -X[:1]]), CLASSES[:300], COSTS[:300], "negative"),
        (X[:300], CLASSES[:300], -COSTS[:300], "costs"),
        (X[:300], CLASSES[:299], COSTS[:300], "299 entries"),
        (X[:2], [1, None], COSTS[:2], "missing"),
        (X[:2], None, COSTS[:2], "needs labels"),
        (X[:2], CLASSES[:2], None, "go together"),
    ],
)
def test_a_bad_batch_leaves_the_state_as_it_was(rows, labels, costs, message):
    model = feed(selector("feature_based", budget=6, per_class=2), stop=500)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(rows, labels, costs=costs)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": 5}, "does not take neighbors"),
        ({"at_least": 2}, "does not take at_least"),
        ({"size": None}, "needs a size"),
        ({"objective": "nonesuch"}, "must be one of"),
        ({"metric": "nonesuch"}, "metric must be"),
        ({"algorithm": "usm"}, "takes no constraint"),
        ({"objective": sm.FacilityLocation.from_features}, "its own rows alone"),
    ],
)
def test_settings_that_cannot_stream_are_refused_at_the_first_batch(options, message):
    model = sm.SubsetSelector(**options)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(X[:50])
    assert not hasattr(model, "n_features_in_")
    with pytest.raises(NotFittedError):
        model.transform(X[:50])


def test_fit_ends_a_stream_and_settings_cannot_change_within_one():
    model = feed(selector("feature_based"), stop=500)
    with pytest.raises(ValueError, match="size has changed"):
        model.set_params(size=3).partial_fit(X[:10])
    assert model.fit(X[:40]).indices_.max() < 40 and not hasattr(model, "rows_")
    assert model.partial_fit(X[:2]).n_samples_fit_ == 2 and sorted(model.indices_) == [0, 1]


def test_a_reused_buffer_sparse_rows_and_frames_give_the_same_rows():
    expected, model, buffer = (
        feed(selector("feature_based")).indices_.tolist(),
        selector("feature_based"),
        np.empty((50, 12)),
    )
    for block in np.split(X, 30):
        buffer[:] = block
        model.partial_fit(buffer)
    assert model.indices_.tolist() == expected and np.array_equal(model.rows_, X[expected])
    for rows in (sparse.csr_array(X), pd.DataFrame(X), pl.DataFrame(X)):
        assert sorted(feed(selector("feature_based"), rows).indices_) == sorted(expected)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_function_gets_frames(frame):
    tags = ["a"] * 300 + ["b c"] + ["a"] * 300 + ["d e f"] + ["b"] * 300
    model = selector(lambda data: sm.Coverage.from_sets([text.split() for text in data["tags"]]), 2)
    feed(model, frame({"tags": tags}), stop=len(tags))
    assert model.indices_.tolist() == [601, 300] and list(model.rows_["tags"]) == ["d e f", "b c"]
    assert model.result_.value == 5 and model.result_.guarantee is None


@pytest.mark.parametrize("name", NAMES[2:])
def test_rows_of_a_precomputed_matrix_get_their_true_value(name):
    rows = X[::3]
    matrix = cdist(rows, rows) if name == "medoids" else sm.similarity(rows)
    model = feed(sm.SubsetSelector(8, objective=name, metric="precomputed"), matrix)
    assert model.result_.value == pytest.approx(formula(name, rows, model.indices_))
    assert "estimate" not in model.result_.note


@pytest.mark.parametrize("name", NAMES)
def test_a_stream_in_which_nothing_fits_gives_no_rows(name):
    model = feed(selector(name, budget=0.1), stop=400)
    assert len(model.indices_) == len(model.rows_) == len(model.gains_) == 0


def test_dates_are_labels_and_a_label_that_never_came_is_named():
    days = pd.Series(pd.to_datetime(["2024-01-01"] * 4)).astype("datetime64[ns]")
    model = selector("coverage", per_class={days[0]: 1, pd.Timestamp("1999-01-01"): 1})
    assert len(model.partial_fit(np.eye(4), days).indices_) == 1 and "1999" in model.result_.note


def test_a_failed_fit_leaves_a_stream_as_it_was():
    model = feed(selector("feature_based"), stop=500)
    with pytest.raises(ValueError, match="negative"):
        model.fit(-X[:, :3])
    assert feed(model, start=500).indices_.tolist() == feed(selector("feature_based")).indices_.tolist()


def test_a_function_of_other_rows_never_gets_a_value():
    def objective(rows):
        return sm.FacilityLocation(rows @ rows.T)

    with pytest.raises(ValueError, match="its own rows alone"):
        feed(selector(objective), batch=1, stop=2)
    model = feed(selector(objective), np.vstack([0 * X[:300], X[:100]]))
    with pytest.raises(ValueError, match="its own rows alone"):
        _ = model.result_


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csr_matrix])
@pytest.mark.parametrize("shift", [0, 0.01])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_degrees_of_a_cut_are_mean_clipped_cosines(form, shift, scale):
    features = X[::30] - shift
    features[3] = 0
    expected = np.nan_to_num(np.maximum(1 - cdist(features, features[:20], "cosine"), 0)).mean(axis=1)
    rows = Rows.of(form(scale * features), np.arange(50), None, None)
    goal = Goal("graph_cut", "cosine", 1.0, 5, None, None)
    assert goal.mean_similarities(rows, rows.first(20)) == pytest.approx(expected)
