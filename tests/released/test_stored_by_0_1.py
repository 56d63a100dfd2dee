"""What commit 39189fe wrote opens whole, and is not paid for again."""

import importlib.metadata
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import submax as sm
from released.inputs import FRAME, LABELS, ROWS, assert_holds, cut
from submax.cli import main
from submax.experiments import growth

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

FOLDER = Path(__file__).parent / "39189fe"
VALUES = json.loads((FOLDER / "values.json").read_text())


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    "load",
    [lambda: sm.Result.load(FOLDER / "result.json"), lambda: unpickled("result")],
    ids=["json", "pickle"],
)
def test_a_result_opens_whole(load):
    result = load()
    assert type(result) is sm.Result
    assert_holds(result, VALUES["result"])
    assert sm.Result.from_json(result.to_json()) == result
    assert repr(result).startswith("5 items")


@pytest.mark.parametrize("name", [name for name in VALUES if name.startswith("selector")])
def test_a_fitted_selector_opens_whole_transforms_clones_and_refits(name):
    selector, recorded = unpickled(name), VALUES[name]
    data, chosen = FRAME if name == "selector-frame" else ROWS, recorded["indices_"]
    assert type(selector) is sm.SubsetSelector
    assert_holds(selector, recorded)
    assert repr(selector).startswith("SubsetSelector(")

    rows = selector.transform(data)
    assert type(rows) is type(data) and np.array_equal(rows, ROWS[chosen])
    assert selector.transform(LABELS) == [LABELS[row] for row in chosen]

    copy = clone(selector)
    assert copy.get_params() == selector.get_params()
    for refitted in (copy.fit(data, LABELS), selector.fit(data, LABELS)):
        assert refitted.result_.algorithm == recorded["result_"]["algorithm"]
        assert refitted.result_.value >= recorded["result_"]["value"] * (1 - 1e-6)


def run_on_the_journal(fn, folder, **options):
    function = sm.Function(fn, 12, journal=folder / "cut.journal", **options)
    return sm.maximize(function, sm.Cardinality(4), algorithm="greedy", certify=False)


@pytest.mark.parametrize(("check_journal", "most_calls"), [(True, 2), (False, 0)])
def test_a_journal_is_not_paid_for_again(tmp_path, check_journal, most_calls):
    # A function's digest follows its bytecode, so on another Python two values are checked, once.
    shutil.copy(FOLDER / "cut.journal", tmp_path)
    calls = []

    def counted(items):
        calls.append(items.tolist())
        return cut(items)

    recorded = {
        name: VALUES["journalled"][name] for name in ("class", "selected", "value", "rounds", "queries")
    }
    for _ in range(2):
        assert_holds(run_on_the_journal(counted, tmp_path, check_journal=check_journal), recorded)
    assert len(calls) <= most_calls < recorded["queries"]
    assert (tmp_path / "cut.journal").read_bytes().startswith((FOLDER / "cut.journal").read_bytes())


def test_a_journal_still_refuses_another_function(tmp_path):
    shutil.copy(FOLDER / "cut.journal", tmp_path)
    with pytest.raises(ValueError, match="another function"):
        run_on_the_journal(len, tmp_path)


def test_a_reproduction_reuses_the_stored_runs_under_another_version_number(tmp_path, monkeypatch):
    def version(distribution, real=importlib.metadata.Distribution.version.fget):
        return "9.9.9" if distribution.name == "submax" else real(distribution)

    monkeypatch.setattr(importlib.metadata.Distribution, "version", property(version))
    shutil.copy(FOLDER / "runs.jsonl", tmp_path)
    monkeypatch.setattr(growth, "QUICK_SIZES", (10,))
    assert main(["reproduce", "--quick", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "runs.jsonl").read_bytes().startswith((FOLDER / "runs.jsonl").read_bytes())
    # Practical ParSSP has changed under quotas, so its old runs would be false of it.
    stored, now = (
        pd.read_json(home / "runs.jsonl", lines=True, precise_float=True) for home in (FOLDER, tmp_path)
    )
    is_outdated = stored["run"].str.contains("k-system.*ParSSP.*as_published=False")
    added = now[len(stored) :]["run"]
    assert (
        added[~added.str.contains("growth")].str[5:].tolist() == stored[is_outdated]["run"].str[5:].tolist()
    )
    measures, runs = ["value", "size", "rounds", "queries"], pd.read_csv(tmp_path / "runs.csv")
    np.testing.assert_allclose(runs[~is_outdated][measures], stored[~is_outdated][measures], rtol=1e-11)


@pytest.mark.parametrize(
    "path",
    [
        "coverage.Coverage",
        "facility_location.FacilityLocation",
        "feature_based.FeatureBased",
        "graph_cut.GraphCut",
        "log_determinant.LogDeterminant",
        "modular.Modular",
        "redundancy.Redundancy",
        "revenue.Revenue",
    ],
)
def test_a_class_that_a_selector_holds_as_its_objective_unpickles(path):
    module, name = path.split(".")
    assert pickle.loads(f"csubmax.objectives.{module}\n{name}\n.".encode()) is getattr(sm, name)
