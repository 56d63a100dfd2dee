"""Coverage and FeatureBased, beyond the shared suite."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.datasets import load_digits

import submax as sm
from formulas import OBJECTIVES, assert_majorants_hold
from submax.objectives.concave.curves import hazard, log_one_plus


def test_the_vectorised_logarithm_is_as_exact_as_the_bounds_assume():
    rng = np.random.default_rng(0)
    for x in [0.0, math.sqrt(2) - 1, 1.7e308, *10 ** rng.uniform(-300, 300, 2000), *rng.random(4000) * 4]:
        assert abs(log_one_plus(x) - math.log1p(x)) <= 4 * math.ulp(math.log1p(x))
    for chance in [0.0, 1e-20, 1 - 2**-53, *rng.random(2000)]:
        assert hazard(chance) == pytest.approx(-math.log1p(-chance), rel=1e-15, abs=0)
    assert -math.expm1(-hazard(1.0)) == 1


@pytest.mark.parametrize("name", ["coverage", "feature_based"])
def test_every_tangent_lies_above_every_set(name):
    rng = np.random.default_rng(0)
    for _ in range(150):
        assert_majorants_hold(*OBJECTIVES[name](rng, 5, 10.0 ** rng.choice([-9, -2, 0, 2, 9])), rng)


def test_the_coverage_bound_is_near_the_linear_programs():
    rng = np.random.default_rng(0)
    covers, weights = 1.0 * (rng.random((150, 200)) < 0.04), rng.random(200)
    rows = np.block([[-covers.T, np.eye(200)], [np.ones(150), np.zeros(200)]])
    relaxed = -optimize.linprog(
        np.r_[np.zeros(150), -weights], rows, np.r_[np.zeros(200), 15], bounds=(0, 1)
    ).fun
    result = sm.maximize(sm.Coverage(covers, weights=weights), sm.Cardinality(15), algorithm="greedy")
    assert relaxed <= result.upper_bound <= 1.01 * relaxed


@pytest.mark.parametrize("concave", ["sqrt", "log", "sigmoid"])
def test_the_gap_on_digits_is_small(concave):
    objective = sm.FeatureBased(load_digits().data[:600] / 16, concave=concave)
    result = sm.maximize(objective, sm.Cardinality(30), algorithm="greedy")
    assert result.gap < 0.005
    assert result.guarantee == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, lambda a: a.astype(np.uint8), lambda a: a[:, ::-1]]
)
def test_a_large_matrix_of_mostly_zeros_keeps_its_values(form):
    rng = np.random.default_rng(0)
    matrix = form(rng.integers(1, 9, (700, 450)) * (rng.random((700, 450)) < 0.02) * 1.0)
    weights = rng.random(450)
    objective = sm.FeatureBased(matrix, weights=weights)
    for items in ([0], [699], range(1, 700, 3)):
        assert objective.value(items) == pytest.approx(weights @ np.sqrt(matrix[list(items)].sum(axis=0)))
    for entry in (np.nan, -1):
        faulty = matrix.astype(float)
        faulty[650, 7] = entry
        with pytest.raises(ValueError, match=r"covers\[650, 7\]"):
            sm.Coverage(faulty)


def test_coverage_of_labels():
    sets = [{"a", "b"}, ["b", "c", "c"], (), {("d", 1)}]
    objective = sm.Coverage.from_sets(sets, weights={"b": 5, "unused": 9})
    assert [objective.value(items) for items in ([0], [1], [0, 1], [2], [0, 1, 2, 3])] == [6, 6, 7, 0, 8]
    assert sm.Coverage.from_sets(sets, saturation=2).value([0, 1]) == 4
    assert sm.maximize(sm.Coverage.from_sets([[], []])).value == 0


def test_certain_coverage_is_undone_exactly():
    chances = np.array([[1, 1, 0.0], [1, 0, 0.9], [0, 1, 0.9]])
    result = sm.maximize(sm.Coverage(chances, probabilistic=True), sm.Cardinality(2))
    assert (sorted(result.selected), result.value) == ([1, 2], pytest.approx(2.99))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sm.Coverage([[0, 0], [0, 1.5]], probabilistic=True), r"covers\[1, 1\] is 1.5"),
        (lambda: sm.Coverage(sparse.csr_array([[0, 2], [1, 0]]), probabilistic=True), r"covers\[0, 1\] is 2"),
        (lambda: sm.Coverage([[1]], probabilistic=True, saturation=2), "one or the other"),
        (lambda: sm.Coverage([[1, 1]], saturation=[1]), "saturation has 1 entries"),
        (lambda: sm.Coverage([[1]], saturation=-1), "saturation"),
        (lambda: sm.Coverage([[1, 1]], weights=[1, -1]), r"weights\[1\] is negative"),
        (lambda: sm.Coverage([{1}, {2}]), "from_sets"),
        (lambda: sm.Coverage.from_sets([["a"], "text"]), r"sets\[1\]"),
        (lambda: sm.Coverage.from_sets([["a"]], weights={"a": np.nan}), r"weights\['a'\]"),
        (lambda: sm.FeatureBased([[1]], concave=np.sqrt), "concave must be"),
        (lambda: sm.FeatureBased([[1e200]], weights=[1e200]), "scale them down"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
