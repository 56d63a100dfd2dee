"""A journalled run resumes without paying twice, and a journal that is not this function's is refused."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import submax as sm

SIZE = sm.Cardinality(8)

SCRIPT = """
import os, numpy as np, psutil, submax as sm

weights = np.random.default_rng(0).integers(0, 100, (40, 40))

def cut(items):
    with open("calls", "a") as log:
        print(items.tolist(), file=log)
    if len(items) == 5 and not os.path.exists("killed"):
        open("killed", "w").close()
        psutil.Process().kill()
    return float(weights[items].sum() - weights[np.ix_(items, items)].sum())

print(sm.maximize(sm.Function(cut, 40, journal="journal"), sm.Cardinality(8), algorithm="parssp").to_json())
"""


class Counted:
    def __init__(self, formula):
        self.formula, self.calls = formula, 0

    def __call__(self, items):
        self.calls += 1
        return self.formula(items)


def figures(result):
    return {**json.loads(result.to_json()), "seconds": None}


def run(formula, path, objective=lambda function: function, **options):
    """The result, and the number of calls that it took."""
    counted = Counted(formula)
    result = sm.maximize(
        objective(sm.Function(counted, 40, journal=path)), SIZE, algorithm="greedy", **options
    )
    return figures(result), counted.calls


def test_a_killed_run_resumes_and_pays_again_only_for_the_call_that_was_cut_off(cut, tmp_path):
    clean = sm.maximize(sm.Function(cut, 40), SIZE, algorithm="parssp")
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    first, second = (
        subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True)
        for _ in range(2)
    )
    assert first.returncode != 0 and (tmp_path / "killed").exists()
    assert figures(sm.Result.from_json(second.stdout)) == figures(clean)
    assert len((tmp_path / "calls").read_text().splitlines()) == clean.queries + 1


@pytest.mark.parametrize("workers", [1, 3])
def test_a_complete_journal_makes_a_run_free(cut, tmp_path, workers):
    result, calls = run(cut, tmp_path / "journal", workers=workers)
    assert calls == result["queries"]
    assert run(cut, tmp_path / "journal", workers=workers) == (result, 0)


def test_what_a_function_changes_as_it_runs_does_not_make_it_another(cut, tmp_path):
    counted = Counted(cut)
    results = [sm.maximize(sm.Function(counted, 40, journal=tmp_path / "journal"), SIZE) for _ in range(2)]
    assert counted.calls == results[0].queries


def test_max_queries_covers_all_attempts_together(cut, tmp_path):
    assert run(cut, tmp_path / "journal", max_queries=50)[1] == 50
    result, calls = run(cut, tmp_path / "journal", max_queries=70)
    # One value of the first attempt was that of its own answer, filled up.
    assert (result, calls) == (run(cut, None, max_queries=70)[0], 21)


def test_the_journal_holds_the_functions_own_values_in_a_sum(cut, tmp_path):
    def with_scores(function):
        return 2 * function + sm.Modular(np.arange(40) * 30)

    run(cut, tmp_path / "journal", with_scores)
    alone, calls = run(cut, tmp_path / "journal")
    assert alone == run(cut, None)[0]
    assert calls <= alone["queries"] - 41
    assert run(cut, tmp_path / "journal", with_scores) == (run(cut, None, with_scores)[0], 0)


def test_a_journal_torn_anywhere_or_damaged_gives_the_same_result(cut, tmp_path):
    path = tmp_path / "journal"
    result, _ = run(cut, path)
    whole = path.read_bytes()
    last_value = whole.rindex(b'"values"')
    torn = [whole[:length] for length in (0, 5, 29, 30, 31, 100, len(whole) // 2, last_value + 13)]
    for content in (*torn, torn[-1] + bytes(100), whole.replace(b'"values": [1', b'"values": [9', 3)):
        path.write_bytes(content)
        resumed, calls = run(cut, path)
        assert resumed == result
        assert 0 < calls <= (3 if len(content) > last_value else result["queries"])
        assert run(cut, path) == (result, 0)


def scaled(cut, factor):
    return lambda items: factor * cut(items)


def test_another_function_is_refused_and_its_journal_left_alone(cut, tmp_path):
    path, weights = tmp_path / "journal", np.ones(40)
    for first, change in [
        (scaled(cut, 1), lambda: scaled(cut, 2)),
        (cut, lambda: len),
        (same := lambda items: weights[items].sum(), lambda: weights.fill(2) or same),
    ]:
        path.unlink(missing_ok=True)
        run(first, path)
        content = path.read_bytes()
        with pytest.raises(ValueError, match="belongs to another function"):
            run(change(), path)
        with pytest.raises(ValueError, match="of 40 items and not 39"):
            sm.maximize(sm.Function(first, 39, journal=path))
        assert path.read_bytes() == content


def test_rewritten_code_with_the_same_values_costs_two_calls_once(cut, tmp_path):
    result, _ = run(cut, tmp_path / "journal")
    assert [run(scaled(cut, 1), tmp_path / "journal") for _ in range(2)] == [(result, 2), (result, 0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,score\n1,2\n", "other kind of file"),
        (b"\x80\x04N.", "other kind of file"),
        (b'{"submax_journal": 2, "n": 40}\n', "version 2"),
    ],
)
def test_other_files_are_refused_and_left_alone(cut, tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run(cut, tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == content


def test_bad_paths_are_named(cut, tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "journal", 3):
        with pytest.raises((TypeError, ValueError), match="journal"):
            run(cut, path)
    with pytest.raises(ValueError, match="two functions"):
        run(
            cut,
            tmp_path / "journal",
            lambda first: first + sm.Function(len, 40, journal=tmp_path / "journal"),
        )
