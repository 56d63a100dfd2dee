"""The user's incremental objective, and the check of submodularity."""

import pickle

import numpy as np
import pytest

import submax as sm
from formulas import OBJECTIVES, FormulaModel

MATRIX = np.random.default_rng(0).random((200, 50)) ** 4


class Service:
    """Facility location, with a state that is changed in place."""

    additions = 0

    def empty(self):
        return np.zeros(50)

    def gains(self, best, items):
        return np.maximum(MATRIX[items] - best, 0).sum(axis=1)

    def add(self, best, item):
        self.additions += 1
        return np.maximum(best, MATRIX[item], out=best)


def test_greedy_adds_each_item_about_once_and_agrees_with_the_built_in():
    model, options = Service(), {"constraint": sm.Cardinality(20), "algorithm": "greedy", "certify": False}
    result = sm.maximize(sm.Incremental(model, 200, monotone=True), **options)
    expected = sm.maximize(sm.FacilityLocation(MATRIX), **options)
    assert result.selected.tolist() == expected.selected.tolist()
    assert (result.value, result.guarantee) == pytest.approx((expected.value, expected.guarantee))
    assert model.additions <= 2 * 20 < 300 < result.queries


@pytest.mark.parametrize("algorithm", ["auto", "parskp"])
def test_threads_never_share_a_state_and_sums_work(algorithm):
    costs = sm.Modular(np.full(200, -0.1))
    objective = sm.Incremental(Service(), 200) + costs
    result = sm.maximize(objective, sm.Cardinality(5), algorithm=algorithm, workers=3)
    assert result.value == pytest.approx((sm.FacilityLocation(MATRIX) + costs).value(result.selected))
    assert result.upper_bound >= result.value > 20


def test_states_stay_behind_when_the_objective_is_sent_elsewhere():
    objective = sm.Incremental(FormulaModel(len), 4)
    size = len(pickle.dumps(objective))
    assert sm.maximize(objective).value == 4
    assert len(pickle.dumps(objective)) == size


@pytest.mark.parametrize(
    ("method", "replacement", "message"),
    [
        ("add", lambda state, item: None, "add must return the state"),
        ("add", lambda state, item: 1 / 0, "add raised ZeroDivisionError"),
        ("gains", lambda state, items: 1.0, "one number an item"),
        ("gains", lambda state, items: np.where(items == 7, np.nan, 1), "nan for item 7"),
    ],
)
def test_a_faulty_model_is_named(method, replacement, message):
    model = Service()
    setattr(model, method, replacement)
    with pytest.raises(sm.EvaluationError, match=message):
        sm.maximize(sm.Incremental(model, 200), sm.Cardinality(3))


def test_a_model_needs_its_methods():
    for model, message in ((Service, "instance"), (len, "has no empty")):
        with pytest.raises(TypeError, match=message):
            sm.Incremental(model, 3)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_check_passes_what_is_submodular(name):
    for scale in (1e-9, 1, 1e9):
        check = sm.check_submodular(OBJECTIVES[name](np.random.default_rng(0), 12, scale)[0], trials=30)
        assert (bool(check), check.trials) == (True, 30)


@pytest.mark.parametrize(
    "formula",
    [
        lambda items: 1e-9 * len(items) ** 1.1,
        lambda items: MATRIX[np.ix_(items, items)].sum(),  # Like a sum of distances.
        lambda items: len(items) + (3 in items and 8 in items),
        lambda items: max(len(items) - 15, 0),
    ],
)
def test_the_check_shows_a_real_violation(formula):
    check = sm.check_submodular(sm.Function(formula, 20))
    found = check.violation
    assert not check
    assert set(found.smaller) < set(found.larger)
    assert found.item not in found.larger
    before, after = (
        formula([*items, found.item]) - formula(items) for items in (found.smaller, found.larger)
    )
    assert (found.smaller_gain, found.larger_gain) == pytest.approx((before, after))
    assert after > before
    assert str(found.larger) in str(check)


def test_the_check_drops_the_items_that_play_no_part():
    found = sm.check_submodular(sm.Function(lambda items: float({3, 8, 9} <= set(items)), 20)).violation
    assert {found.item, *found.larger} == {3, 8, 9}
    assert sm.check_submodular(sm.Modular([1])).trials == 0
