"""A claim that rests on a user's promise says so, and "auto" tries to refute the promise first."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import submax as sm

WEIGHTS = np.random.default_rng(0).random(30)
SIZE = sm.Cardinality(5)


def root(items):
    return float(np.sqrt(WEIGHTS[items].sum()))


def noisy(scale=0.02):
    rng = np.random.default_rng(0)
    return lambda items: root(items) * (1 + scale * rng.normal())


@pytest.mark.parametrize(
    ("objective", "limits", "assumptions"),
    [
        (sm.Modular(WEIGHTS), SIZE, ()),
        (sm.Function(root, 30), SIZE, ("submodular",)),
        (sm.Function(root, 30, monotone=True) + sm.Modular(WEIGHTS), SIZE, ("submodular", "monotone")),
        (
            sm.Modular(WEIGHTS),
            sm.IndependenceSystem(lambda items: len(items) < 4, 1),
            ("independence system",),
        ),
    ],
)
def test_every_claim_names_what_it_rests_on(objective, limits, assumptions, capsys):
    results = [
        sm.maximize(objective, limits, progress=True),
        sm.maximize(objective, limits, max_queries=100),
        sm.maximize(objective, limits, algorithm="parssp", certify=False),
        sm.certify(objective, limits, [0, 1]),
    ]
    assert ("promises" in capsys.readouterr().err) == bool(assumptions)
    for result in results:
        assert result.assumptions == sm.Result.from_json(result.to_json()).assumptions == assumptions
        for line in repr(result).splitlines():
            assert ("assuming" in line) == (bool(assumptions) and "optim" in line)


def test_a_cover_names_them_too_and_a_result_without_a_claim_has_none():
    function = sm.Function(root, 30, monotone=True)
    result = sm.cover(function, share=0.5)
    assert result.assumptions == ("submodular", "monotone") and "assuming" in repr(result)
    assert sm.cover(sm.Modular(WEIGHTS), share=0.5).assumptions == ()
    assert sm.maximize(function, SIZE, time_limit=0).assumptions == ()


def test_whole_sets_refute_what_single_items_hide():
    both = sm.Function(lambda items: float(len(items) == 2), 2)
    with pytest.warns(UserWarning, match="not submodular"):
        result = sm.maximize(both, sm.Cardinality(2))
    assert (result.value, result.upper_bound, result.status) == (1, None, "finished")
    assert "not submodular" in result.note


def test_a_system_that_refuses_a_subset_of_what_it_accepts_is_named():
    if_then = sm.IndependenceSystem(lambda items: 0 not in items or 1 in items, 2)
    with pytest.warns(UserWarning, match="refuses item 0 alone"):
        result = sm.maximize(sm.Modular([10, 1, 2, 2]), if_then)
    assert (result.value, result.upper_bound, result.assumptions) == (15, None, ())


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"max_queries": 70}, {"workers": 3}, {"algorithm": "greedy"}, {"algorithm": "parskp"}]
)
def test_noise_is_named_as_the_cause_and_leaves_no_claim(monotone, options):
    with pytest.warns(UserWarning) as caught:
        result = sm.maximize(sm.Function(noisy(0.2), 30, monotone=monotone), SIZE, **options)
    assert [str(warning.message)[:22] for warning in caught] == ["the function is noisy:"]
    assert (result.upper_bound, result.guarantee, result.assumptions) == (None, None, ())


def test_auto_and_cover_notice_noise_that_is_too_faint_to_break_a_promise():
    with pytest.warns(UserWarning, match="is noisy"):
        assert sm.maximize(sm.Function(noisy(2e-4), 30), SIZE).upper_bound is None
    with pytest.warns(UserWarning, match="is noisy"):
        assert sm.cover(sm.Function(noisy(2e-4), 30, monotone=True), share=0.5).lower_bound is None


def test_a_journal_remembers_that_the_function_is_noisy(tmp_path):
    for fn in noisy(2e-4), lambda items: 1 / 0:
        with pytest.warns(UserWarning, match="is noisy"):
            sm.maximize(sm.Function(fn, 30, journal=tmp_path / "journal", check_journal=False), SIZE)


def test_a_result_says_when_nothing_was_left_to_choose():
    result = sm.maximize(sm.Modular(WEIGHTS), SIZE, include=range(5))
    assert "nothing was left to choose" in repr(result) and "optimal" not in repr(result)
    assert sm.maximize(sm.Modular(WEIGHTS), SIZE, include=range(4)).note is None


def test_a_cover_says_how_many_columns_no_item_reaches():
    covers = np.array([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0]])
    assert "no item covers 2 of" in repr(sm.cover(sm.Coverage(covers, weights=[1, 1, 1, 1, 0])))
    assert sm.cover(sm.Coverage(covers[:, :2])).note is None


def test_noise_in_counts_and_in_an_incremental_model_is_named_too():
    rng = np.random.default_rng(0)
    counts = sm.Function(lambda items: round(3 * root(items)) + rng.binomial(1, 0.3), 30, monotone=True)
    gains = lambda state, items: WEIGHTS[items] + 0.05 * rng.normal(size=len(items))  # noqa: E731
    model = SimpleNamespace(empty=lambda: 0, gains=gains, add=lambda state, item: state)
    for seed, objective in itertools.product(range(5), (counts, sm.Incremental(model, 30))):
        with pytest.warns(UserWarning, match="is noisy:"):
            assert sm.maximize(objective, SIZE, seed=seed).upper_bound is None


@pytest.mark.filterwarnings("error")
def test_rounding_in_float32_is_not_taken_for_a_broken_promise():
    revenue = np.float32(100 + WEIGHTS)
    net = sm.Function(lambda items: revenue[items].sum(), 30) + sm.Modular(-0.999 * revenue.astype(float))
    assert sm.maximize(net, SIZE).gap < 0.05

    def by_batch_size(sets):  # As BLAS, which adds up in another order for one row than for many.
        return [root(items) * (1 + 1e-6 * (len(sets) == 1)) for items in sets]

    assert sm.maximize(sm.Function(by_batch_size, 30, batched=True), SIZE).upper_bound is not None
