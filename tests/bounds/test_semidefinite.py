"""The semidefinite bound on pair penalties, against eigenvalues and relaxations whose value is known."""

import math

import numpy as np
import pytest
from scipy import sparse

import submax as sm
from submax.objectives.base import terms_of
from submax.objectives.pairs import convexity
from submax.objectives.terms.majorant import Focus


def random_graph(rng, n, degree):
    weights = sparse.triu(sparse.random_array((n, n), density=degree / n, rng=rng), 1)
    return sparse.csr_array(weights + weights.T)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csr_array.toarray])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_shifts_are_proven_just_when_they_suffice(form, scale, monkeypatch):
    monkeypatch.setattr(convexity, "_ROUND_COST", 1e-3)  # Eliminate for as long as possible.
    rng = np.random.default_rng(0)
    for n, degree in ((5, 4), (60, 2), (150, 5)):
        block, shape = scale * random_graph(rng, n, degree), rng.uniform(0.5, 2, n)
        needed = -np.linalg.eigvalsh(block.toarray() / np.sqrt(np.outer(shape, shape)))[0] * shape
        assert convexity.proven(form(block), needed * (1 - 1e-9))[0] is None
        assert convexity.proven(form(block), needed * (1 + 1e-9))[0] == pytest.approx(needed, rel=1e-8, abs=0)
        assert convexity.proven(form(block), 2 * needed, work=1e-9)[0] is None


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_fitted_tangents_lie_above_every_set(form):
    rng, n = np.random.default_rng(0), 10
    masks = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    for _ in range(10):
        matrix = rng.random((n, n)) * (rng.random((n, n)) < 0.5) * 10.0 ** rng.integers(-9, 9)
        [(_, term)] = terms_of(sm.Redundancy(form(matrix)))
        values = np.array([term.value(np.flatnonzero(mask)) for mask in masks])
        focus = Focus(np.arange(3), np.arange(n), n, math.inf, 1, lambda: False)
        fitted = term.majorants(focus)[0].fitted(rng.normal(2, 3, n) * matrix.max(), focus, 1e9)
        for _ in range(4):
            constant, slopes = fitted.linear()
            assert (constant + masks @ slopes >= values).all()
            fitted.aim(x := rng.random(n), x)
            fitted.move(0.0, rng.random())


def test_cycles_of_many_weights_reach_the_value_of_their_relaxation():
    """No single shift suits them all. An odd cycle's relaxation is worth n·(1 + cos(π/n))/2."""
    cycles = [(n, weight) for n in (3, 5, 7) for weight in (0.3, 1.7, 9.1)] * 5
    graph = sparse.block_diag([weight * np.roll(np.eye(n), 1, axis=1) for n, weight in cycles], format="csr")
    relaxed = sum(weight * n * (1 + math.cos(math.pi / n)) / 2 for n, weight in cycles)
    result = sm.maximize(sm.GraphCut(graph + graph.T))
    assert result.value == pytest.approx(sum(weight * (n - 1) for n, weight in cycles))
    assert relaxed <= result.upper_bound <= 1.003 * relaxed


def test_a_large_sparse_cut_has_a_narrow_gap():
    graph = random_graph(np.random.default_rng(0), 700, 12)
    result = sm.maximize(sm.GraphCut(graph))
    side = np.isin(np.arange(700), result.selected) * 1.0
    assert result.value == pytest.approx(side @ graph @ (1 - side))
    assert 0 < result.gap < 0.075
