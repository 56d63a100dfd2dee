"""Each baseline against a plain statement of what it does."""

import itertools

import numpy as np
import pytest

import submax as sm
from instances import subsets, trunk
from submax.algorithms import baselines as b
from submax.algorithms.baselines.lazy_queue import NONE, leader, new_queue
from submax.algorithms.baselines.multilinear import ask_at, empty_samples, tally
from submax.algorithms.known import known_at


def solve(objective, constraint, algorithm, seed=0):
    return sm.maximize(objective, constraint, algorithm=algorithm, seed=seed, certify=False, workers=1)


def whole_cut(seed, n):
    return sm.GraphCut(np.random.default_rng(seed).integers(0, 30, (n, n)) ** 2)


def gain(f, items, item):
    return f.value([*items, item]) - f.value(items)


@pytest.mark.parametrize("slack", [0.0, 0.3])
def test_the_leader_is_within_the_slack_of_the_densest_item(slack):
    f, rng = whole_cut(0, 30), np.random.default_rng(0)
    costs, gone = rng.uniform(0.5, 2, 30), np.zeros(30, bool)
    branch = trunk(f, limit := sm.Knapsack(costs, 12))
    chosen, singles = branch.oracle.empty(), branch.problem.singles
    queue, known = new_queue(branch.problem.items, singles, costs, slack, 1000), known_at(chosen, singles)
    while True:
        items, item = chosen.items().tolist(), leader(branch.oracle, chosen, queue, known, gone)
        densities = {
            u: gain(f, items, u) / costs[u] for u in np.flatnonzero(~gone) if limit.is_feasible([*items, u])
        }
        if item == NONE:
            assert len(items) > 5 and max(densities.values(), default=0) <= 0
            break
        assert densities[item] * (1 + slack) >= max(densities.values())
        gone[item] = True
        if rng.random() < 0.7:
            chosen.add(item)


def test_sample_greedy_keeps_each_item_with_its_probability():
    assert solve(sm.Modular(np.ones(4000)), None, "sample-greedy").value == pytest.approx(
        0.414 * 4000, rel=0.06
    )


def test_smk_ran_acc_adds_the_best_item_to_a_prefix():
    # By density the six small items come first, and then the large one no longer fits.
    f, limit = sm.Modular([2] * 6 + [50]), sm.Knapsack([1] * 6 + [98], 100)
    values = [solve(f, limit, "smk-ran-acc", seed).value for seed in range(20)]
    assert np.median(values) == 54


def test_random_multi_greedy_accepts_with_two_over_one_plus_root_k():
    labels = [["a", "b", "c", "d"]] * 2 + [[]] * 3000  # k = 4
    result = solve(sm.Modular(np.ones(3002)), sm.Quotas(labels, 1), "random-multi-greedy")
    assert result.value == pytest.approx(2000, rel=0.05)


def plain_twin_greedy(f, limit, r, epsilon):
    sets, top = ([], []), max(f.value([u]) for u in range(f.n))
    threshold = top
    while threshold > epsilon * top / (r * (1 + epsilon)):
        for u in sorted(set(range(f.n)) - {*sets[0], *sets[1]}):
            gains = [gain(f, own, u) if limit.is_feasible([*own, u]) else -1 for own in sets]
            if max(gains) >= threshold:
                sets[np.argmax(gains)].append(u)
        threshold /= 1 + epsilon
    return max(sets, key=f.value)


@pytest.mark.parametrize("seed", range(4))
def test_twin_greedy_follows_its_pseudo_code(seed):
    f, limit = whole_cut(seed, 24), sm.Quotas(np.arange(24) % 3, 2 + seed)
    lazy, eager = (solve(f, limit, b.TwinGreedy(0.3, lazy=lazy)) for lazy in (True, False))
    assert lazy.selected.tolist() == eager.selected.tolist() == plain_twin_greedy(f, limit, 6 + 3 * seed, 0.3)
    assert lazy.queries < eager.queries


def test_rlgi_draws_among_the_r_best_and_laziness_changes_only_the_counts():
    f, firsts = whole_cut(0, 30), set()
    for seed in range(40):
        lazy, eager = (solve(f, sm.Cardinality(5), b.RLGI(0.002, lazy=lazy), seed) for lazy in (True, False))
        items = lazy.selected.tolist()
        assert items == eager.selected.tolist()
        assert len(items) == 5 and lazy.queries < eager.queries
        firsts.add(items[0])
        for step, item in enumerate(items if seed < 5 else []):
            gains = sorted(gain(f, items[:step], u) for u in range(30))
            assert gain(f, items[:step], item) >= 0.998 * gains[-5]
    assert firsts == set(np.argsort([f.value([u]) for u in range(30)])[-5:].tolist())


def test_rep_sampling_takes_what_is_above_its_floor_in_few_rounds():
    f = sm.Modular([100] * 200 + [10] * 200)
    full, high = (solve(f, None, b.RepSampling(0.4, floor=floor)) for floor in (None, 0.4))
    assert (full.value, high.value) == (22_000, 20_000)
    assert full.rounds < 150


def test_parknapsack_fills_the_budget_with_the_dense_items_of_its_sample():
    result = solve(sm.Modular([10] * 100 + [1] * 400), sm.Cardinality(20), b.ParKnapsack(0.3))
    assert result.value == 200


def test_the_samples_estimate_the_multilinear_extension_as_the_point_grows():
    f, rng, items = whole_cut(1, 5), np.random.default_rng(0), np.arange(5)
    branch = trunk(f)

    def exact(x):
        return sum(f.value(s) * np.where(np.isin(items, s), x, 1 - x).prod() for s in subsets(5))

    values = empty_samples(20_000, 5, np.zeros(1), of_gradient=False)
    slopes = empty_samples(20_000, 5, branch.problem.singles, of_gradient=True)
    for x in itertools.accumulate(rng.uniform(0, 0.3, (3, 5))):
        for samples in (values, slopes):
            tally(samples, ask_at(branch.oracle, samples, x, items, branch.oracle.empty(), rng), 1.0)
        gradient = [exact(np.where(items == i, 1, x)) - exact(np.where(items == i, 0, x)) for i in items]
        assert values.mean[0] == pytest.approx(exact(x), rel=0.03)
        assert slopes.mean == pytest.approx(gradient, abs=0.02 * branch.problem.singles.max())


def test_ene_moves_towards_the_valuable_items():
    # A sample of the starting point holds one of the good items with a probability of 2%.
    f = sm.Modular([10] * 10 + [0.1] * 40)
    assert solve(f, sm.Cardinality(10), b.ENE(samples=200)).value >= 50


def test_twin_greedy_starts_with_the_best_item_however_its_gain_is_rounded():
    for seed in range(20):
        matrix = 0.9 + np.random.default_rng(seed).random((30, 1000)) / 10
        result = solve(sm.FacilityLocation(matrix), sm.Cardinality(1), b.TwinGreedy(0.4, lazy=False))
        assert result.selected.tolist() == [matrix.sum(axis=1).argmax()]
