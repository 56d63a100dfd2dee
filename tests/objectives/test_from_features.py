"""Facility location and medoids on features, stored and implicit, against plain formulas and exhaustive search."""

import itertools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import submax as sm
from instances import CONSTRAINTS, optimum
from submax.geometry.passes import pairs
from submax.objectives.facility_location import implicit
from submax.runtime.control import Control

SIMILARITIES = ("cosine", "exponential", "jaccard")
DISTANCES = ("euclidean", "sqeuclidean", "manhattan", "cosine", "jaccard", "haversine")
KINDS = [*(("similarity", name) for name in SIMILARITIES), *(("distance", name) for name in DISTANCES)]


def plain_distances(metric, left, right):
    left, square = np.asarray(left, float), right is None
    right = left if square else np.asarray(right, float)
    if metric == "haversine":
        return 6371.0088 * haversine_distances(np.radians(left), np.radians(right))
    if metric == "jaccard":
        return cdist(left != 0, right != 0, "jaccard")
    if metric != "cosine":
        return cdist(left, right, {"manhattan": "cityblock"}.get(metric, metric))
    with np.errstate(invalid="ignore"):
        units = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (left, right)]
    distances = np.nan_to_num(cdist(*units, "sqeuclidean") / 2, nan=1.0)
    return distances * (1 - np.eye(len(left))) if square else distances


