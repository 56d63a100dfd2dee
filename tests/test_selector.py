"""SubsetSelector, in scikit-learn's conventions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils import estimator_checks

import submax as sm

X = np.random.default_rng(0).random((40, 4))
LABELS = np.array(list("abcd") * 10)
UNIT = X / np.linalg.norm(X, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("options", "objective"),
    [
        ({}, lambda: sm.FacilityLocation(UNIT @ UNIT.T)),
        ({"neighbors": 3}, lambda: sm.FacilityLocation(sm.similarity(X, neighbors=3))),
        ({"objective": "graph_cut"}, lambda: sm.GraphCut(UNIT @ UNIT.T)),
        ({"objective": "log_determinant"}, lambda: sm.LogDeterminant(UNIT @ UNIT.T)),
        ({"objective": "feature_based"}, lambda: sm.FeatureBased(X)),
        ({"objective": "coverage"}, lambda: sm.Coverage(X)),
        ({"objective": lambda data: sm.Modular(data[:, 0])}, lambda: sm.Modular(X[:, 0])),
    ],
)
def test_it_maximizes_the_named_objective(options, objective):
    selector = sm.SubsetSelector(4, algorithm="greedy", **options).fit(X, include=[0])
    expected = sm.maximize(objective(), sm.Cardinality(4), algorithm="greedy", include=[0])
    assert selector.result_.value == pytest.approx(objective().value(selector.indices_))
    assert selector.gains_.sum() == pytest.approx(selector.result_.value)
    assert selector.result_.value == pytest.approx(expected.value)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        sparse.csr_array,
        sparse.coo_matrix,
        lambda data: pd.DataFrame(data, columns=list("wxyz"), index=np.arange(40)[::-1]),
        lambda data: pl.DataFrame(data, schema=list("wxyz")),
    ],
)
def test_rows_come_back_in_the_form_that_they_were_given(form):
    expected, selector = sm.SubsetSelector(5).fit(X).indices_, sm.SubsetSelector(5)
    rows = selector.fit_transform(given := form(X))
    assert selector.indices_.tolist() == expected.tolist()
    assert sparse.issparse(rows) or type(rows) is type(given)
    assert np.array_equal(rows.toarray() if sparse.issparse(rows) else np.asarray(rows), X[expected])
    assert selector.n_features_in_ == 4
    assert hasattr(selector, "feature_names_in_") == hasattr(given, "columns")


@pytest.mark.parametrize("form", [np.asarray, list, pd.Series, pl.Series])
def test_quotas_a_budget_and_fixed_rows(form):
    selector = sm.SubsetSelector(None, per_class=2, budget=3.0, n_jobs=-1, random_state=None)
    rows, labels = selector.fit_resample(X, form(LABELS), costs=form(X[:, 0]), include=[7], exclude=[0])
    assert list(labels) == list(LABELS[selector.indices_])
    assert np.unique(list(labels), return_counts=True)[1].max() == 2
    assert rows[:, 0].sum() <= 3
    assert selector.indices_[0] == 7
    assert 0 not in selector.indices_


def test_a_function_gets_the_frame_with_its_text():
    frame = pd.DataFrame({"tags": ["a b", "b", "c d e"]})
    selector = sm.SubsetSelector(2, objective=lambda data: sm.Coverage.from_sets(data["tags"].str.split()))
    assert selector.fit_transform(frame).index.tolist() == [2, 0]


def test_scikit_learns_conventions():
    selector = sm.SubsetSelector(3, metric="exponential", decay=2)
    for check in (
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_estimators_fit_returns_self,
        estimator_checks.check_estimators_overwrite_params,
    ):
        check("SubsetSelector", selector)
    with pytest.raises(NotFittedError):
        selector.transform(X)
    assert make_pipeline(MinMaxScaler(), clone(selector).set_params(size=6)).fit_transform(X).shape == (6, 4)
    assert np.array_equal(pickle.loads(pickle.dumps(selector.fit(X))).transform(X), X[selector.indices_])
    given = sm.SubsetSelector(3, metric="precomputed").fit(sm.similarity(X, metric="exponential", decay=2))
    assert given.indices_.tolist() == selector.indices_.tolist()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: sm.SubsetSelector(objective="best").fit(X), "one of 'facility_location'"),
        (lambda: sm.SubsetSelector(objective=len).fit(X), "must return an objective"),
        (lambda: sm.SubsetSelector(objective=lambda _: sm.Modular([1])).fit(X), "1 items, but X has 40"),
        (lambda: sm.SubsetSelector(per_class=1).fit(X), "needs labels"),
        (lambda: sm.SubsetSelector(budget=1).fit(X), "budget and costs"),
        (lambda: sm.SubsetSelector().fit(X, costs=X[:, 0]), "budget and costs"),
        (lambda: sm.SubsetSelector().fit(X, LABELS[1:]), "y has 39"),
        (lambda: sm.SubsetSelector(-1).fit(X), "size"),
        (lambda: sm.SubsetSelector().fit(X).transform(X[1:]), "call fit on new data"),
    ],
)
def test_misuse_is_named(use, message):
    with pytest.raises((ValueError, TypeError), match=message):
        use()
