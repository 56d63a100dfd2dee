"""What each front end says and writes when a run is cut short, has no choice, or has something to add."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import submax as sm
from submax.result import ALL_ITEMS, NOTHING_TO_CHOOSE, ONLY_RANDOM
from submax.tables import task

FILES = "-o o.csv --assignments a.csv --report r.html"
UNSEARCHED = [
    ("--size 3", {"size": 3}, ONLY_RANDOM, "Only a random selection"),
    ("--cover 90%", {"cover": 0.9}, ALL_ITEMS, "Every row"),
]
STOPS = [("time_limit", 1, "raise --time-limit"), ("interrupted", 130, "let it run for longer")]


@pytest.fixture
def ending(select, shop, monkeypatch):
    """Sets fields of every result that the solver gives."""

    def end(**fields):
        for name in ("maximize", "cover"):
            solve = getattr(sm, name)
            monkeypatch.setattr(task, name, lambda *a, solve=solve, **k: replace(solve(*a, **k), **fields))

    return end


def everywhere(select, line, **options):
    """The terminal, the report, Python's printed form and the notebook, each on one line."""
    run, choice = select(f"shop.csv {line} --report shown.html"), sm.select("shop.csv", **options)
    assert run.status == 0
    pages = run.out, Path("shown.html").read_text("utf-8"), repr(choice), choice._repr_html_()
    return [" ".join(page.split()) for page in pages]


@pytest.mark.parametrize(("line", "options", "note", "verdict"), UNSEARCHED)
def test_an_unsearched_selection_says_so_and_starts_new_files(select, ending, line, options, note, verdict):
    ending(note=note, status="time_limit", gap=None)
    with pytest.warns(UserWarning, match=f"{note[1:]}.*raise time_limit="):
        pages = everywhere(select, line, **options)
    for page, remedy in zip(pages, ["--time-limit"] * 2 + ["time_limit="] * 2, strict=True):
        assert note[1:] in page and f"raise {remedy}" in page
    assert verdict in pages[1] and verdict in pages[3]
    run = select(f"shop.csv {line} {FILES} --json --quiet")
    assert note in run.result["note"] and "--time-limit" in run.result["note"] and note[1:] in run.err
    assert all(Path(name).exists() for name in FILES.split()[1::2])
    assert note[1:] in select(f"shop.csv {line} -o - --quiet").err


@pytest.mark.parametrize(("line", "options", "note", "verdict"), UNSEARCHED)
@pytest.mark.parametrize(("reason", "status", "remedy"), STOPS)
def test_an_unsearched_selection_replaces_no_file(
    select, ending, line, options, note, verdict, reason, status, remedy
):
    ending(note=note, status=reason, gap=None)
    old = [Path(name) for name in FILES.split()[1::2]]
    for path in old:
        path.write_text("earlier")
    run = select(f"shop.csv {line} {FILES} --quiet")
    assert run.status == status and remedy in run.err and "Thé" in run.out
    assert all(f"'{path}' was left as it is" in run.err for path in old)
    with pytest.warns(UserWarning, match=r"'o\.csv' was left as it is"):
        assert len(sm.select("shop.csv", output="o.csv", report="new.html", **options).rows)
    assert {path.read_text() for path in old} == {"earlier"} and Path("new.html").exists()


@pytest.mark.parametrize(("reason", "status", "remedy"), STOPS)
@pytest.mark.parametrize("output", ["--json", "-o new.csv", "-o -"])
def test_a_run_that_is_cut_short_with_no_items_fails(select, ending, output, reason, status, remedy):
    ending(selected=[], value=0.0, status=reason, gap=None)
    run = select(f"shop.csv --size 3 --quiet {output}")
    assert run.status == status and "Nothing was chosen" in run.err and remedy in run.err
    assert not Path("new.csv").exists()


@pytest.mark.parametrize(
    ("line", "cause"), [("--cost price --budget 1", "fits the limits"), ("--cover 0%", "reach the target")]
)
def test_nothing_may_be_the_right_answer(select, shop, line, cause):
    run = select(f"shop.csv {line} --json --quiet -o new.csv")
    assert run.selected == [] and cause in run.result["note"] and cause in run.err
    assert len(Path("new.csv").read_text().splitlines()) == 1


def test_included_rows_that_fill_the_limits_are_not_called_optimal(select, ending):
    ending(note=NOTHING_TO_CHOOSE, status="optimal", gap=0.0)
    for page in everywhere(select, "--size 2 --include 0000,0007", size=2, include=["0000", "0007"]):
        assert "Nothing was left to choose" in page
        assert not re.search("optimal|best possible|Proven", page)


@pytest.mark.parametrize(
    ("line", "options"),
    [("--cover 90%", {"cover": 0.9}), ("--size 2 --neighbors 3", {"size": 2, "neighbors": 3})],
)
def test_a_note_of_the_solver_is_shown(select, ending, line, options):
    ending(note="3 columns are out of reach")
    assert all("3 columns are out of reach" in page for page in everywhere(select, line, **options))
    assert "3 columns are out of reach" in json.loads(select(f"shop.csv {line} --json").out)["note"]


@pytest.mark.parametrize("fields", [{"gap": 0.0, "status": "optimal"}, {"gap": 0.1, "status": "finished"}])
def test_every_claim_names_its_assumptions(select, ending, fields):
    ending(assumptions=("submodular", "monotone"), **fields)
    for page in everywhere(select, "--size 2", size=2):
        claims = re.findall(
            r"(?:Proven|optimal|The best possible|At least \d|exceeds this)[^:<]*.{0,25}", page
        )
        assert claims and all("(assuming: submodular, monotone)" in claim for claim in claims)


def test_a_stream_keeps_the_note_of_its_last_run(monkeypatch):
    selector = sm.SubsetSelector(2, objective="coverage").partial_fit(np.eye(3))
    monkeypatch.setattr(
        "submax.streams.stream.maximize", lambda *a, **k: replace(sm.maximize(*a, **k), note=ONLY_RANDOM)
    )
    assert "a stream of 3 rows" in selector.result_.note and ONLY_RANDOM in selector.result_.note
