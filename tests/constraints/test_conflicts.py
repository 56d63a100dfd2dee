"""Conflicts: their cliques, their errors, and answers and bounds beside exhaustive search."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import submax as sm
from submax.bounds import program
from submax.constraints.base import rules_of

N = 10
SETS = [list(items) for size in range(N + 1) for items in itertools.combinations(range(N), size)]
NO_SEARCH = frozenset({"swapping", "searching", "rounding", "rounding again"})
MODES = {
    "default": {},
    "search": {"exhaustive_work": 0, "search_work": 2e6},
    "bounds alone": {"exhaustive_work": 0, "skipped": NO_SEARCH, "bound_steps": (20, 20)},
    "lazy rows": {"exhaustive_work": 0, "skipped": NO_SEARCH, "bound_steps": (20, 20), "eager_rows": 0},
    "first order": {
        "exhaustive_work": 0,
        "skipped": NO_SEARCH,
        "bound_steps": (20, 20),
        "eager_rows": 0,
        "simplex_rows": 2,
    },
}


def random_pairs(rng, n, density):
    return np.argwhere(np.triu(rng.random((n, n)) < density, 1))


def are_apart(pairs, items):
    return not np.isin(pairs, items).all(axis=1).any()


def objective_of(kind, rng):
    matrix = rng.random((N, N + 4)) * (rng.random((N, N + 4)) < 0.4)
    if kind == "modular":
        scores = rng.normal(0.7, 1, N)
        return sm.Modular(scores), lambda items: scores[items].sum()
    if kind == "coverage":
        return sm.Coverage(matrix > 0), lambda items: matrix[items].any(axis=0).sum()
    if kind == "cut":
        edges = matrix[:, :N] + matrix[:, :N].T
        return sm.GraphCut(edges), lambda items: edges[items].sum() - edges[np.ix_(items, items)].sum()

    def service(items):
        return float(matrix[items].max(axis=0, initial=0).sum())

    return sm.FacilityLocation(matrix) if kind == "service" else sm.Function(
        service, N, monotone=True
    ), service


def other_limits(rng):
    size, budget = sm.Cardinality(3), sm.Knapsack(rng.random(N), 1.3)
    groups = np.arange(N) % 3
    return [
        sm.Cardinality(N),
        size,
        budget,
        size & budget & sm.Quotas(groups, 1),
        sm.Cardinality(4, at_least=2) & sm.Quotas(groups, at_least={0: 1}),
        sm.Conflicts(random_pairs(rng, N, 0.1), N),
    ]


def feasible_sets(pairs, other, include=()):
    allowed = (items for items in SETS if set(include) <= set(items))
    edges = set(map(tuple, pairs.tolist()))
    apart = (items for items in allowed if edges.isdisjoint(itertools.combinations(items, 2)))
    return [items for items in apart if other.is_feasible(items)]


@pytest.mark.parametrize("density", [0, 0.05, 0.3, 0.7, 0.97, 1])
def test_the_cliques_are_maximal_and_hold_exactly_the_pairs(density):
    pairs = random_pairs(np.random.default_rng(0), 70, density)
    graph = np.zeros((70, 70), int)
    graph[tuple(pairs.T)] = graph[tuple(pairs.T[::-1])] = 1
    (rule,) = rules_of(sm.Conflicts(np.concatenate((pairs, pairs[::3, ::-1])), 70))
    cliques = rule.members.toarray()
    assert np.array_equal((cliques @ cliques.T > 0) & ~np.eye(70, dtype=bool), graph)
    assert (graph @ cliques < cliques.sum(axis=0)).all()
    assert np.unique(cliques, axis=1).shape == cliques.shape


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["modular", "coverage", "service", "cut", "function"])
def test_answers_and_bounds_agree_with_exhaustive_search(tune, kind, mode):
    tune(**MODES[mode])
    rng = np.random.default_rng([len(kind), len(mode)])
    for number, other in enumerate(other_limits(rng)):
        (objective, formula), pairs = objective_of(kind, rng), random_pairs(rng, N, rng.uniform(0.15, 0.5))
        include = [int(rng.integers(N))] * (number % 2)
        limits, sets = sm.Conflicts(pairs, N) & other, feasible_sets(pairs, other, include)
        if not sets:
            with pytest.raises(sm.InfeasibleError):
                sm.maximize(objective, limits, include=include)
            continue
        result, best = sm.maximize(objective, limits, include=include), max(map(formula, sets))
        assert sorted(result.selected) in sets
        assert result.value == pytest.approx(formula(result.selected))
        assert result.upper_bound >= best - 1e-12
        assert result.value >= (result.guarantee or 0) * best - 1e-12 or best < 0
        if mode in ("default", "search") and kind != "function" and "at_least" not in repr(other):
            assert result.value == pytest.approx(best, rel=0.01)
        assert sm.certify(objective, limits, sets[0], include=include).upper_bound >= best - 1e-12


@pytest.mark.parametrize("mode", ["bounds alone", "lazy rows", "first order"])
def test_branching_proves_the_optimum(tune, mode):
    tune(**MODES[mode], tree_gap=1.0)
    rng = np.random.default_rng(1)
    for other in other_limits(rng)[:3]:
        (objective, formula), pairs = objective_of("modular", rng), random_pairs(rng, N, 0.35)
        result = sm.maximize(objective, sm.Conflicts(pairs, N) & other, time_limit=30)
        best = max(map(formula, feasible_sets(pairs, other)))
        assert result.upper_bound >= best - 1e-12
        assert result.value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("size", [40, 300])
@pytest.mark.parametrize(("simplex_rows", "can_restart"), [(10_000, True), (10_000, False), (5, True)])
def test_many_rows_reach_the_bound_of_the_linear_program(tune, monkeypatch, size, simplex_rows, can_restart):
    tune(simplex_rows=simplex_rows)
    monkeypatch.setattr(program, "_can_restart", lambda: can_restart)
    rng = np.random.default_rng(2)
    scores, conflicts = rng.random(300), sm.Conflicts(random_pairs(rng, 300, 0.04), 300)
    rows = sparse.vstack([rules_of(conflicts)[0].members.T, np.ones((1, 300))])
    exact = -linprog(-scores, rows, [1] * (rows.shape[0] - 1) + [size], bounds=(0, 1)).fun
    bound = sm.certify(sm.Modular(scores), conflicts & sm.Cardinality(size), []).upper_bound
    assert exact * (1 - 1e-9) <= bound <= exact * 1.002


def test_the_search_comes_close_to_an_integer_program():
    rng = np.random.default_rng(3)
    points, scores = rng.random((300, 2)), rng.random(300)
    pairs = np.argwhere(np.triu(np.linalg.norm(points - points[:, None], axis=2) < 0.1, 1))
    rows = LinearConstraint(sparse.eye_array(300).tocsr()[pairs[:, 0]] + np.eye(300)[pairs[:, 1]], 0, 1)
    best = -milp(-scores, constraints=rows, integrality=1, bounds=Bounds(0, 1)).fun
    result = sm.maximize(sm.Modular(scores), sm.Conflicts(pairs, 300))
    assert 0.99 * best <= result.value <= result.upper_bound >= best * (1 - 1e-9)


@pytest.mark.parametrize("build", [sm.Modular, lambda scores: sm.FacilityLocation(np.diag(scores))])
def test_one_item_replaces_all_that_it_conflicts_with(tune, build):
    """The five leaves of a star are worth less than its centre in half of the stars, and more in the others."""
    tune(skipped=frozenset({"bounding", "rounding", "bounding again", "rounding again"}))
    pairs = [(6 * star, 6 * star + leaf) for star in range(20) for leaf in range(1, 6)]
    scores = np.tile([5.5, 1, 1, 1, 1, 1, 4.5, 1, 1, 1, 1, 1], 10)
    start = [item for item in range(120) if item % 6]
    result = sm.maximize(build(scores), sm.Conflicts(pairs, 120), start=start)
    assert result.value == pytest.approx(105)


@pytest.mark.parametrize("include", [[], [0]])
def test_no_maximal_set_is_over_k_times_as_large_as_another(include):
    rng = np.random.default_rng(4)
    for density in (0.1, 0.3, 0.6):
        pairs = random_pairs(rng, N, density)
        conflicts, sets = (
            sm.Conflicts(pairs, N),
            list(map(set, feasible_sets(pairs, sm.Cardinality(N), include))),
        )
        for _ in range(20):
            among = {*np.flatnonzero(rng.random(N) < 0.6).tolist(), *include}
            inside = [items for items in sets if items <= among]
            sizes = [
                len(items) - len(include) for items in inside if not any(items < more for more in inside)
            ]
            assert max(sizes) <= conflicts.k * min(sizes)


@pytest.mark.parametrize("algorithm", ["greedy", "parssp", "fantom"])
def test_named_algorithms_keep_their_guarantee(algorithm):
    star = sm.Conflicts([(0, leaf) for leaf in range(1, 8)], 8)
    result = sm.maximize(sm.Modular([1.01] + [1] * 7), star, algorithm=algorithm)
    assert star.k == 7
    assert star.is_feasible(result.selected)
    assert result.value >= result.guarantee * 7 > 0


def test_a_matrix_free_objective_and_a_users_system_join_in(tune):
    rng = np.random.default_rng(5)
    points, pairs = rng.random((200, 3)), random_pairs(rng, 200, 0.1)
    limits = sm.Conflicts(pairs, 200) & sm.Cardinality(8)
    stored = sm.maximize(sm.FacilityLocation.from_features(points), limits)
    tune(stored_entries=0)
    free = sm.maximize(sm.FacilityLocation.from_features(points), limits)
    assert are_apart(pairs, free.selected)
    assert 0.99 * stored.value <= free.value
    assert free.upper_bound >= stored.value * (1 - 1e-6)
    few_odd = sm.IndependenceSystem(lambda items: (items % 2).sum() <= 1, k=1)
    result = sm.maximize(sm.Modular(points[:, 0]), limits & few_odd)
    assert are_apart(pairs, result.selected)
    assert few_odd.is_feasible(result.selected)


@pytest.mark.parametrize(
    "form",
    [
        list,
        iter,
        lambda pairs: np.array(pairs, np.uint8),
        lambda pairs: {frozenset(pair) for pair in pairs},
        pd.DataFrame,
        lambda pairs: pd.DataFrame(pairs, dtype="Int64"),
    ],
)
def test_pairs_come_in_many_forms_and_survive_a_pickle(form):
    conflicts = pickle.loads(pickle.dumps(sm.Conflicts(form([(0, 1), (2, 1), (1, 0)]), 4)))
    assert [conflicts.is_feasible(items) for items in ([], [0, 2, 3], [0, 1], [1, 2])] == [1, 1, 0, 0]
    assert sm.maximize(sm.Modular([1, 2, 3]), sm.Conflicts(form([]), 3)).value == 6


@pytest.mark.parametrize(
    ("pairs", "error", "message"),
    [
        ((0, 1), ValueError, r"has shape \(2,\)"),
        ([(0, 1, 2)], ValueError, r"has shape \(1, 3\)"),
        ([(0, 1), (2,)], ValueError, "lengths differ"),
        ([(0, 1.0)], TypeError, "integers"),
        ([(0, None)], TypeError, "never missing"),
        ([("a", "b")], TypeError, "item numbers"),
        ({0: 1}, TypeError, "not be a dict"),
        (sparse.eye_array(4), TypeError, "nonzero"),
        ([(0, 1), (1, 4)], ValueError, r"pairs\[1\] is \(1, 4\), but the items are numbered 0 to 3"),
        ([(-1, 2)], ValueError, "numbered 0 to 3"),
        ([(0, 1), (2, 2)], ValueError, r"pairs\[1\] pairs item 2 with itself"),
    ],
)
def test_bad_pairs_are_refused(pairs, error, message):
    with pytest.raises(error, match=message):
        sm.Conflicts(pairs, 4)


def test_errors_name_the_items():
    scores, conflicts = sm.Modular(np.ones(5)), sm.Conflicts([(0, 1), (1, 2), (0, 2), (3, 4)], 5)
    with pytest.raises(ValueError, match="Conflicts has n=5, but the objective has 3 items"):
        sm.maximize(sm.Modular([1, 2, 3]), conflicts)
    with pytest.raises(sm.InfeasibleError, match="include holds the items 0 and 2, which conflict"):
        sm.maximize(scores, conflicts, include=[2, 3, 0])
    with pytest.raises(
        sm.InfeasibleError, match=r"conflicting items 0, 1 and 2 .* conflicting items 3 and 4"
    ):
        sm.maximize(scores, conflicts & sm.Cardinality(3, at_least=3))
    with pytest.raises(sm.InfeasibleError, match=r"minimum of 'b' .* conflicting items 3 and 4"):
        sm.maximize(scores, conflicts & sm.Quotas(list("aaabb"), at_least={"b": 2}))
