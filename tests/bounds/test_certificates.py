"""value ≤ optimum ≤ upper_bound, against exhaustive search."""

import numpy as np
import pytest
from scipy import sparse

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import CONSTRAINTS, Recorder, optimum
from submax.bounds import program
from submax.objectives.pairs.convexity import convexifying_shift

INSTANCES = 1200


@pytest.mark.parametrize("name", OBJECTIVES)
def test_no_certificate_is_false(name, tune):
    rng, limits, exact = np.random.default_rng(list(name.encode())), list(CONSTRAINTS.values()), []
    for number in range(max(INSTANCES // len(OBJECTIVES), 2 * len(limits))):
        n, scale = int(rng.integers(3, 9)), 10.0 ** rng.choice([-9, -3, 0, 0, 4, 9])
        (objective, formula), (constraint, allows) = (
            OBJECTIVES[name](rng, n, scale),
            limits[number % len(limits)](rng, n),
        )
        order = rng.permutation(n).tolist()
        include = order[: rng.choice([0, 0, 1, 2])]
        fixed = {"include": include if allows(include) else [], "exclude": order[2 : 2 + rng.integers(2)]}
        best = optimum(formula, allows, n, **fixed)
        # "auto" would try every set of so few items. Half of its runs must do without that.
        tune(exhaustive_work=1e9 * (number % 2))
        if number % 3 == 0:
            result = sm.certify(objective, constraint, fixed["include"], **fixed)
        else:
            result = sm.maximize(objective, constraint, algorithm=["auto", "greedy"][number % 3 - 1], **fixed)
        # The formula itself rounds, by about this much.
        rounding = 1e-13 * max(abs(best), scale)
        assert result.value - rounding <= best <= result.upper_bound + rounding, number
        assert allows(result.selected.tolist())
        if result.upper_bound > 0:
            assert result.gap == pytest.approx(1 - result.value / result.upper_bound, abs=1e-12)
        if result.algorithm == "auto" and number % 2 and name in BUILT_IN:
            assert result.value == pytest.approx(best, rel=1e-9, abs=rounding)
        elif result.algorithm == "auto":
            exact.append(result.value >= best - 1e-9 * scale)
    assert np.mean(exact) >= (0.85 if name in BUILT_IN else 0.7)


@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_bounds_hold_on_the_paths_of_large_problems(form, tune):
    # Few enough items are chosen to search them all, and enough exist that the bounds drop entries and pairs.
    tune(pair_core=20)
    tune(pruned_ranks=2)
    rng = np.random.default_rng(0)
    matrix = (rng.random((240, 240)) ** 30).astype(np.float32).astype(float)
    matrix[:2] += 0.25
    overlap = matrix + matrix.T + np.diag(matrix)[:, None] + np.diag(matrix)
    pairs = np.triu_indices(240, 1)
    service = np.array([np.maximum(row, matrix).sum(axis=1) for row in matrix])
    cut = matrix.sum(axis=1)[:, None] + matrix.sum(axis=1) - overlap
    for objective, values in ((sm.FacilityLocation(form(matrix)), service), (sm.GraphCut(form(matrix)), cut)):
        result = sm.certify(objective, sm.Cardinality(2), [5, 6])
        assert values[pairs].max() <= result.upper_bound <= 1.2 * values[pairs].max()


@pytest.mark.parametrize("n", [1, 2, 30, 260])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_shift_makes_a_matrix_semidefinite_and_is_not_wasteful(n, scale):
    rng = np.random.default_rng(n)
    for matrix in (rng.random((n, n)) ** 9, np.ones((n, n)), sm.similarity(rng.normal(size=(n, 3)))):
        block = scale * (matrix + matrix.T) / 2
        np.fill_diagonal(block, 0)
        needed = -np.linalg.eigvalsh(block)[0]
        assert needed <= convexifying_shift(block, scale) <= 1.6 * needed + 1e-6 * scale


def test_auto_is_at_least_greedy_and_proves_a_small_gap():
    rng = np.random.default_rng(0)
    similarity = sm.similarity(rng.normal(size=(300, 5)), metric="exponential")
    limits = sm.Knapsack(rng.uniform(0.5, 2, 300), 15) & sm.Quotas(np.arange(300) % 4, 5)
    for objective in (sm.FacilityLocation(similarity), sm.GraphCut(similarity), sm.Revenue(similarity**4)):
        greedy, auto = (sm.maximize(objective, limits, algorithm=name) for name in ("greedy", "auto"))
        assert greedy.value < auto.value <= min(greedy.upper_bound, auto.upper_bound)
        assert auto.gap < (0.2 if isinstance(objective, sm.Revenue) else 0.02)
        assert auto.selected.tolist() == sm.maximize(objective, limits, workers=1).selected.tolist()
        gains = np.diff(objective.prefix_values(auto.selected))
        assert (np.diff(gains) <= 1e-9).all()


def test_a_requested_gap_stops_the_search():
    objective = sm.GraphCut(np.random.default_rng(0).random((60, 60)))
    loose, tight = (sm.maximize(objective, gap=gap) for gap in (0.3, 0))
    assert (loose.status, tight.status) == ("gap", "finished")
    assert loose.gap <= 0.3
    assert loose.queries < tight.queries


def test_a_functions_certificate_is_paid_for_in_queries():
    formula = sm.FacilityLocation(np.random.default_rng(0).random((40, 40))).value
    counts = []
    for certify in (False, True):
        recorder = Recorder(formula)
        function = sm.Function(recorder, 40, batched=True, monotone=True)
        result = sm.maximize(function, sm.Cardinality(4), algorithm="greedy", certify=certify)
        assert (result.upper_bound is not None, result.queries) == (certify, len(recorder.sets))
        counts.append(result.queries)
    assert counts[0] < counts[1] <= counts[0] + 44
    assert result.gap < 0.25


def test_a_function_that_is_not_submodular_gets_no_certificate():
    with pytest.warns(UserWarning, match="not submodular"):
        result = sm.maximize(sm.Function(lambda items: len(items) ** 2, 8), sm.Cardinality(3))
    assert (result.value, result.upper_bound, result.gap, result.guarantee) == (9, None, None, None)


def test_a_false_promise_of_monotonicity_is_withdrawn():
    cut = sm.GraphCut(1 - np.eye(4))
    with pytest.warns(UserWarning, match="monotone=True is wrong"):
        result = sm.maximize(sm.Function(cut.value, 4, monotone=True), algorithm="greedy")
    assert result.guarantee is None
    assert result.upper_bound >= 4


def test_certify_grades_the_items_as_given():
    result = sm.certify(sm.Modular([1, 5, 3, 4]), sm.Cardinality(2), [2, 0])
    assert (result.selected.tolist(), result.value, result.upper_bound) == ([2, 0], 4, pytest.approx(9))
    with pytest.raises(ValueError, match="not feasible"):
        sm.certify(sm.Modular([1, 5, 3, 4]), sm.Cardinality(2), [0, 1, 2])


def test_small_problems_are_solved_exactly_even_with_huge_penalties():
    rng = np.random.default_rng(0)
    scores, conflicts = rng.random(14), 1e15 * (rng.random((14, 14)) < 0.1) * (1 - np.eye(14))
    objective = sm.Modular(scores) + sm.Redundancy(conflicts)
    result = sm.maximize(objective, time_limit=3600)
    best = optimum(lambda s: scores[s].sum(), lambda s: not conflicts[np.ix_(s, s)].any(), 14)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, rel=1e-12))


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("options", [{}, {"algorithm": "greedy", "certify": False}])
def test_a_gain_that_is_seen_to_grow_withdraws_every_claim(offset, options):
    def fn(items):
        has = np.isin(range(4), items).astype(int)
        return offset + has @ [3, 1, 1, 0] + has[0] * has[1] + 100 * has[2] * has[3]

    with pytest.warns(UserWarning, match="not submodular"):
        result = sm.maximize(sm.Function(fn, 4, monotone=True), sm.Cardinality(2), **options)
    assert (result.upper_bound, result.guarantee, result.status) == (None, None, "finished")


def test_a_function_in_float32_keeps_its_certificate():
    matrix = np.random.default_rng(0).random((60, 3000), np.float32)
    function = sm.Function(lambda items: matrix[items].max(axis=0, initial=0).sum() - 0.1 * len(items), 60)
    assert sm.maximize(function, sm.Cardinality(8)).upper_bound is not None


@pytest.mark.parametrize("can_restart", [True, False])
def test_either_way_to_solve_the_linear_program_reaches_its_optimum(can_restart, monkeypatch):
    assert program._can_restart()  # If SciPy has moved its class, bounds are still true but slow.
    monkeypatch.setattr(program, "_can_restart", lambda: can_restart)
    limits = sm.Quotas([0, 0, 0, 1, 1, 1], 1) & sm.Quotas([0, 1, 2, 0, 1, 2], 1)
    result = sm.certify(sm.Modular([9.5, 8, 1, 7, 2, 3]), limits, [])
    assert result.upper_bound == pytest.approx(15)  # An assignment problem, whose relaxation is exact.
