"""Sharded selection against the dense objective on one machine."""

import numpy as np
import pytest

import submax as sm
from submax.sharded import maximize_sharded, merge, pairs, shard

da = pytest.importorskip("dask.array")

N = 1200
RNG = np.random.default_rng(0)
# Sorted by cluster, so that chunks are nothing like random shards.
LABELS = np.sort(RNG.integers(0, 12, N))
POINTS = 2 * RNG.normal(size=(12, 6))[LABELS] + RNG.normal(size=(N, 6))
COSTS = RNG.uniform(0.5, 2, N)
SIZE = sm.Cardinality(15)


@pytest.mark.parametrize(
    ("constraint", "options", "build"),
    [
        (SIZE, {}, sm.FacilityLocation),
        (sm.Knapsack(COSTS, 10) & sm.Quotas(LABELS % 3, {0: 1, 1: 0}), {}, sm.FacilityLocation),
        (SIZE, {"redundancy": 2}, lambda matrix: sm.FacilityLocation(matrix, redundancy=2)),
        (sm.Quotas(LABELS, 2), {"objective": "graph_cut"}, sm.GraphCut),
    ],
)
def test_it_is_feasible_exactly_valued_and_close_to_one_machine(constraint, options, build):
    whole = build(sm.similarity(POINTS))
    result = maximize_sharded(da.from_array(POINTS, chunks=(100, 4)), constraint, shards=4, **options)
    assert constraint.is_feasible(result.selected)
    assert result.value == pytest.approx(whole.value(result.selected), rel=1e-9)
    assert result.value >= 0.98 * sm.maximize(whole, constraint, algorithm="greedy", certify=False).value
    assert result.guarantee is result.upper_bound is None


def test_shards_too_large_for_dense_similarities_lose_little(monkeypatch):
    points, size = da.from_array(POINTS), sm.Cardinality(80)
    dense = maximize_sharded(points, size, shards=2)
    monkeypatch.setattr(shard, "DENSE_ENTRIES", 0)
    assert maximize_sharded(points, size, shards=2).value == pytest.approx(dense.value, rel=0.005)


def test_the_users_own_constraint_sees_positions_in_the_whole_input():
    late = sm.IndependenceSystem(lambda items: len(items) <= 2 and items.min() >= N - 40, 1)
    assert late.is_feasible(chosen := maximize_sharded(da.from_array(POINTS), late, shards=2).selected)
    assert len(chosen) == 2


def test_a_cluster_and_other_chunks_give_the_same_selection(client):
    options = {"shards": 3, "sample": 300, "metric": "exponential", "seed": 2}
    local = maximize_sharded(da.from_array(POINTS, chunks=(70, 6)), SIZE, **options)
    remote = maximize_sharded(da.from_array(POINTS, chunks=(500, 6)), SIZE, executor=client, **options)
    assert remote.selected.tolist() == local.selected.tolist()


def test_no_task_gets_more_than_a_shard_even_if_the_picks_are_more(monkeypatch):
    sizes, solve = [], merge.solve
    monkeypatch.setattr(merge, "solve", lambda *args: sizes.append(len(args[1].features)) or solve(*args))
    result = maximize_sharded(da.from_array(POINTS), SIZE, shards=20, sample=200)
    assert max(sizes) == N // 20 and len(sizes) > 21
    assert len(result.selected) == 15


@pytest.mark.parametrize(("rows", "size", "count"), [(0, 3, 0), (1, 3, 1), (9, 0, 0), (9, 20, 9)])
def test_tiny_inputs(rows, size, count):
    assert (
        len(maximize_sharded(da.from_array(POINTS[:rows]), sm.Cardinality(size), shards=4).selected) == count
    )


def test_bad_input_is_named():
    points, broken = da.from_array(POINTS), POINTS.copy()
    broken[777, 2] = np.nan
    for features, options, message in [
        (da.from_array(broken), {"shards": 3}, r"features\[777, 2\] is NaN"),
        (POINTS, {}, "from_array"),
        (points[0], {}, "one row an item"),
        (points[points[:, 0] > 0], {}, "compute_chunk_sizes"),
        (points, {"objective": "cut"}, "objective"),
        (points, {"metric": "l1"}, "metric"),
        (points, {"shards": 0}, "shards"),
        (points, {"executor": 2}, "executor"),
        (points, {"constraint": sm.Knapsack([1], 1)}, "costs has length 1"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            maximize_sharded(features, **{"constraint": SIZE, **options})


@pytest.mark.parametrize("metric", ["cosine", "exponential"])
def test_the_passes_are_shared_out_and_prove_a_bound_when_asked(client, metric, monkeypatch):
    monkeypatch.setattr(pairs, "_MOST_ROWS", 500)
    whole = sm.FacilityLocation(sm.similarity(POINTS, metric=metric))
    best = sm.maximize(whole, SIZE)
    local = maximize_sharded(da.from_array(POINTS, chunks=(70, 6)), SIZE, metric=metric, certify=True)
    assert local.value == pytest.approx(whole.value(local.selected), rel=1e-12)
    assert 0.998 * best.value <= local.value and best.value <= local.upper_bound <= 1.02 * local.value
    remote = maximize_sharded(da.from_array(POINTS), SIZE, metric=metric, certify=True, executor=client)
    assert (remote.selected.tolist(), remote.upper_bound) == (local.selected.tolist(), local.upper_bound)


def test_a_cut_of_small_similarities_keeps_its_digits():
    options = {"objective": "graph_cut", "metric": "exponential", "decay": 150}
    result = maximize_sharded(da.from_array(POINTS[:40], chunks=(15, 6)), SIZE, **options)
    whole = sm.GraphCut(sm.similarity(POINTS[:40], metric="exponential", decay=150))
    assert result.value == pytest.approx(whole.value(result.selected), rel=1e-9, abs=0)