def awkward_points(rng, n, metric):
    """Clusters with copies and near copies: plain, in float32, far from the origin, or mostly zeros."""
    width = 2 if metric == "haversine" else int(rng.choice([1, 3, 20]))
    points = 3 * rng.normal(size=(4, width))[rng.integers(4, size=n)] + rng.normal(size=(n, width))
    points[rng.integers(n, size=n // 4)] = points[0] + rng.choice([0, 1e-7]) * rng.normal(
        size=(n // 4, width)
    )
    if metric == "haversine":
        return np.column_stack((np.clip(8 * points[:, 0], -90, 90), (30 * points[:, 1]) % 360 - 180))
    style = rng.integers(4)
    if style == 3 or metric == "jaccard":
        return points * (rng.random(points.shape) < 0.4)
    if style == 2:
        return points + (100 if metric == "cosine" else 1e8) * rng.integers(1, 3, (n, 1))
    return points.astype(np.float32) if style == 1 else points


def instance(rng, kind, metric, n, columns=None):
    """An objective, and the matrix of weighted services that it stands for."""
    points = awkward_points(rng, n + (columns or 0), metric)
    points, to = points[:n], points[n:] if columns else None
    weights = rng.random(columns or n) * (rng.random(columns or n) < 0.9) if rng.random() < 0.5 else None
    form = sparse.csr_array if rng.random() < 0.3 else np.asarray
    options = {
        "metric": metric,
        "weights": weights,
        "to": to if to is None or rng.random() < 0.5 else form(to),
    }
    if kind == "distance":
        objective, services = (
            sm.Medoids.from_features(form(points), **options),
            -plain_distances(metric, points, to),
        )
    else:
        distances = plain_distances("euclidean" if metric == "exponential" else metric, points, to)
        services = np.exp(-0.7 * distances) if metric == "exponential" else np.maximum(1 - distances, 0)
        objective = sm.FacilityLocation.from_features(form(points), decay=0.7, **options)
    return objective, services * (1 if weights is None else weights)


def value_by(services, objective):
    return lambda items: services[list(items)].max(axis=0).sum() if len(items) else objective.value([])


@pytest.fixture
def large(tune):
    """Takes the paths of large inputs: no matrix, cells, and several slabs of items."""
    tune(stored_entries=0, cell_items=8, cell_pass_work=0, cell_size=8, slab_bytes=20_000)


@pytest.fixture
def cramped(large, tune):
    """Stand-ins hold few of the candidates."""
    tune(stand_in_entries=1)
    tune(stand_in_depth=(4, 4))


@pytest.fixture
def sampled(cramped, tune):
    """And few of the columns."""
    tune(proof_columns=12, search_columns=12, first_columns=12)
    tune(search_columns_a_member=1)


@pytest.mark.parametrize("path", ["stored", "large"])
@pytest.mark.parametrize(("kind", "metric"), KINDS)
def test_values_are_those_of_the_plain_formula(kind, metric, path, request):
    if path == "large":
        request.getfixturevalue("large")
    rng = np.random.default_rng(0)
    for number in range(12):
        objective, services = instance(rng, kind, metric, 300, 170 * (number % 2))
        formula = value_by(services, objective)
        # A stored similarity of float32 features is float32, as `similarity` is.
        rel = 1e-5 if (kind, path) == ("similarity", "stored") else 1e-7 if metric == "haversine" else 1e-9
        for size in (1, 7, 200):
            items = rng.permutation(300)[:size]
            assert objective.value(items) == pytest.approx(formula(items), rel=rel, abs=1e-11)
        expected = [formula(items[:size]) for size in range(31)]
        assert objective.prefix_values(items[:30]) == pytest.approx(expected, rel=10 * rel, abs=1e-9)
        assert expected[0] < services.sum(axis=1).min() if kind == "distance" else expected[0] == 0


@pytest.mark.parametrize("path", ["large", "cramped", "sampled"])
@pytest.mark.parametrize(("kind", "metric"), KINDS)
def test_no_bound_is_false_under_any_limits(kind, metric, path, request):
    request.getfixturevalue(path)
    rng, limits = np.random.default_rng(list((kind + metric + path).encode())), list(CONSTRAINTS.values())
    for number in range(3):
        n = int(rng.integers(6, 11))
        objective, services = instance(rng, kind, metric, n, 40 * (number % 2))
        (constraint, allows), service = (
            limits[rng.integers(len(limits))](rng, n),
            value_by(services, objective),
        )
        costs = np.ptp(services) * rng.random(n) * (number == 3)
        objective = objective + sm.Modular(-costs) if number == 3 else objective
        include = [0] if number == 2 and allows([0]) else []

        def formula(items, service=service, costs=costs):
            return service(items) - costs[list(items)].sum()

        best = optimum(formula, allows, n, include, [1])
        fixed, rounding = {"include": include, "exclude": [1]}, 1e-8 * abs(best) + 1e-12
        for result in (
            sm.maximize(objective, constraint, **fixed),
            sm.certify(objective, constraint, include, **fixed),
        ):
            chosen = result.selected.tolist()
            assert allows(chosen) and 1 not in chosen and chosen[: len(include)] == include
            assert result.value == pytest.approx(formula(chosen), abs=rounding, rel=1e-8)
            assert best <= result.upper_bound + (rounding if metric == "haversine" else 1e-13 * abs(best))


@pytest.mark.parametrize("path", ["large", "cramped"])
@pytest.mark.parametrize(("kind", "metric"), KINDS)
def test_the_bound_holds_where_cells_are_skipped(kind, metric, path, request):
    request.getfixturevalue(path)
    rng = np.random.default_rng(1)
    for columns in (0, 200):
        objective, services = instance(rng, kind, metric, 260, columns)
        best = max(np.maximum(row, services).sum(axis=1).max() for row in services)
        result = sm.maximize(objective, sm.Cardinality(2))
        assert result.value - 1e-7 * abs(best) <= best <= result.upper_bound + 1e-9 * abs(best)
        if path == "large":
            assert result.value >= best - 0.01 * abs(best)


@pytest.mark.parametrize("scale", [1e-170, 1e-20, 1, 1e120])
@pytest.mark.parametrize("kind", range(4))
def test_a_pass_finds_exactly_the_pairs_within_their_limits(kind, scale, large):
    rng, metric = np.random.default_rng(kind), DISTANCES[kind]
    scale = scale**0.5 if metric == "sqeuclidean" else scale
    points = 30 * rng.normal(size=(12, 9))[rng.integers(12, size=700)] + rng.normal(size=(700, 9))
    distances = plain_distances(metric, points, None) * {"sqeuclidean": scale**2, "cosine": 1}.get(
        metric, scale
    )
    table = pairs.Features(points * scale, "features")
    local, everything, watch = pairs.LocalPairs(table, table, kind), np.arange(700), pairs.Watch()
    # Just beyond a pair, where a filter that rounds the wrong way would lose it.
    limits = np.sort(distances, axis=0)[rng.integers(1, 90, 700), everything] * (1 + 1e-10)
    found = local.excesses(everything, everything, limits, np.ones(700), pairs.Service(0, 0.0), watch)
    seen = {pair for part in found for pair in zip(part.items.tolist(), part.columns.tolist(), strict=True)}
    assert seen == set(map(tuple, np.argwhere(distances < limits).tolist()))
    assert local.share_compared(everything, limits, watch) < 0.5


def clusters(n, width=4):
    rng = np.random.default_rng(0)
    return 3 * rng.normal(size=(15, width))[rng.integers(15, size=n)] + rng.normal(size=(n, width))


@pytest.mark.parametrize("size", [1, 12, 300])
def test_the_large_path_is_about_as_good_as_the_stored_one(size, monkeypatch, tune):
    points, limit = clusters(1500), sm.Cardinality(size)
    stored = sm.maximize(sm.Medoids.from_features(points), limit)
    tune(stored_entries=0)
    tune(stand_in_entries=1)
    result = sm.maximize(sm.Medoids.from_features(points), limit, workers=2)
    assert 1.01 * stored.value <= result.value <= stored.upper_bound
    assert stored.value <= result.upper_bound and result.gap < 0.05
    assert result.baseline == pytest.approx(stored.baseline, rel=0.25)
    assert (
        result.selected.tolist()
        == sm.maximize(sm.Medoids.from_features(points), limit, workers=1).selected.tolist()
    )


@pytest.mark.parametrize("algorithm", ["greedy", "parskp", "parssp", "fantom", "twin-greedy"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_every_algorithm_selects_what_it_does_on_the_matrix(algorithm, form, tune):
    points, limit = form(clusters(150)), sm.Cardinality(6)
    build = lambda: sm.FacilityLocation.from_features(points, metric="exponential")  # noqa: E731
    stored = sm.maximize(build(), limit, algorithm=algorithm, include=[4])
    tune(stored_entries=0)
    result = sm.maximize(build(), limit, algorithm=algorithm, include=[4])
    assert result.selected.tolist() == stored.selected.tolist()
    assert (result.value, result.guarantee) == (pytest.approx(stored.value), stored.guarantee)
    assert result.upper_bound == pytest.approx(stored.upper_bound, rel=0.02)


@pytest.mark.parametrize("path", ["stored", "large"])
def test_medoids_work_with_every_algorithm_and_beside_a_function(path, request):
    if path == "large":
        request.getfixturevalue("large")
    medoids, size = sm.Medoids.from_features([[0], [1], [2], [10], [11], [12]]), sm.Cardinality(2)
    result = sm.maximize(medoids, size)
    assert (sorted(result.selected), result.value, result.status, result.guarantee) == (
        [1, 4],
        -4,
        "optimal",
        None,
    )
    assert "at a cost of 4" in repr(result)
    for options in (*({"algorithm": name} for name in ("greedy", "parskp", "parssp")), {"max_queries": 100}):
        other = sm.maximize(medoids, size, **options)
        assert -6 <= other.value <= -4 <= other.upper_bound
        assert other.gap == pytest.approx(1 - other.upper_bound / other.value) or other.upper_bound > 0
    assert sm.maximize(medoids + sm.Function(len, 6), size).value >= -3
    assert sm.maximize(medoids).value == 0 == sm.maximize(medoids).gap


def test_the_gap_of_medoids_is_a_share_of_the_cost():
    rng = np.random.default_rng(0)
    distances, people = rng.random((30, 50)) + 1e6 * (rng.random((30, 50)) < 0.1), rng.integers(1, 99, 50)
    costs = [
        (distances[list(pair)].min(axis=0) * people).sum() for pair in itertools.combinations(range(30), 3)
    ]
    result = sm.certify(sm.Medoids(distances, weights=people), sm.Cardinality(3), [0, 1, 2])
    assert -result.value == pytest.approx(costs[0], rel=1e-14)
    assert 0 <= -result.upper_bound <= min(costs)
    assert result.gap == pytest.approx(1 - result.upper_bound / result.value)
    assert sm.maximize(sm.Medoids(distances, weights=people), sm.Cardinality(3)).value == pytest.approx(
        -min(costs)
    )


def test_every_form_of_table_gives_the_same(large, tmp_path):
    points = clusters(200).astype(np.float32)
    np.save(tmp_path / "points.npy", points)
    forms = (
        np.load(tmp_path / "points.npy", mmap_mode="r"),
        pd.DataFrame(points),
        pl.DataFrame(points),
        points.tolist(),
    )
    objective = pickle.loads(pickle.dumps(sm.Medoids.from_features(points)))
    for form in (*forms, np.asfortranarray(points), sparse.coo_matrix(points)):
        assert sm.Medoids.from_features(form).value([3, 9]) == pytest.approx(
            objective.value([3, 9]), rel=1e-10
        )


def test_a_pass_that_is_too_long_is_left_out_until_there_is_time_for_it(cramped, tune):
    tune(cheap_pass_work=0)
    tune(default_pass_work=0)
    tune(stand_in_entry_work=0)
    points = clusters(3000)
    objective, size = sm.FacilityLocation.from_features(points, metric="exponential"), sm.Cardinality(3)
    result = sm.maximize(objective, size)
    assert (result.upper_bound, result.gap, result.guarantee) == (None, None, None)
    assert result.value == pytest.approx(np.exp(-cdist(points[result.selected], points)).max(axis=0).sum())
    assert "pass over all pairs" in result.note and "time_limit=" in repr(result)
    patient = sm.maximize(objective, size, time_limit=1000, gap=0.5)
    assert patient.note is None and patient.upper_bound >= result.value


def test_a_sample_that_happens_to_hold_every_column_proves_nothing(large, tune):
    tune(proof_columns=360, search_columns=360, first_columns=360, search_columns_a_member=1)
    for seed in range(8):
        items, targets = np.split(np.random.default_rng(seed).normal(size=(371, 2)), [10])
        best = max(-np.minimum(*pair).sum() for pair in itertools.combinations(cdist(items, targets), 2))
        assert (
            best <= sm.certify(sm.Medoids.from_features(items, to=targets), sm.Cardinality(2), []).upper_bound
        )


def test_the_baseline_counts_the_chosen_rows_own_columns(large, monkeypatch):
    monkeypatch.setattr(implicit, "_ESTIMATE_WORK", 0)
    monkeypatch.setattr(implicit, "_LEAST_SAMPLE", 20)
    objective = sm.FacilityLocation.from_features(clusters(300), metric="exponential", decay=1e4)
    assert sm.maximize(objective, sm.Cardinality(3)).baseline == pytest.approx(3)
    assert sm.maximize(objective + sm.Modular(np.full(300, -9)), sm.Cardinality(3)).status == "optimal"


def test_a_stop_at_any_point_leaves_a_true_result(cramped, monkeypatch):
    points, size = clusters(200), sm.Cardinality(5)
    objective = sm.Medoids.from_features(points)
    best = sm.maximize(objective, size).value
    for checks in (1, 3, 10, 30, 60, 100, 200, 300, 500, 900):
        countdown = iter(range(checks, -(10**9), -1))
        monkeypatch.setattr(
            Control,
            "seconds_left",
            lambda self, left=countdown: 1e3 * next(left) if self.has_time_limit else 1e9,
        )
        result = sm.maximize(objective, size, time_limit=1e3)
        assert len(result.selected) == 5 and result.value == objective.value(result.selected)
        assert result.upper_bound is None or result.upper_bound >= best


def test_long_passes_show_their_progress(large, monkeypatch):
    stages, report = [], Control.report
    monkeypatch.setattr(
        Control, "report", lambda self, stage=None, **k: (stages.append(stage), report(self, stage, **k))
    )
    sm.maximize(sm.Medoids.from_features(clusters(2000)), sm.Cardinality(3))
    assert (
        len({stage for stage in stages if stage and stage.startswith("pricing") and stage.endswith("%")}) > 5
    )


def test_a_slow_algorithm_says_so(large, tune):
    tune(slow_pass_work=0)
    with pytest.warns(UserWarning, match="many passes"):
        sm.maximize(sm.Medoids.from_features(clusters(20)), sm.Cardinality(3), algorithm="greedy")


@pytest.mark.parametrize("path", ["stored", "large"])
@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sm.Medoids([[0, 1], [np.nan, 0]]), r"distances\[1, 0\] is NaN"),
        (lambda: sm.Medoids([[0, -1], [1, 0]]), r"distances\[0, 1\] is negative"),
        (lambda: sm.Medoids(sparse.eye_array(2)), "dense"),
        (lambda: sm.Medoids(np.eye(2), weights=[1, -1]), r"weights\[1\] is negative"),
        (lambda: sm.FacilityLocation(np.eye(2), weights=[1]), "weights has 1 entries, but 2"),
        (lambda: sm.FacilityLocation.from_features([[1, 2], [3, np.nan]]), r"features\[1, 1\] is NaN"),
        (lambda: sm.FacilityLocation.from_features([[1, 2]], to=[[1, np.inf]]), r"to\[0, 1\] is infinite"),
        (lambda: sm.FacilityLocation.from_features([[1, 2]], to=[[1]]), "to has 1 columns"),
        (lambda: sm.FacilityLocation.from_features([[1]], metric="euclidean"), "metric must be"),
        (lambda: sm.Medoids.from_features([[1]], metric="l1"), 'metric must be "euclidean", "sqeuclidean"'),
        (lambda: sm.Medoids.from_features([[1], [2]], weights=[1, np.nan]), r"weights\[1\] is NaN"),
        (lambda: sm.Medoids.from_features([[1, 2], [91, 2]], metric="haversine"), r"features\[1, 0\] is 91"),
        (lambda: sm.Medoids.from_features([[1, 2]], to=[[-95, 2]], metric="haversine"), r"to\[0, 0\] is -95"),
        (lambda: sm.Medoids.from_features([[1, 2, 3]], metric="haversine"), "two columns"),
        (lambda: sm.Medoids.from_features([[1e200], [0]], metric="sqeuclidean"), "scale them down"),
    ],
)
def test_bad_input_is_named(build, message, path, request):
    if path == "large":
        request.getfixturevalue("large")
    with pytest.raises((TypeError, ValueError), match=message):
        build()
