"""What a run has seen to be false, no claim rests on."""

import numpy as np
import pytest

import submax as sm
from submax.objectives.modular import ScoreSum
from submax.objectives.terms.majorant import Fixed


def star(items):
    """A directed cut. Item 0 is the best alone, and spoils the 40 that are the best together."""
    has_hub = 0 in items
    return 2.0 * (has_hub and 1 not in items) + (not has_hub) * np.count_nonzero(items >= 2)


@pytest.mark.parametrize(
    ("algorithm", "offset"), [("auto", 0), ("parssp", 0), ("parskp", 0), ("fantom", 0), ("auto", 1e10)]
)
def test_a_refuted_monotone_promise_warns_and_the_guarantee_is_earned_without_it(algorithm, offset):
    function, values = sm.Function(lambda items: offset + star(items), 42, monotone=True), []
    for seed in range(8):
        with pytest.warns(UserWarning, match="monotone=True is wrong"):
            result = sm.maximize(function, sm.Cardinality(40), algorithm=algorithm, seed=seed)
        values.append(result.value)
        assert result.upper_bound >= offset + 40
    honest = sm.maximize(sm.Function(star, 42), sm.Cardinality(40), algorithm=algorithm)
    assert result.guarantee == honest.guarantee
    assert np.mean(values) >= result.guarantee * (offset + 40)


def test_a_stop_after_the_refutation_leaves_no_claim_that_needed_the_promise():
    for cap in range(44, 400, 9):
        with pytest.warns(UserWarning, match="monotone=True is wrong"):
            result = sm.maximize(
                sm.Function(star, 42, monotone=True), algorithm="parssp", max_queries=cap + 45
            )
        assert result.upper_bound >= 40
        assert result.guarantee is None or result.status != "max_queries" or result.value > 2


def test_a_bound_that_assumed_monotone_is_withdrawn_when_the_search_refutes_that():
    def fn(items):
        has = np.isin(range(51), items)
        stars = has[:48].reshape(8, 6)
        covered = np.count_nonzero(has[48:] @ np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
        return (1.1 * stars[:, 0] + ~stars[:, 0] * stars[:, 1:].sum(axis=1)).sum() + 2.0 * covered

    with pytest.warns(UserWarning, match="monotone=True is wrong"):
        result = sm.maximize(sm.Function(fn, 51, monotone=True), sm.Knapsack([0] * 48 + [1] * 3, 1.9), seed=5)
    assert result.upper_bound >= 44


def test_a_bound_below_the_value_is_withdrawn_and_never_reads_optimal(monkeypatch):
    monkeypatch.setattr(ScoreSum, "majorants", lambda self, focus: [Fixed(0.0, np.full(self.n, 0.5))])
    objective = sm.Modular([1.5, 2.5, 3.5]) + sm.Redundancy(0.1 * np.ones((3, 3)))
    with pytest.warns(UserWarning, match=r"the bound .* is below the value"):
        result = sm.maximize(objective, sm.Cardinality(2), algorithm="parssp")
    assert (result.upper_bound, result.gap, result.guarantee, result.status) == (None, None, None, "finished")
    with pytest.raises(UserWarning):  # So it is in every test that does not expect it.
        sm.maximize(objective, sm.Cardinality(2), algorithm="parssp")


def test_a_gain_that_grows_within_float32_rounding_widens_the_bound():
    function = sm.Function(lambda items: len(items) + 1e-6 * (len(items) > 1), 5, monotone=True)
    result = sm.maximize(function, sm.Cardinality(3))
    assert result.value < result.upper_bound < 1.001 * result.value
    assert result.status == "finished"


def test_a_system_whose_k_is_refuted_gets_no_claims():
    system = sm.IndependenceSystem(lambda items: len(items) == 1 or 0 not in items, 1)
    with pytest.warns(UserWarning, match="larger k than it states"):
        result = sm.certify(sm.Modular([9, 1, 1, 1]), system, [1, 2, 3])
    assert (result.upper_bound, result.status) == (None, "finished")


def test_the_sets_that_a_bound_builds_can_refute_k():
    star_graph = sm.IndependenceSystem(lambda items: len(items) == 1 or 5 not in items, 1)
    with pytest.warns(UserWarning, match="larger k than it states"):
        assert sm.maximize(sm.Modular([1, 1, 1, 1, 1, 1.5]), star_graph).upper_bound is None


def test_a_vast_penalty_on_one_set_excuses_no_growing_gain_elsewhere():
    def fn(items):
        has = np.isin(range(6), items).astype(int)
        return has @ [5, 4, 1, 1, -1e17, 0] + 5 * has[0] * has[1] + 60 * has[2] * has[3]

    with pytest.warns(UserWarning, match="not submodular"):
        assert sm.maximize(sm.Function(fn, 6), sm.Cardinality(2)).upper_bound is None


def test_an_honest_function_in_float32_draws_no_warning():
    for seed in range(10):
        weights = np.random.default_rng(seed).random(60, np.float32) ** 20
        result = sm.maximize(sm.Function(lambda items, w=weights: np.sqrt(w[items].sum()), 60, monotone=True))
        assert result.upper_bound == pytest.approx(np.sqrt(weights.sum()), rel=1e-4)
