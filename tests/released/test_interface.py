"""Every name, signature and command line of each release is still accepted."""

import argparse
import json
import pkgutil
from pathlib import Path

import pytest

import submax as sm
from released import interface
from released.inputs import ROWS

RECORDS = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}


def entries(part):
    return [(release, name) for release, record in RECORDS.items() for name in record.get(part, ())]


@pytest.fixture(scope="module")
def names():
    return interface.describe_names()


@pytest.mark.parametrize(("release", "path"), entries("names"))
def test_a_name_takes_the_same_calls(names, release, path):
    assert list(interface.breaks(RECORDS[release]["names"][path], names[path])) == []


@pytest.mark.parametrize("name", sorted({name for _, name in entries("algorithms")}))
def test_an_algorithm_has_its_name(name):
    assert (
        sm.maximize(
            sm.Modular([0, 0]), None if name == "usm" else sm.Cardinality(1), algorithm=name
        ).algorithm
        == name
    )


@pytest.mark.parametrize(("release", "pickled"), entries("pickled_classes"))
def test_a_class_is_where_pickles_look_for_it(release, pickled):
    module, _, name = pickled.rpartition(".")
    public = RECORDS[release]["pickled_classes"][pickled]
    assert pkgutil.resolve_name(f"{module}:{name}") is pkgutil.resolve_name(public)


@pytest.mark.parametrize("release", RECORDS)
def test_every_command_line_is_accepted(release):
    assert (
        list(interface.command_line_breaks(RECORDS[release]["commands"], interface.command_line_parser()))
        == []
    )


def test_select_knows_every_keyword():
    """None stands for a keyword's default."""
    keywords = {name: None for _, name in entries("select_keywords")} | {"size": 2, "algorithm": "greedy"}
    assert len(keywords) > 40 and len(sm.select(ROWS, **keywords).rows) == 2
    with pytest.raises(TypeError, match="sizes"):
        sm.select(ROWS, size=2, sizes=None)


def test_select_returns_the_same_members():
    choice = sm.select(ROWS, size=2)
    now = interface.describe(type(choice), choice)
    old = RECORDS["a2d3be9"]["select_returns"] | {"parameters": now["parameters"]}  # Only `select` makes one.
    assert list(interface.breaks(old, now)) == []


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a=0, b=1, e=4, *, c=2, f=5, d=3, **more: 0, True),
        (lambda a, b=1, c=2, d=3: 0, True),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda x, b=1, *, c=2, d=3: 0, False),
        (lambda a, e=4, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, d=3, c=2: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, /, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=2, *, c=2, d=3: 0, False),
        (lambda a, b, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2, d=3, e: 0, False),
    ],
)
def test_the_check_of_signatures_can_fail(changed, is_compatible):
    old = interface.describe(lambda a, b=1, *, c=2, d=3: 0)
    assert any(interface.breaks(old, interface.describe(changed))) != is_compatible


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(sm.Result.__base__, "save"),
        lambda patch: patch.setattr(sm.Result, "save", property(len)),
        lambda patch: patch.setattr(sm.Result, "save", lambda self, file: None),
        lambda patch: patch.setattr(sm.Result, "load", lambda self, path: None),
    ],
)
def test_the_check_of_members_can_fail(monkeypatch, change):
    old = interface.describe(sm.Result)
    change(monkeypatch)
    assert any(interface.breaks(old, interface.describe(sm.Result)))


def small_parser(command="pick", flag="--by", **changes):
    parser = argparse.ArgumentParser()
    settings = {"choices": ["a", "b"], "default": ["a"], "action": "append"} | changes
    parser.add_subparsers().add_parser(command).add_argument(flag, **settings)
    return parser


@pytest.mark.parametrize(
    ("changes", "is_compatible"),
    [
        ({"choices": ["a", "b", "c"]}, True),
        ({"choices": ["a"]}, False),
        ({"command": "choose"}, False),
        ({"flag": "--by-name"}, False),
        ({"default": ["b"]}, False),
        ({"action": "store"}, False),
        ({"required": True}, False),
        ({"nargs": 2}, False),
    ],
)
def test_the_check_of_command_lines_can_fail(changes, is_compatible):
    old = interface.describe_commands(small_parser())
    assert any(interface.command_line_breaks(old, small_parser(**changes))) != is_compatible
