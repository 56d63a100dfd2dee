"""A noisy function: the search sees through the noise, and the reported value is an honest estimate."""

import numpy as np
import pytest

import submax as sm

N, SIZE = 80, sm.Cardinality(8)
SIGNAL = (np.random.default_rng(0).random((N, 150)) < 0.04) * np.random.default_rng(1).lognormal(
    0, 0.5, (N, 1)
)


def truth(items):
    return np.tanh(SIGNAL[items].sum(axis=0)).sum()


@pytest.fixture(scope="module")
def best():
    return sm.maximize(sm.Function(truth, N), SIZE).value


def noisy(deviation, seed=0, calls=None):
    rng = np.random.default_rng(seed)

    def draw(items):
        value = truth(items) + deviation * rng.normal()
        if calls is not None:
            calls.append((items.tolist(), value))
        return value

    return draw


def test_the_search_is_not_fooled_and_the_value_is_unbiased(best):
    results = [
        sm.maximize(sm.Function(noisy(0.03 * best, seed), N, noisy=True), SIZE, max_queries=5 * N, seed=seed)
        for seed in range(16)
    ]
    assert min(truth(result.selected) for result in results) > 0.9 * best
    errors = np.array([(result.value - truth(result.selected)) / result.standard_error for result in results])
    assert abs(errors.mean()) < 0.75 and 0.5 < errors.std() < 1.6


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
@pytest.mark.parametrize("cap", [3, 12, 60, 400])
def test_the_value_is_the_mean_of_the_last_draws_which_are_of_the_answer(algorithm, cap):
    calls = []
    result = sm.maximize(
        sm.Function(noisy(1, calls=calls), N, noisy=True), SIZE, algorithm=algorithm, max_queries=cap
    )
    assert result.queries == len(calls) <= cap
    count = {3: 2, 12: 3, 60: 8, 400: 20}[cap]
    sets, draws = zip(*calls[-count:], strict=True)
    assert all(items == sorted(result.selected.tolist()) for items in sets)
    assert result.value == pytest.approx(np.mean(draws))
    assert result.standard_error == pytest.approx(np.std(draws, ddof=1) / np.sqrt(count))
    assert (result.upper_bound, result.guarantee, result.assumptions) == (None, None, ())
    assert "standard error" in repr(result) and sm.Result.from_json(result.to_json()) == result


def test_without_a_limit_the_run_sets_one_and_says_so():
    result = sm.maximize(sm.Function(noisy(1), N, noisy=True), SIZE)
    assert (
        result.status == "finished"
        and result.queries <= int(result.note.rpartition("max_queries=")[2]) < 11 * N
    )


def test_noise_that_was_not_declared_is_found_and_handled(best):
    with pytest.warns(UserWarning, match="noisy"):
        result = sm.maximize(sm.Function(noisy(0.02 * best), N), SIZE)
    assert truth(result.selected) > 0.93 * best
    assert abs(result.value - truth(result.selected)) < 4 * result.standard_error


def test_slight_noise_does_not_cost_greedys_answer(best):
    result = sm.maximize(sm.Function(noisy(1e-3), N, noisy=True), SIZE)
    assert truth(result.selected) > 0.999 * best and result.queries < 7 * N


def test_a_time_limit_leaves_time_for_the_last_draws():
    result = sm.maximize(sm.Function(noisy(1), N, noisy=True), SIZE, time_limit=0.3)
    assert (
        result.status == "time_limit"
        and abs(result.value - truth(result.selected)) < 20 * result.standard_error
    )


@pytest.mark.parametrize("fails_at", [3, 50, 151, 270, 295])
def test_a_killed_run_resumes_without_paying_again(tmp_path, fails_at):
    calls = []
    draw = noisy(1, calls=calls)

    def dying(items):
        if len(calls) == fails_at:
            raise SystemExit
        return draw(items)

    def run(fn):
        return sm.maximize(
            sm.Function(fn, N, noisy=True, journal=tmp_path / "journal"), SIZE, max_queries=300
        )

    with pytest.raises(SystemExit):
        run(dying)
    resumed = run(draw)
    assert len(calls) == resumed.queries <= 300
    again = run(draw)
    assert (len(calls), again.value, again.standard_error) == (
        resumed.queries,
        resumed.value,
        resumed.standard_error,
    )


def test_a_noisy_sum_is_graded_by_fresh_draws_and_cannot_be_covered():
    objective = 2 * sm.Function(noisy(0.5), N, noisy=True, monotone=True) + sm.Modular(np.ones(N))
    graded = sm.certify(objective, SIZE, [1, 2])
    assert (
        graded.upper_bound is None and abs(graded.value - 2 * truth([1, 2]) - 2) < 5 * graded.standard_error
    )
    with pytest.raises(ValueError, match="noisy"):
        sm.cover(objective, target=5)
