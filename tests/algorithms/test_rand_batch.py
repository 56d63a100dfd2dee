"""GetSEQ and RandBatch against the paper's definitions and lemmas."""

from collections import Counter

import numpy as np
import pytest

import submax as sm
from instances import optimum, trunk
from submax.algorithms.known import known_at, valuable
from submax.algorithms.rand_batch import HARMED, Rule, find_cut, get_seq, rand_batch


def cut_problem(seed, n):
    """Near-duplicate pairs make gains turn negative, so that both conditions occur."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((n, n)) * 0.02
    for pair in rng.permutation(n)[: n // 3].reshape(-1, 2):
        matrix[pair[0], pair[1]] = 10 * rng.random()
    matrix = matrix + matrix.T
    costs = rng.uniform(0.5, 1.5, n)
    branch = trunk(sm.GraphCut(matrix, redundancy=1), sm.Knapsack(costs, 0.6 * n), seed)
    return branch, lambda items: matrix[items].sum() - matrix[np.ix_(items, items)].sum()


def test_each_item_of_a_sequence_is_uniform_among_those_that_fit():
    branch = trunk(sm.Modular(np.ones(4)), sm.Knapsack([2, 1, 1, 2], 3))
    seen = Counter()
    for _ in range(6000):
        items = np.arange(4)
        seen[tuple(items[: get_seq(branch.problem.root, items, branch.rng)].tolist())] += 1 / 6000
    expected = {(u, v): 1 / 8 for u in (0, 3) for v in (1, 2)}
    expected |= {(u, v): 1 / 12 for u in (1, 2) for v in range(4) if v != u}
    assert dict(seen) == pytest.approx(expected, abs=0.015)


def literal_cut(f, left, length, costs, threshold, epsilon):
    """Lines 5 to 11 of RandBatch, word for word."""
    first = second = None
    for i in range(length + 1):
        prefix = left[:i]
        gain = {u: f([*prefix, u]) - f(prefix) for u in left[i:]}
        plus = [u for u in gain if gain[u] >= threshold * costs[u] and costs[[*prefix, u]].sum() <= 1]
        steps = [f(left[: j + 1]) - f(left[:j]) for j in range(i)]
        harm = -sum(min(g, 0) for g in [*gain.values(), *steps])
        if first is None and costs[plus].sum() <= (1 - epsilon) * costs[left].sum():
            first = i
        if second is None and epsilon * sum(gain[u] for u in plus) <= harm:
            second = i
    return min(first, second), second < first


def test_every_fanout_finds_the_papers_cut():
    found = set()
    for seed in range(40):
        branch, formula = cut_problem(seed, 36)
        problem, epsilon = branch.problem, [0.1, 0.3, 0.6][seed % 3]
        threshold, chosen = 0.3 * np.median(problem.singles / problem.costs), branch.oracle.empty()
        known = known_at(chosen, problem.singles)
        left = valuable(branch.oracle, chosen, problem.items, problem.costs, threshold, known, False)
        length = get_seq(chosen, left, branch.rng)
        expected = literal_cut(formula, left.tolist(), length, problem.costs, threshold, epsilon)
        found.add(expected)
        for fanout in (1, 2, 3, 7, 36):
            for practical in (False, True):
                before = branch.oracle.spent()[0]
                rule = Rule(epsilon, 1, 1.0, fanout, practical)
                cut, verdict, _ = find_cut(
                    branch.oracle, chosen, left, length, problem.costs, threshold, rule
                )
                assert (cut, verdict == HARMED) == expected
                assert fanout < 36 or branch.oracle.spent()[0] - before == 1
    assert len({cut for cut, _ in found}) > 5
    assert {harmed for _, harmed in found} == {False, True}


@pytest.mark.parametrize("practical", [False, True])
@pytest.mark.parametrize("accept", [0.5, 1.0])
def test_lemma_1(practical, accept):
    epsilon, patience, ran_out = 0.3, 1, 0
    for seed in range(4):
        branch, formula = cut_problem(seed, 12)
        problem, costs = branch.problem, branch.problem.costs
        best = optimum(formula, lambda items, costs=costs: costs[items].sum() <= 1, 12)
        threshold = 0.5 * np.median(problem.singles / costs)
        rule, values, spent = Rule(epsilon, patience, accept, 1, practical), [], []
        for _ in range(200):
            chosen = branch.oracle.empty()
            known = known_at(chosen, problem.singles)
            _, left = rand_batch(
                branch.oracle, chosen, problem.items, costs, threshold, rule, known, branch.rng
            )
            items = chosen.items().tolist()
            assert costs[items].sum() <= 1 + 1e-12
            assert epsilon * patience * sum(formula([*items, u]) - formula(items) for u in left) <= best
            ran_out += len(left) > 0
            values.append(formula(items))
            spent.append(costs[items].sum())
        assert np.mean(values) >= (1 - epsilon) ** 2 * threshold * np.mean(spent) > 0
    assert ran_out > 0
