"""What must hold for every objective."""

import pickle

import numpy as np
import pytest

from formulas import OBJECTIVES
from instances import subsets, trunk

every_objective = pytest.mark.parametrize("build", OBJECTIVES.values(), ids=OBJECTIVES)


@every_objective
def test_value_is_the_formula(build):
    for seed in range(10):
        objective, formula = build(np.random.default_rng(seed), 6)
        assert [objective.value(items) for items in subsets(6)] == pytest.approx(
            [formula(s) for s in subsets(6)]
        )
        order = [4, 0, 5, 2]
        assert objective.prefix_values(order) == pytest.approx([formula(order[:i]) for i in range(5)])


@every_objective
def test_incremental_gains_follow_the_formula_through_additions_and_removals(build):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        objective, formula = build(rng, 12)
        branch = trunk(objective)
        chosen, members = branch.oracle.empty(), set()
        for item in rng.integers(0, 12, 30).tolist():
            (chosen.remove if item in members else chosen.add)(item)
            members ^= {item}
            chosen = chosen.clone()
            expected = [formula(sorted(members | {u})) - formula(sorted(members - {u})) for u in range(12)]
            assert branch.oracle.gains(chosen, np.arange(12)) == pytest.approx(expected, abs=1e-9)
            assert branch.oracle.value(chosen) == pytest.approx(formula(sorted(members)), abs=1e-9)


@every_objective
def test_returns_diminish_and_claimed_properties_hold(build):
    for seed in range(10):
        objective, _ = build(np.random.default_rng(seed), 6)
        values = {frozenset(items): objective.value(items) for items in subsets(6)}
        for items, value in values.items():
            assert value >= -1e-9 or not objective.nonnegative
            for u in set(range(6)) - items:
                gain = values[items | {u}] - value
                assert gain >= -1e-9 or not objective.monotone
                assert all(values[items - {v} | {u}] - values[items - {v}] >= gain - 1e-9 for v in items)


@every_objective
def test_bad_items_are_named(build):
    objective, _ = build(np.random.default_rng(0), 6)
    for items in ([0, 6], [0, -1]):
        with pytest.raises(ValueError, match=r"items\[1\]"):
            objective.value(items)
    with pytest.raises(TypeError, match="mask"):
        objective.value([True, False])
    assert objective.value([1, 1, 2]) == objective.value({2, 1})


def test_an_objective_that_has_run_can_be_sent_to_another_process():
    objective, formula = OBJECTIVES["graph_cut-dense"](np.random.default_rng(0), 6)
    trunk(objective)
    copy = pickle.loads(pickle.dumps(objective))
    del objective
    assert copy.prefix_values([3, 1])[-1] == pytest.approx(formula([1, 3]))
