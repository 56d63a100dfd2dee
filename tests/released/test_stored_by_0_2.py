"""What commit a2d3be9 wrote opens whole, and can be used as before."""

import json
import lzma
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import submax as sm
from released import problems
from released.inputs import LABELS, ROWS, assert_holds
from submax.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

FOLDER = Path(__file__).parent / "a2d3be9"
VALUES = json.loads((FOLDER / "values.json").read_text())
OBJECTIVES, STREAMS, OTHERS = (
    pickle.loads(lzma.decompress((FOLDER / f"{name}.pickles.xz").read_bytes()))
    for name in ("objectives", "streams", "others")
)


@pytest.mark.parametrize(("name", "kind"), [("result", sm.Result), ("cover", sm.CoverResult)])
def test_a_result_opens_whole(name, kind):
    for result in kind.load(FOLDER / f"{name}.json"), pickle.loads(OTHERS[name]):
        assert_holds(result, VALUES[name])
        assert kind.from_json(result.to_json()) == result
        assert repr(result).startswith(f"{len(VALUES[name]['selected'])} items")


def test_a_selector_and_the_settings_of_an_algorithm_open_whole():
    selector = pickle.loads(OTHERS["selector"])
    assert_holds(selector, VALUES["selector"])
    assert np.array_equal(selector.transform(ROWS), ROWS[VALUES["selector"]["indices_"]])
    assert selector.fit(ROWS, LABELS).result_.value >= VALUES["selector"]["result_"]["value"] * (1 - 1e-9)
    assert pickle.loads(OTHERS["usm"]) == sm.USM()


def test_a_constraint_allows_the_same_sets():
    old, new = pickle.loads(OTHERS["limits"]), problems.constraints()["limits"]
    sets = [np.random.default_rng(seed).permutation(30)[: 3 + seed % 4] for seed in range(200)]
    verdicts = [old.is_feasible(items) for items in sets]
    assert verdicts == [new.is_feasible(items) for items in sets] and 0 < sum(verdicts) < len(sets)
    assert sm.maximize(sm.Modular(ROWS[:, 1]), old).value == sm.maximize(sm.Modular(ROWS[:, 1]), new).value


@pytest.mark.parametrize("name", OBJECTIVES)
def test_an_objective_has_its_values_and_survives_another_pickling(name):
    objective = pickle.loads(OBJECTIVES[name])
    for each in objective, pickle.loads(pickle.dumps(objective)):
        assert each.value(problems.SOME_ITEMS) == pytest.approx(VALUES[name]["some"], rel=1e-12)
    # The values of prefixes are never remembered, so they must come from the data.
    assert objective.prefix_values(problems.SOME_ITEMS)[-1] == pytest.approx(VALUES[name]["some"], rel=1e-6)


@pytest.mark.parametrize(
    "name",
    [name for name in OBJECTIVES if "matrix-free" not in name or name.endswith(("haversine", "columns"))],
)
def test_an_objective_can_be_maximized(name):
    best, result = (
        VALUES[name]["best"],
        sm.maximize(pickle.loads(OBJECTIVES[name]), sm.Cardinality(3), workers=1),
    )
    assert best - 1e-3 * abs(best) <= result.value and best - 1e-9 * abs(best) <= result.upper_bound


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_answers_and_goes_on(name):
    stream, (before, after) = pickle.loads(STREAMS[name]), VALUES[f"stream of {name}"]
    assert stream.result_.value == pytest.approx(before, rel=1e-6)
    assert problems.feed(stream, slice(20, 30)).result_.value == pytest.approx(after, rel=1e-6)
    assert stream.n_samples_fit_ == 30 and np.array_equal(stream.rows_, ROWS[stream.indices_])


def test_a_reproduction_repeats_none_of_the_stored_runs(tmp_path):
    shutil.copy(FOLDER / "runs.jsonl", tmp_path)
    assert main(["reproduce", "--quick", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "runs.jsonl").read_bytes() == (FOLDER / "runs.jsonl").read_bytes()
    stored, runs = (
        pd.read_json(FOLDER / "runs.jsonl", lines=True, precise_float=True),
        pd.read_csv(tmp_path / "runs.csv"),
    )
    measures = ["value", "size", "rounds", "queries"]
    np.testing.assert_allclose(runs[measures], stored[measures][: len(runs)], rtol=1e-11)
