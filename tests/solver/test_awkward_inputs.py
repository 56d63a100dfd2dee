"""The kinds of input that are known to break libraries like this one."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import submax as sm
from submax.objectives.base import terms_of

FOR_BUDGETS = ["auto", "greedy", "parskp", sm.ParSKP(as_published=True)]
FOR_SIZES = [*FOR_BUDGETS, "parssp", sm.ParSSP(as_published=True)]


@pytest.mark.parametrize("algorithm", FOR_SIZES)
@pytest.mark.parametrize(
    ("objective", "size", "value"),
    [
        (sm.FacilityLocation(np.ones((5, 5))), 4, 5),
        (sm.GraphCut(1 - np.eye(4)), 4, 4),
        (sm.FacilityLocation(np.eye(3)), 10**30, 3),
        (sm.FacilityLocation(np.eye(3)), 0, 0),
        (sm.FacilityLocation(np.empty((0, 0))), 2, 0),
        (sm.FacilityLocation(np.empty((3, 0))), 2, 0),
        (sm.GraphCut([]), 2, 0),
        (sm.Revenue(np.empty((0, 0))), 2, 0),
        (sm.Function(lambda items: 7.0, 0), 2, 7),
        (sm.FacilityLocation([[2.0]]), 1, 2),
        (sm.GraphCut(np.zeros((4, 4))), 2, 0),
        (sm.Revenue(sparse.csr_array((4, 4))), 2, 0),
    ],
)
def test_sizes(algorithm, objective, size, value):
    # The published ParSSP throws batches away at random, so it finds the optimum only on some seeds.
    seeds = range(20) if algorithm is FOR_SIZES[-1] else [0]
    results = [sm.maximize(objective, sm.Cardinality(size), algorithm=algorithm, seed=seed) for seed in seeds]
    assert max(result.value for result in results) == value
    assert all(
        objective.value(result.selected) == result.value and len(result.selected) <= size
        for result in results
    )


@pytest.mark.parametrize("algorithm", FOR_BUDGETS)
@pytest.mark.parametrize(
    ("diagonal", "costs", "budget", "count", "value"),
    [
        ([1, 90], [0.1, 10], 10, 1, 90),
        ([1] * 3, [40, 50, 60], 100, 2, 2),
        ([1] * 25, [12] * 25, 20, 1, 1),
        ([1, 1], [0.1, 0.2], 0.3, 2, 2),
        ([1, 1], [5, 6], 4, 0, 0),
        ([1, 2, 3], [0, 9, 4], 4, 2, 4),
        ([1, 2], [0, 1], 0, 1, 1),
        ([], [], 1, 0, 0),
    ],
)
def test_budgets(algorithm, diagonal, costs, budget, count, value):
    result = sm.maximize(
        sm.FacilityLocation(np.diag(diagonal)), sm.Knapsack(costs, budget), algorithm=algorithm
    )
    assert (len(result.selected), result.value) == (count, value)


def read_only(matrix):
    matrix = matrix.copy()
    matrix.flags.writeable = False
    return matrix


def wide_indices(matrix):
    rows = sparse.csr_array(matrix)
    rows.indices, rows.indptr = rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    return rows


def unsorted_and_repeated(matrix):
    n = len(matrix)
    halves = np.hstack([matrix[:, ::-1], matrix[:, ::-1]]) / 2
    return sparse.csr_array((halves.ravel(), np.tile(np.arange(n)[::-1], 2 * n), np.arange(n + 1) * 2 * n))


FORMS = {
    "list": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable frame": lambda matrix: pd.DataFrame(matrix).astype("Int64"),
    "integers": lambda matrix: matrix.astype(np.int64),
    "float16": lambda matrix: matrix.astype(np.float16),
    "big-endian": lambda matrix: matrix.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "wide indices": wide_indices,
    "unsorted and repeated": unsorted_and_repeated,
    "coo": sparse.coo_matrix,
    "csc": sparse.csc_array,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("build", [sm.FacilityLocation, sm.GraphCut, sm.Revenue])
def test_every_form_of_a_matrix_gives_the_same_answer_and_is_left_alone(build, form):
    matrix = np.random.default_rng(0).integers(0, 200, (9, 9)).astype(float)
    given = form(matrix)
    clean, other = (
        sm.maximize(build(m), sm.Cardinality(3), algorithm="greedy", certify=False) for m in (matrix, given)
    )
    assert (other.selected.tolist(), other.value) == (
        clean.selected.tolist(),
        pytest.approx(clean.value, rel=1e-14),
    )
    if sparse.issparse(given):
        assert np.array_equal(given.data, form(matrix).data)
    else:
        assert np.array_equal(given, matrix)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("entry", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1e-9, "negative")])
@pytest.mark.parametrize(
    ("build", "name"),
    [(sm.FacilityLocation, "similarity"), (sm.GraphCut, "similarity"), (sm.Revenue, "weights")],
)
def test_a_bad_entry_is_named_with_its_position(build, name, entry, word, form):
    matrix = np.eye(4)
    matrix[2, 1] = entry
    with pytest.raises(ValueError, match=rf"{name}\[2, 1\] is {word}"):
        build(form(matrix))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sm.GraphCut(np.ones((2, 3))), "square"),
        (lambda: sm.FacilityLocation(np.ones((2, 3)), redundancy=0.1), "square"),
        (lambda: sm.FacilityLocation([1, 2]), "matrix"),
        (lambda: sm.FacilityLocation([[1, 2], [3]]), "rectangular"),
        (lambda: sm.FacilityLocation([["a"]]), "real numbers"),
        (lambda: sm.FacilityLocation(np.full((2, 2), 1e308)), "scale them down"),
        (lambda: sm.GraphCut(np.eye(2), redundancy=-1), "redundancy"),
        (lambda: sm.Revenue(np.eye(2), products=0), "products"),
        (lambda: sm.FacilityLocation(np.broadcast_to(1.0, (10**6, 10**6))), "8,000.0 GB.*from_features"),
        (lambda: sm.LogDeterminant.from_features([[1e7, 0], [1e7, 7.5]]), "ridge 1 is lost"),
        (lambda: sm.maximize(np.eye(2)), "objective"),
        (lambda: sm.maximize(sm.Modular([1]), seed=-1), "seed"),
        (lambda: sm.maximize(sm.Modular([1]), workers=0), "workers"),
        (lambda: sm.maximize(sm.Modular([1]), include=[1]), r"include\[0\]"),
        (lambda: sm.maximize(sm.Modular([1]), include=[0], exclude=[0]), "both include and exclude"),
        (lambda: sm.maximize(sm.Modular([1, 2]), sm.Cardinality(1), include=[0, 1]), "include alone breaks"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize("n", [63, 64, 65, 130])
def test_one_asymmetric_entry_is_noticed_anywhere(n):
    for u, v in [(0, n - 1), (n - 1, n - 2), (n // 2, 1)]:
        matrix = np.ones((n, n))
        matrix[u, v] = 5
        assert sm.GraphCut(matrix).prefix_values([u, v])[-1] == 2 * (n - 2)


def test_threads_that_share_a_new_objective_share_one_link():
    for _ in range(20):
        objective = sm.Modular(np.arange(50))
        with ThreadPoolExecutor(4) as pool:
            links = list(pool.map(lambda _, f=objective: terms_of(f)[0][1].link(), range(4)))
        assert all(link is terms_of(objective)[0][1].link() for link in links)


def test_a_free_item_of_enormous_value():
    result = sm.maximize(
        sm.Modular([1e280, 1, 2]), sm.Knapsack([0, 1, 1], 1), algorithm="parskp", certify=False
    )
    assert result.selected.tolist() == [0, 2]
