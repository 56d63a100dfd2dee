import dataclasses
import json

import pytest

import submax as sm

# As format version 1 was released. Every later release must open it.
VERSION_1 = """{"format_version": 1, "selected": [4, 0], "value": 9.5, "upper_bound": 10.0, "gap": 0.05,
"guarantee": null, "rounds": 3, "queries": 17, "algorithm": "auto", "status": "finished", "seconds": 0.25}"""


def test_version_1_opens_whole():
    result = sm.Result.from_json(VERSION_1)
    assert result == sm.Result([4, 0], 9.5, 10.0, 0.05, None, 3, 17, "auto", "finished", 0.25)
    assert json.loads(result.to_json()) == json.loads(VERSION_1) | {
        "baseline": None,
        "is_cost": False,
        "note": None,
        "assumptions": [],
        "standard_error": None,
    }


def test_a_saved_result_loads_equal(tmp_path):
    result = sm.maximize(sm.Modular([0.1, 0.7, 0.2]), sm.Cardinality(2))
    result.save(tmp_path / "result.json")
    assert sm.Result.load(tmp_path / "result.json") == result
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "upgrade"),
        ('"format_version": 1,', "", "no format_version"),
        ('"value": 9.5,', "", "no field 'value'"),
        ("9.5", '"high"', "invalid value"),
        ("9.5", "NaN", "invalid value"),
        ("[4, 0]", "[4, 4]", "twice"),
        ("[4, 0]", "[4.5]", "integers"),
        ("}", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, old, new, message):
    (tmp_path / "damaged.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=rf"damaged\.json.*{message}"):
        sm.Result.load(tmp_path / "damaged.json")


def test_a_result_is_immutable():
    result = sm.Result.from_json(VERSION_1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 1
    with pytest.raises(ValueError, match="read-only"):
        result.selected[0] = 1


def test_the_printed_share_is_never_rounded_up():
    result = dataclasses.replace(sm.Result.from_json(VERSION_1), gap=1e-7)
    assert "at least 99.99% of the optimum" in str(result)
