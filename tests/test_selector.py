"""SubsetSelector, in scikit-learn's conventions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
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


DROPS_ROWS = "expects every row back"
OTHER_ROWS = "transforms other rows than the fitted ones, among which the selection is a set of positions"
ANY_COLUMNS = "expects transform to look at the columns, but it takes anything with a row for each item"
CANNOT_APPLY = {
    "check_transformer_general": DROPS_ROWS,
    "check_transformer_data_not_an_array": DROPS_ROWS,
    "check_methods_subset_invariance": OTHER_ROWS,
    "check_methods_sample_order_invariance": OTHER_ROWS,
    "check_fit_idempotent": OTHER_ROWS,
    "check_n_features_in_after_fitting": ANY_COLUMNS,
    "check_estimators_nan_inf": ANY_COLUMNS,
}
FRAME = pd.DataFrame(X, columns=list("wxyz"), index=[f"row {row}" for row in range(40)])


def test_scikit_learns_checks_pass_unless_they_cannot_apply():
    checks = estimator_checks.check_estimator(
        sm.SubsetSelector(), expected_failed_checks=CANNOT_APPLY, on_skip=None
    )
    assert {check["check_name"] for check in checks if check["status"] == "xfail"} == set(CANNOT_APPLY)


def test_what_the_excused_checks_also_cover():
    class OnlyConvertible:
        def __array__(self, dtype=None, copy=None):
            return X

    selector = sm.SubsetSelector(5)
    assert np.array_equal(selector.fit_transform(OnlyConvertible()), selector.fit(X).transform(X))
    for bad, message in ((np.nan, "NaN"), (np.inf, "infinity")):
        with pytest.raises(ValueError, match=message):
            selector.fit(np.vstack([X, [bad] * 4]))


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
@pytest.mark.parametrize("given", [X, X.tolist(), FRAME, pl.from_pandas(FRAME)], ids=type)
@pytest.mark.parametrize("is_global", [False, True])
def test_output_as_frames(library, given, is_global):
    selector = clone(sm.SubsetSelector(5).set_output(transform=None if is_global else library.__name__))
    with config_context(transform_output=library.__name__ if is_global else "default"):
        rows, labels = selector.fit_resample(given, LABELS)
        also_labels = selector.transform(LABELS.tolist())
    chosen = selector.indices_
    assert type(rows) is library.DataFrame and np.array_equal(rows.to_numpy(), X[chosen])
    names = list("wxyz") if hasattr(given, "columns") else ["x0", "x1", "x2", "x3"]
    assert list(rows.columns) == selector.get_feature_names_out().tolist() == names
    if library is pd:
        assert list(rows.index) == list(FRAME.index[chosen] if given is FRAME else chosen)
    assert labels.tolist() == also_labels == LABELS[chosen].tolist()


def test_output_in_a_pipeline_has_the_chosen_rows_index():
    pipeline = make_pipeline(MinMaxScaler(), sm.SubsetSelector(5)).set_output(transform="pandas")
    rows = pipeline.fit_transform(FRAME)
    pd.testing.assert_frame_equal(rows, pipeline[0].transform(FRAME).iloc[pipeline[-1].indices_])
    pd.testing.assert_frame_equal(rows, pipeline.transform(FRAME))
    assert pipeline.get_feature_names_out().tolist() == list("wxyz")


def test_output_leaves_other_tables_their_columns_and_sparse_rows_sparse():
    selector, notes = sm.SubsetSelector(5).fit(FRAME), pd.DataFrame({"label": LABELS, "count": range(40)})
    with config_context(transform_output="polars"):
        assert selector.transform(notes).to_dict(as_series=False) == notes.iloc[selector.indices_].to_dict(
            "list"
        )
        assert sparse.issparse(selector.transform(sparse.csr_array(X)))
        assert type(selector.set_output(transform="default").transform(X)) is np.ndarray
    with pytest.raises(ValueError, match="sparse"):
        selector.set_output(transform="pandas").transform(sparse.csr_array(X))
    with pytest.raises(ValueError, match="one of 'default'"):
        selector.set_output(transform="numpy")


def test_scikit_learns_conventions():
    selector = sm.SubsetSelector(3, metric="exponential", decay=2)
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
