"""FeatureSelector, in scikit-learn's conventions."""

import os
import pickle
import signal
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import estimator_checks
from threadpoolctl import threadpool_info

import submax as sm
from submax.core.machine import available_threads
from submax.feature_selector import _CrossValidation

X = np.random.default_rng(0).random((40, 5))
Y = 2 * X[:, 1] - X[:, 3] + np.random.default_rng(1).normal(0, 0.05, 40)
FRAME = pd.DataFrame(X, columns=list("abcde"), index=np.arange(40)[::-1])

# The search gives this warning even to a function that makes no such promise.


def selector(estimator=None, n_features=2, **options):
    estimator = LinearRegression() if estimator is None else estimator
    return sm.FeatureSelector(estimator, n_features, **{"cv": 2} | options)


class Spy(BaseEstimator):
    """Shows what it is fitted on to `watch`, and scores 0."""

    def __init__(self, watch):
        self.watch = watch

    def fit(self, X, y=None):
        self.watch(X)
        return self

    def score(self, X, y=None):
        return 0.0


@estimator_checks.parametrize_with_checks(
    [selector(model, 1, max_queries=2) for model in (Ridge(), DecisionTreeClassifier(random_state=0))]
)
def test_it_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_it_passes_the_checks_of_names_and_outputs(check):
    getattr(estimator_checks, check)("FeatureSelector", selector(max_queries=2))


@pytest.mark.parametrize(
    "form", [np.asarray, np.ndarray.tolist, sparse.coo_array, pd.DataFrame, pl.DataFrame]
)
def test_it_finds_the_columns_that_matter(form):
    fitted = pickle.loads(pickle.dumps(selector().fit(form(X), Y)))
    assert fitted.get_support(indices=True).tolist() == [1, 3]
    chosen = fitted.transform(form(X))
    assert np.array_equal(chosen.toarray() if sparse.issparse(chosen) else chosen, X[:, [1, 3]])


@pytest.mark.parametrize("size", [1, 3, 5])
@pytest.mark.parametrize("limit", [{}, {"max_queries": 1}, {"max_queries": 4}, {"time_limit": 0}])
def test_the_size_is_exact_and_the_value_is_the_score(size, limit):
    """Every score is negative here, and most columns only harm it."""
    options = {"scoring": "neg_mean_squared_error", "cv": 3}
    fitted = selector(n_features=size, **options, **limit).fit(X, Y)
    assert fitted.get_support().sum() == size
    expected = cross_val_score(LinearRegression(), fitted.transform(X), Y, **options).mean()
    assert fitted.result_.value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("max_queries", [None, 4])
def test_a_query_is_one_cross_validation_on_some_columns(monkeypatch, max_queries):
    asked, widths, score = [], [], _CrossValidation.__call__
    monkeypatch.setattr(_CrossValidation, "__call__", lambda *own: asked.append(len(own[1])) or score(*own))
    fitted = selector(Spy(lambda data: widths.append(data.shape[1])), cv=3, max_queries=max_queries).fit(X)
    assert len(asked) == fitted.result_.queries <= (max_queries or np.inf)
    assert widths == [width for width in asked for _ in range(3)]


@pytest.mark.parametrize("make_cv", [lambda: KFold(2, shuffle=True), lambda: KFold(2).split(X)])
def test_every_query_has_the_same_folds(make_cv):
    rows = []
    selector(Spy(lambda data: rows.append(tuple(data.index))), cv=make_cv()).fit(FRAME)
    assert len(rows) > 2 and len(set(rows)) == 2


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_reach_the_splitter_and_the_estimator(routing):
    groups, weights = np.arange(40) % 4, {"sample_weight": np.arange(40.0)}
    with config_context(enable_metadata_routing=routing):
        model, scorer = Ridge(), make_scorer(r2_score)
        if routing:
            model.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        fitted = selector(model, scoring=scorer, cv=GroupKFold(2)).fit(X, Y, groups=groups, **weights)
        folds = GroupKFold(2).split(X, Y, groups)
        expected = cross_val_score(model, fitted.transform(X), Y, scoring=scorer, cv=folds, params=weights)
    assert fitted.result_.value == pytest.approx(expected.mean(), rel=1e-12)


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("library", [pd, pl])
def test_it_works_in_a_pipeline_on_frames_of_text_and_categories(library, output):
    columns = {"noise": np.arange(24) % 5, "kind": list("xy") * 12, "town": list("ppqqrr") * 4}
    frame = pd.DataFrame(columns).astype({"kind": "category"})
    target = 2.0 * (frame["kind"] == "x") + (frame["town"] == "q")
    frame = frame if library is pd else pl.from_pandas(frame)
    model = make_pipeline(OneHotEncoder(handle_unknown="ignore"), LinearRegression())
    pipeline = make_pipeline(selector(model).set_output(transform=output), model).fit(frame, target)
    assert pipeline.score(frame, target) == pytest.approx(1)
    chosen = pipeline[0].transform(frame)
    assert list(chosen.columns) == pipeline[0].get_feature_names_out().tolist() == ["kind", "town"]
    assert isinstance(chosen, {"default": library, "pandas": pd, "polars": pl}[output].DataFrame)
    if type(chosen) is type(frame):
        assert chosen.equals(frame[["kind", "town"]])


