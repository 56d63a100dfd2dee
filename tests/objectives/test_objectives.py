"""What must hold for every objective."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import submax as sm
from formulas import OBJECTIVES
from instances import subsets, trunk

every_objective = pytest.mark.parametrize("build", OBJECTIVES.values(), ids=OBJECTIVES)


@every_objective
def test_value_is_the_formula(build):
    for seed in range(10):
        objective, formula = build(np.random.default_rng(seed), 6)
        assert [objective.value(items) for items in subsets(6)] == pytest.approx(
            [formula(s) for s in subsets(6)]
        )
        order = [4, 0, 5, 2]
        assert objective.prefix_values(order) == pytest.approx([formula(order[:i]) for i in range(5)])


@every_objective
def test_incremental_gains_follow_the_formula_through_additions_and_removals(build):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        objective, formula = build(rng, 12)
        branch = trunk(objective)
        chosen, members = branch.oracle.empty(), set()
        for item in rng.integers(0, 12, 30).tolist():
            (chosen.remove if item in members else chosen.add)(item)
            members ^= {item}
            chosen = chosen.clone()
            expected = [formula(sorted(members | {u})) - formula(sorted(members - {u})) for u in range(12)]
            assert branch.oracle.gains(chosen, np.arange(12)) == pytest.approx(expected, abs=1e-9)
            assert branch.oracle.value(chosen) == pytest.approx(formula(sorted(members)), abs=1e-9)


@every_objective
def test_returns_diminish_and_claimed_properties_hold(build):
    for seed in range(10):
        objective, _ = build(np.random.default_rng(seed), 6)
        values = {frozenset(items): objective.value(items) for items in subsets(6)}
        for items, value in values.items():
            assert value >= -1e-9 or not objective.nonnegative
            for u in set(range(6)) - items:
                gain = values[items | {u}] - value
                assert gain >= -1e-9 or not objective.monotone
                assert all(values[items - {v} | {u}] - values[items - {v}] >= gain - 1e-9 for v in items)


@every_objective
def test_bad_items_are_named(build):
    objective, _ = build(np.random.default_rng(0), 6)
    for items in ([0, 6], [0, -1]):
        with pytest.raises(ValueError, match=r"items\[1\]"):
            objective.value(items)
    with pytest.raises(TypeError, match="mask"):
        objective.value([True, False])
    assert objective.value([1, 1, 2]) == objective.value({2, 1})


def test_an_objective_that_has_run_can_be_sent_to_another_process():
    objective, formula = OBJECTIVES["graph_cut-dense"](np.random.default_rng(0), 6)
    trunk(objective)
    stored = pickle.dumps(objective)
    assert b"Link" not in stored  # It holds addresses, whose use elsewhere would crash only at times.
    copy = pickle.loads(stored)
    del objective
    assert copy.prefix_values([3, 1])[-1] == pytest.approx(formula([1, 3]))


# Each takes a 3 × 3 matrix, under this name.
ON_MATRICES = {
    "FacilityLocation": (sm.FacilityLocation, "similarity"),
    "GraphCut": (sm.GraphCut, "similarity"),
    "Redundancy": (sm.Redundancy, "similarity"),
    "Revenue": (sm.Revenue, "weights"),
    "Coverage": (sm.Coverage, "covers"),
    "Coverage-probabilistic": (lambda matrix: sm.Coverage(matrix, probabilistic=True), "covers"),
    "FeatureBased": (sm.FeatureBased, "features"),
    "LogDeterminant": (sm.LogDeterminant, "similarity"),
    "LogDeterminant-features": (sm.LogDeterminant.from_features, "features"),
}


@pytest.mark.parametrize("name", ON_MATRICES)
def test_a_bad_matrix_is_named_with_the_position(name):
    build, argument = ON_MATRICES[name]
    for form in (np.asarray, sparse.csr_array):
        for entry in [np.nan, np.inf] + [-1] * (not name.startswith("LogDeterminant")):
            matrix = np.eye(3)
            matrix[2, 1] = entry
            with pytest.raises(ValueError, match=rf"{argument}\[2, 1\] is"):
                build(form(matrix))
    for wrong in ([1, 2, 3], [[1, 2], [3]], [["a"]], np.ones((2, 2, 2)), None):
        with pytest.raises((ValueError, TypeError), match=argument):
            build(wrong)


@pytest.mark.parametrize("name", ON_MATRICES)
def test_the_form_of_a_matrix_does_not_matter_and_it_is_never_changed(name):
    build, _ = ON_MATRICES[name]
    matrix = np.array([[1.0, 1, 0], [0, 1, 0], [0, 0, 0]])
    repeated = sparse.coo_array(([0.5, 1, 1, 0.5], ([0, 1, 0, 0], [1, 1, 0, 1])), shape=(3, 3))
    expected = [build(matrix).value(items) for items in subsets(3)]
    for given in (
        matrix.tolist(),
        matrix.astype(int),
        np.asfortranarray(matrix),
        pd.DataFrame(matrix),
        repeated,
    ):
        assert [build(given).value(items) for items in subsets(3)] == pytest.approx(expected)
    assert sm.maximize(build(matrix)).value == pytest.approx(max(expected))
    assert matrix.tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 0]]
    for empty in (np.zeros((0, 0)), np.zeros((3, 3))):
        assert sm.maximize(build(empty), sm.Cardinality(2)).value == 0
