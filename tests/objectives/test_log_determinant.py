"""The log-determinant assumes nothing of a user's matrix."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import normalize

import submax as sm
from formulas import assert_majorants_hold
from instances import subsets
from submax.objectives.log_determinant import term


def exact_formula(matrix, ridge):
    """By elimination in rational numbers. −inf where the matrix is not positive definite."""
    entries = [
        [Fraction(x) + Fraction(ridge) * (i == j) for j, x in enumerate(row)] for i, row in enumerate(matrix)
    ]

    def formula(items):
        rows, product = [[entries[i][j] for j in items] for i in items], Fraction(1)
        while rows:
            (pivot, *top), *rest = rows
            if pivot <= 0:
                return -math.inf
            product *= pivot
            rows = [[x - first * y / pivot for x, y in zip(row, top, strict=True)] for first, *row in rest]
        return math.log1p(product - 1) if 0.5 < product < 2 else math.log(product)

    return formula


@pytest.mark.parametrize("path", ["small", "by-norm", "projected", "shortened"])
def test_majorants_hold_in_exact_arithmetic_at_every_scale(path, tune):
    if path == "by-norm":
        tune(factorised_items=0)
    if path == "projected":
        tune(spectral_rank=(2, 2))
    if path == "shortened":
        tune(spectral_rank=(1, 256))
    rng, spectral = np.random.default_rng(0), 0
    for _ in range(60):
        # Whole numbers times a power of two multiply without rounding.
        points = rng.integers(-9, 10, (5, rng.integers(1, 7))) * 2.0 ** rng.choice([-18, -5, -3, 0, 12])
        matrix, ridge, kind = points @ points.T, rng.choice([0, 1e-3, 1, 1, 7]), rng.integers(4)
        matrix = [matrix, matrix, np.maximum(matrix, 0), matrix * (1.5 - 0.5 * np.eye(5))][kind]
        build = sm.LogDeterminant if kind else sm.LogDeterminant.from_features
        if ridge < 1e-11 * matrix.max():  # Such a ridge is refused.
            ridge = 0
        objective = build(matrix if kind else points, ridge=ridge)
        spectral += (
            len(assert_majorants_hold(objective, exact_formula(matrix, ridge), rng, rounding=4e-16)) > 1
        )
    assert spectral > 20


def test_an_indefinite_matrix_gets_a_true_bound_and_no_guarantee():
    rng, undefined = np.random.default_rng(0), 0
    for _ in range(40):
        matrix = rng.normal(size=(6, 6))
        matrix = matrix + matrix.T
        np.fill_diagonal(matrix, 2)
        values = list(map(exact_formula(matrix, 1), subsets(6)))
        result = sm.maximize(sm.LogDeterminant(matrix))
        assert result.value == pytest.approx(max(values))
        assert max(values) <= result.upper_bound + 1e-14
        if min(values) == -math.inf:
            undefined += 1
            assert result.guarantee is None
    assert undefined > 30


def test_duplicates_without_a_ridge_are_never_both_chosen():
    objective = sm.LogDeterminant.from_features([[3, 1], [3, 1], [0, 2], [0, 0]], ridge=0)
    assert sm.maximize(objective).value == pytest.approx(math.log(36))
    with pytest.raises(ValueError, match=r"not positive definite on the items \[0, 1\].*raise ridge"):
        objective.value([0, 1])
    with pytest.raises(ValueError, match="not positive definite"):
        sm.maximize(objective, include=[0, 1])


def test_a_tiny_matrix_is_not_rounded_away():
    assert sm.LogDeterminant(1e-20 * np.eye(2)).value([0, 1]) == pytest.approx(2e-20, abs=0)


def test_monotone_is_claimed_only_once_it_is_checked(monkeypatch):
    points = normalize(np.random.default_rng(0).random((30, 4)))
    matrix = points @ points.T
    assert sm.LogDeterminant(matrix).monotone
    assert not sm.LogDeterminant(matrix, ridge=0.5).monotone
    monkeypatch.setattr(term, "_ALWAYS_VERIFIED", 10)
    assert not sm.LogDeterminant(matrix).monotone
    assert sm.LogDeterminant(matrix, verify=True).monotone
    assert sm.LogDeterminant.from_features(points).monotone
    assert sm.LogDeterminant(sparse.eye_array(30) + 0.4 * sparse.eye_array(30, k=1)).monotone


def test_the_gap_on_digits_is_small_from_features_and_from_their_matrix():
    points = normalize(load_digits().data[:500])
    for objective in (sm.LogDeterminant.from_features(points), sm.LogDeterminant(points @ points.T)):
        result = sm.maximize(objective, sm.Cardinality(50), algorithm="greedy")
        block = points[result.selected] @ points[result.selected].T
        assert result.value == pytest.approx(np.linalg.slogdet(block + np.eye(50))[1])
        assert result.gap < 0.03


def test_bad_arguments_are_named():
    for matrix, ridge, message in [
        (np.ones((2, 3)), 1, "square"),
        (np.eye(2), -1, "ridge"),
        (np.diag([1, -3]), 1, r"similarity\[1, 1\]"),
        (1e200 * np.eye(2), 1, "scale them down"),
    ]:
        with pytest.raises(ValueError, match=message):
            sm.LogDeterminant(matrix, ridge=ridge)


def test_a_bound_from_included_items_holds_for_a_nearly_singular_matrix():
    rng = np.random.default_rng(0)
    for _ in range(100):
        points = rng.integers(-(2**16), 2**16, (6, 2)) * 1.0
        formula, objective = exact_formula(points @ points.T, 1), sm.LogDeterminant(points @ points.T)
        result = sm.maximize(objective, sm.Cardinality(4), algorithm="greedy", include=[0, 1, 2])
        assert max(formula([0, 1, 2, item]) for item in (3, 4, 5)) <= result.upper_bound


@pytest.mark.parametrize("width", [12, 33, 130])
@pytest.mark.parametrize("ridge", [1.0, 0.02, 1e-5])
def test_greedy_without_a_certificate_follows_the_plain_formula(width, ridge):
    rng = np.random.default_rng(width)
    features, scores = rng.normal(size=(50, width)).astype(np.float32), rng.random(50)
    features[7] = features[8]
    kernel = features.astype(float) @ features.astype(float).T + ridge * np.eye(50)

    def formula(items):
        return np.linalg.slogdet(kernel[np.ix_(items, items)])[1] + scores[items].sum()

    expected = [8, 3]
    while len(expected) < 11:
        expected.append(max(set(range(50)) - set(expected), key=lambda item: formula([*expected, item])))
    objective = sm.LogDeterminant.from_features(features, ridge=ridge) + sm.Modular(scores)
    for certify in (False, True):
        result = sm.maximize(
            objective, sm.Cardinality(11), algorithm="greedy", include=[8, 3], certify=certify
        )
        assert result.selected.tolist() == expected
        assert result.value == pytest.approx(formula(expected))
