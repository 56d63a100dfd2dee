"""The default loses nothing on problems that commit a2d3be9 solved, and a named algorithm chooses the same items."""

import json
from pathlib import Path

import pytest

import submax as sm
from released import problems

RECORDED = json.loads((Path(__file__).parent / "a2d3be9" / "selections.json").read_text())


@pytest.fixture(scope="module")
def calls():
    return problems.selections()


@pytest.mark.parametrize("name", RECORDED)
def test_an_answer_is_as_good_as_it_was(calls, name):
    old, new = RECORDED[name], calls[name]()
    if isinstance(new, sm.CoverResult):
        assert new.cost <= old["cost"] * (1 + 1e-9)
    else:
        assert new.value >= old["value"] - 1e-6 * abs(old["value"])
        assert new.algorithm == "auto" or new.selected.tolist() == old["selected"]
    assert new.gap <= 1.05 * old["gap"] + 1e-4