@pytest.mark.parametrize("library", [pd, pl])
def test_the_estimator_gets_frames_with_their_dtypes(library):
    frame = FRAME.assign(a="word", b=pd.Categorical(list("xy") * 20), c=np.arange(40))
    frame, seen = frame if library is pd else pl.from_pandas(frame), []
    selector(Spy(lambda data: seen.append(data))).fit(frame)
    assert seen and all(list(data.dtypes) == list(frame[list(data.columns)].dtypes) for data in seen)


def test_missing_values_are_for_the_estimator_to_allow():
    holed = np.where(X < 0.05, np.nan, X)
    for model in (DecisionTreeRegressor(random_state=0), make_pipeline(SimpleImputer(), Ridge())):
        assert selector(model, max_queries=3).fit_transform(holed, Y).shape == (40, 2)
    for form in (np.asarray, pd.DataFrame):
        with pytest.raises(ValueError, match="contains NaN"):
            selector().fit(form(holed), Y)


def test_an_unsupervised_estimator_needs_no_targets():
    narrow = X * [1, 1, 0.01, 1, 1]
    model = GaussianMixture(init_params="random", random_state=0)
    assert selector(model, 1).fit(narrow).get_support(indices=True).tolist() == [2]


def test_a_grid_search_finds_the_number_of_columns():
    grid = {"featureselector__n_features": np.array([1, 2])}
    search = GridSearchCV(make_pipeline(selector(), LinearRegression()), grid, cv=2).fit(FRAME, Y)
    assert search.best_estimator_[0].get_feature_names_out().tolist() == ["b", "d"]


@pytest.mark.parametrize("random_state", [None, 7, np.random.RandomState(0)])
def test_it_takes_any_random_state(random_state):
    first = selector(max_queries=1, random_state=random_state)
    results = [clone(first).fit(X, Y).result_.selected.tolist() for _ in range(2)]
    assert len(results[0]) == 2 and (random_state is None or results[0] == results[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_features": 6}, "n_features is 6, but X has only 5"),
        ({"n_features": 0}, "n_features must be a whole number of at least 1"),
        ({"n_features": 0.5}, "n_features must be an integer"),
        ({"n_features": 1.0}, "n_features must be an integer"),
        ({"n_features": True}, "n_features must be a whole number"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"n_jobs": "all"}, "n_jobs must be"),
        ({"max_queries": 0}, "max_queries must be"),
        ({"scoring": "best"}, "'scoring' parameter"),
        ({"scoring": ["r2", "neg_max_error"]}, "scoring must be one"),
        ({"cv": []}, "cv gave no folds"),
    ],
)
def test_a_faulty_option_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        selector(**options).fit(X, Y)


def test_a_failed_fit_names_its_columns_and_its_cause():
    fitted = selector().fit(FRAME, Y)
    with pytest.raises(sm.EvaluationError, match=r"columns .*'c'.*: ValueError: could not") as caught:
        fitted.fit(FRAME.assign(c="word"), Y)
    assert isinstance(caught.value.__cause__, ValueError)
    with pytest.raises(NotFittedError):
        fitted.transform(FRAME)


def test_a_score_of_nan_names_its_columns():
    with pytest.raises(sm.EvaluationError, match=r"columns .*'d'.*finite score.*nan"):
        selector(scoring=lambda _, data, y: np.nan if "d" in data else 1.0).fit(FRAME, Y)


def test_ctrl_c_is_raised():
    fits = []

    def interrupt(data):
        fits.append(data)
        if len(fits) == 5:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        selector(Spy(interrupt)).fit(X)


def test_jobs_are_processes_with_the_callers_settings_and_a_share_of_the_cores(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    caller, share = os.getpid(), max(available_threads() // 2, 1)

    def scoring(model, data, y):
        assert os.getpid() != caller and get_config()["working_memory"] == 77
        assert all(library["num_threads"] <= share for library in threadpool_info())
        with pytest.raises(UserWarning):
            warnings.warn("a filter of the caller's", stacklevel=1)
        return model.score(data, y)

    with config_context(working_memory=77), warnings.catch_warnings():
        warnings.filterwarnings("error", "a filter of the caller's")
        fitted = selector(scoring=scoring, n_jobs=2).fit(FRAME, Y)
    assert fitted.get_feature_names_out().tolist() == ["b", "d"]
    assert joblib.Parallel(2)(joblib.delayed(abs)(number) for number in (-1, -2)) == [1, 2]
