"""Counting, caps on queries, and rounds that are too wide to hold."""

import tracemalloc

import numpy as np
import pytest

import submax as sm
from instances import Recorder, trunk
from submax.core.batches import UNCHANGED, Neighbours, SetBatch
from submax.evaluation import ledger
from submax.evaluation.set_table import SetTable

SIZE = sm.Cardinality(8)
WIDE = sm.ParSKP(0.4, fanout=4, as_published=True)


def random_groups(rng, n):
    return [
        Neighbours(
            np.flatnonzero(rng.random(n) < rng.random()), rng.integers(UNCHANGED, n, rng.integers(1, 30))
        )
        for _ in range(100)
    ]


def plain(groups):
    return [sorted(set(base) ^ ({flip} - {UNCHANGED})) for base, flips in groups for flip in flips]


def test_batches_hold_the_sets_that_they_stand_for():
    rng = np.random.default_rng(0)
    groups = random_groups(rng, 12)
    batch, sets = SetBatch(groups), plain(groups)
    assert [items.tolist() for items in batch] == sets
    for start, stop in np.sort(rng.integers(0, len(sets) + 1, (30, 2))):
        assert [items.tolist() for items in batch.between(start, stop)] == sets[start:stop]
    mask = rng.random(len(sets)) < 0.1
    assert [items.tolist() for items in batch.where(mask)] == [sets[i] for i in np.flatnonzero(mask)]


def test_the_table_numbers_sets_as_a_dict_would():
    table, numbers = SetTable(""), {}
    for group in random_groups(np.random.default_rng(1), 30) * 2:
        expected = [numbers.setdefault(tuple(items), len(numbers)) for items in plain([group])]
        assert table.enter(group)[0].tolist() == expected
    assert table.count == len(numbers) > 1024


@pytest.mark.parametrize("algorithm", ["auto", "greedy", WIDE])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_plain_function_is_called_once_for_each_query(cut, algorithm, workers):
    seen = []
    function = sm.Function(lambda items: seen.append(tuple(items)) or cut(items), 40)
    result = sm.maximize(function + sm.Modular(np.arange(40)), SIZE, algorithm=algorithm, workers=workers)
    assert len(seen) == len(set(seen)) + (algorithm == "auto") == result.queries  # It tests for noise.
    assert result.value == cut(result.selected) + result.selected.sum()


def test_workers_do_not_split_the_rounds_of_a_batched_function(cut):
    recorder = Recorder(cut)
    objective = sm.Function(recorder, 40, batched=True) + 2 * sm.Function(cut, 40)
    result = sm.maximize(objective, SIZE, algorithm=WIDE, workers=4)
    assert (recorder.calls, len(recorder.sets)) == (result.rounds, result.queries)
    assert result.value == 3 * cut(result.selected)


@pytest.mark.parametrize("workers", [1, 3])
def test_batch_size_is_a_limit(cut, workers):
    sizes = []
    function = sm.Function(
        lambda sets: sizes.append(len(sets)) or map(cut, sets), 40, batched=True, batch_size=7
    )
    result = sm.maximize(function, SIZE, algorithm=sm.Greedy(None), workers=workers)
    assert (max(sizes), sum(sizes)) == (7, result.queries)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("cap", [1, 10, 41, 42, 100])
def test_max_queries_is_spent_exactly_and_the_best_feasible_set_returned(cut, cap, workers, batched):
    recorder = Recorder(cut)
    function = sm.Function(recorder if batched else lambda items: recorder([items])[0], 40, batched=batched)
    result = sm.maximize(function, SIZE, algorithm=WIDE, workers=workers, max_queries=cap)
    assert (len(recorder.sets), result.queries, result.status) == (cap, cap, "max_queries")
    assert result.value == cut(result.selected) == max(cut(list(s)) for s in recorder.sets if len(s) <= 8)
    assert result.guarantee is None


def test_a_cap_that_suffices_changes_nothing(cut):
    free = sm.maximize(sm.Function(cut, 40), SIZE)
    capped = sm.maximize(sm.Function(cut, 40), SIZE, max_queries=free.queries)
    assert (capped.selected.tolist(), capped.status) == (free.selected.tolist(), free.status)


def test_max_queries_caps_a_built_in_objective_too():
    objective = sm.FacilityLocation(np.random.default_rng(0).random((40, 40)))
    result = sm.maximize(objective, SIZE, max_queries=60)
    assert (result.queries, result.status) == (60, "max_queries")
    assert result.value == objective.value(result.selected) > 0


def test_answering_a_round_in_windows_changes_no_figure(cut, monkeypatch):
    whole = sm.maximize(sm.Function(cut, 40), SIZE, algorithm=WIDE)
    monkeypatch.setattr(ledger, "_WINDOW", 100)
    parted = sm.maximize(sm.Function(cut, 40), SIZE, algorithm=WIDE)
    assert (parted.selected.tolist(), parted.rounds, parted.queries) == (
        whole.selected.tolist(),
        whole.rounds,
        whole.queries,
    )
    monkeypatch.setattr(ledger, "_REMEMBERED", 50)
    forgetful = sm.maximize(sm.Function(cut, 40), SIZE, algorithm=WIDE)
    assert forgetful.selected.tolist() == whole.selected.tolist()
    assert forgetful.queries > whole.queries


class Count(sm.Objective):
    """The number of items, from the compact form of the sets."""

    n = 2000

    def _value(self, items):
        return float(len(items))

    def _values(self, sets):
        changes = [
            np.where(np.isin(flips, base), -1, flips != UNCHANGED) + len(base) for base, flips in sets.groups
        ]
        return np.concatenate(changes).astype(float)


def test_memory_does_not_grow_with_the_width_of_a_round(monkeypatch):
    monkeypatch.setattr(ledger, "_WINDOW", 2**13)
    monkeypatch.setattr(ledger, "_REMEMBERED", 2**14)
    branch, out = trunk(Count()), np.empty(2000)
    chosen = branch.oracle.empty()
    branch.oracle.gains(chosen, branch.problem.items)
    chosen.add(1999)
    tracemalloc.start()
    for item in range(500):
        chosen.add(item)
        branch.oracle.ask(chosen, branch.problem.items, out)
    branch.oracle.wait()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (out == 1).all()
    assert peak < 8 * 500 * 2000  # Less than the values alone.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": 4}, "executor must be"),
        ({"max_queries": 0}, "max_queries"),
        ({"workers": 1.5}, "workers"),
    ],
)
def test_bad_resources_are_named(cut, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sm.maximize(sm.Function(cut, 40), SIZE, **options)
