import signal

import numpy as np
import pytest

import submax as sm
from submax.experiments.comparison import compare

CUT = sm.GraphCut(np.random.default_rng(0).random((20, 20)))
SIZE = sm.Cardinality(4)


def test_the_table_sums_up_the_runs_of_maximize():
    table = compare(CUT, SIZE, {"plain": "greedy", "sampled": "sample-greedy"}, seeds=[3, 4, 9])
    runs = [sm.maximize(CUT, SIZE, algorithm="sample-greedy", seed=seed, certify=False) for seed in (3, 4, 9)]
    values, row = [run.value for run in runs], table.loc["sampled"]
    assert table.index.tolist() == ["plain", "sampled"]
    assert (row["value"], row["value_std"]) == pytest.approx((np.mean(values), np.std(values, ddof=1)))
    assert row["rounds"] == pytest.approx(np.mean([run.rounds for run in runs]))
    assert row["relative"] == pytest.approx(row["value"] / table["value"].max())
    assert compare(CUT, SIZE, ["sample-greedy"], seeds=[3, 4, 9], summary=False)["value"].tolist() == values


def test_own_algorithms_get_true_counts_or_none():
    def best_pair(f, constraint, seed):
        first = int(np.argmax(f.values([u] for u in range(f.n))))
        return max(([first, u] for u in range(3)), key=f.value)

    def wrapped(f, constraint, seed):
        return sm.maximize(f, constraint, algorithm=sm.Greedy(None), certify=False)

    def unseen(f, constraint, seed):
        return [int(np.argmax([CUT.value([u]) for u in range(20)]))]

    table = compare(CUT, SIZE, [best_pair, wrapped, unseen, "greedy"], seeds=2)
    assert table.loc["best_pair", ["rounds", "queries"]].tolist() == [4, 23]
    assert table.loc["wrapped", ["rounds", "queries"]].tolist() == [4, 2 + 20 + 19 + 18 + 17]
    assert table.loc["wrapped", "value"] == pytest.approx(table.loc["greedy", "value"])
    assert table.loc["unseen", ["rounds", "queries"]].isna().all()


def test_ctrl_c_ends_the_comparison():
    calls = []

    def fn(items):
        calls.append(items)
        if len(calls) == 30:
            signal.raise_signal(signal.SIGINT)
        return CUT.value(items)

    with pytest.raises(KeyboardInterrupt):
        compare(sm.Function(fn, 20), SIZE, [sm.Greedy(None)])
    assert 30 <= len(calls) < 50  # The run fills up its answer, and no other run begins.


@pytest.mark.parametrize(
    ("algorithms", "seeds", "message"),
    [
        ("greedy", 1, "must be a list"),
        ([], 1, "algorithms is empty"),
        ([lambda *_: 1 / 0, "gredy"], 1, "did you mean"),
        ([sm.ParSKP], 1, "settings such as"),
        (["greedy", "greedy"], 1, "two algorithms"),
        (["greedy"], 0, "seeds"),
        (["greedy"], [], "seeds is empty"),
        ({"mine": lambda *_: range(5)}, 1, "'mine' for seed 0 is not feasible"),
        ({"mine": lambda *_: None}, 1, "answer of 'mine'"),
    ],
)
def test_bad_arguments_are_named(algorithms, seeds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(CUT, SIZE, algorithms, seeds=seeds)
