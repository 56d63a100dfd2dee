"""`submax.select`: frames, keywords, minimums, scores and what it writes."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import submax as sm
from submax.files import sizes
from submax.files.table import Table


@pytest.fixture
def frame(shop):
    return pd.DataFrame(shop)


def test_frames_and_paths_get_the_answer_and_notes_of_the_command_line(select, frame):
    run = select("shop.csv --cost price --budget 6000 --group kind --per-group red=1,*=2 --json")
    options = {"cost": "price", "budget": 6000, "group": "kind", "per_group": {"red": 1, "*": 2}}
    shuffled = frame.set_axis(np.arange(24)[::-1] * 10)
    for data in (
        frame,
        shuffled,
        frame.convert_dtypes(),
        pl.from_pandas(frame),
        "shop.csv",
        Path("shop.csv"),
    ):
        choice = sm.select(data, **options)
        assert choice.result.selected.tolist() == run.selected
        assert type(choice.rows) is (type(data) if hasattr(data, "columns") else pd.DataFrame)
        assert list(choice.rows["sku"]) == frame["sku"][run.selected].tolist()
    stated = [line for line in run.err.splitlines() if "Ctrl-C" not in line]
    assert choice.notes == [re.sub(r"--(\w+)", r"\1=", line) for line in stated] != stated
    assert sm.select(shuffled, **options).rows.equals(shuffled.iloc[run.selected])


def test_embeddings_in_any_container(capsys):
    vectors = np.random.default_rng(0).random((30, 16))
    choice = sm.select(vectors, size=3)
    assert np.array_equal(choice.rows, vectors[choice.result.selected])
    nested = pd.DataFrame({"meta": [{"e": row} for row in vectors.tolist()]})
    for data, features in (
        (pd.DataFrame({"e": list(vectors)}), None),
        (pl.DataFrame({"e": vectors}), None),
        (nested, "meta.e"),
    ):
        assert sm.select(data, size=3, features=features).result.value == pytest.approx(choice.result.value)
    assert capsys.readouterr() == ("", "")


def test_items_are_named_by_the_index_where_no_column_does_it():
    towns = pd.DataFrame({"x": [0, 1, 2, 20, 21, 22]}, index=[907, 3, 512, 15, 988, 40])
    assert sorted(sm.select(towns, size=2, include=[907]).rows.index) == [907, 988]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'give size=K, cost=COLUMN, budget=B, group=COLUMN, per_group=Q, or cover="95%"'),
        ({"sise": 2}, "no option 'sise'. Did you mean 'size'"),
        ({"size": -1}, "size= must"),
        ({"size": "many"}, "size= must"),
        ({"size": 2, "exactly": 2}, "give size= or exactly=, not both"),
        ({"cost": "price"}, 'as in cost="price", budget=100'),
        ({"size": 2, "objective": "best"}, "objective= must be one of"),
        ({"size": 2, "features": "--size"}, "no column '--size'"),
        ({"size": 2, "query": "tea"}, "give text=COLUMN"),
        ({"size": 2, "objective": "coverage", "counts": True}, "counts=True has no effect"),
        ({"cover": 0.9, "certify": False}, "certify=False has no effect with cover="),
        ({"cover": 95}, "cover= must be a share"),
        ({"cover": 0.9, "objective": "medoids"}, "only rises"),
    ],
)
def test_errors_name_keywords(frame, options, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        sm.select(frame, **options)


def test_no_message_spells_a_flag_itself():
    for part in ("files", "tables"):
        for path in (Path(sm.__file__).parent / part).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            texts = [
                node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings
            ]
            assert path.name == "spelling.py" or not re.search(r"--[a-z]{2}", str(texts)), path


def test_a_name_like_an_option_stays_as_it_is(select):
    table = pd.DataFrame({"--size": [0, 1, 2, 20.5], "size=": [3, 1, 2, 0.5]})
    choice = sm.select(table, size=2)
    assert "Features: --size, size= (features=)." in choice.notes
    assert "Features: --size, size= (features=)." in choice._repr_html_()
    with pytest.raises(ValueError, match="Its columns are: --size, size="):
        sm.select(table, size=2, features="x")
    table.to_csv("t.csv", index=False)
    assert "Features: --size, size= (--features)." in select("t.csv --size 2 --report r.html").err
    assert "Features: --size, size= (--features)." in Path("r.html").read_text("utf-8")
    choice.report("r.html")
    assert "Features: --size, size= (features=)." in Path("r.html").read_text("utf-8")


def test_minimums_exact_sizes_and_shares(select, frame):
    rows = frame.iloc[select("shop.csv --exactly 25% --group kind --at-least blue=4,*=1 --json").selected]
    assert len(rows) == 6 and (rows["kind"] == "blue").sum() >= 4 and rows["kind"].str.contains("red").any()
    assert len(sm.select(pd.DataFrame({"x": [0, 0, 0, 1]}), exactly=3).rows) == 3
    assert len(sm.select(frame, size="10%").rows) == len(sm.select(frame, size=0.1).rows) == 2


def test_a_quota_belongs_to_the_group_before_it(select, frame):
    frame.assign(side=list("lr") * 12).to_csv("t.csv", index=False)
    chosen = select(
        "t.csv --size 4 --group kind --per-group green=0 --group side --at-least l=4 --json"
    ).selected
    assert set(frame["kind"][chosen]) == {"red"} and len(chosen) == 4
    err = select("t.csv --size 4 --group kind --per-group red=0 --group side --at-least l=1").err
    assert "'side: l'" in err and "'kind: red'" in err


def test_a_constant_in_a_score_changes_nothing(frame):
    for options in ({"size": 5}, {"cost": "price", "budget": 7000}, {"size": 5, "ignore": "price,height"}):
        choices = [
            sm.select(frame.assign(mass=frame["mass"] + shift), score="mass", **options)
            for shift in (0, -1e5, 1e5)
        ]
        assert (
            len({frozenset(choice.result.selected) for choice in choices}) == 1 and len(choices[0].rows) > 2
        )
    assert (
        len(sm.select(frame.assign(mass=-frame["mass"]), score="mass", objective="score", size=5).rows) == 0
    )


def test_scores_add_up_and_penalties_subtract(frame):
    net = (frame["price"] + frame["height"] - frame["mass"]).to_numpy()
    options = {"score": ["price", "height"], "penalty": "mass", "size": 3}
    assert sm.select(frame, objective="score", **options).result.value == pytest.approx(
        np.sort(net)[-3:].clip(0).sum()
    )
    choice = sm.select(
        frame.assign(x=np.arange(24.0) % 2), score_weight=2, features="x", decay=1000, **options
    )
    sides = len(set(choice.result.selected % 2))
    assert choice.result.value == pytest.approx(12 * sides + 2 * net[choice.result.selected].sum())


def test_by_default_each_score_counts_whatever_its_unit():
    frame = pd.DataFrame(
        {"x": [0, 0, 0, 0, 9], "votes": [1e6, 1e6, 1e6 + 1, 0, 0], "wait": [0.3, 0.1, 0.3, 0.1, 0.3]}
    )
    assert sm.select(frame, size=1, score="votes", penalty="wait").result.selected.tolist() == [1]


def test_output_can_be_joined_back(select):
    vectors, labels = np.random.default_rng(0).random((20, 3)), np.arange(20) % 2
    np.save("v.npy", vectors)
    np.save("labels.npy", labels)
    np.savez("v.npz", v=vectors, label=labels)
    pd.DataFrame(vectors).add_prefix("f").to_csv("v.csv", index=False)
    expected = select("v.npy --size 3 --json").selected
    for line in ("v.npy --table labels.npy", "v.npz", "v.csv"):
        assert select(f"{line} --size 3 -o o.csv --assignments a.csv --counts").status == 0
        rows, served = pd.read_csv("o.csv"), pd.read_csv("a.csv")
        assert rows["position"].tolist() == expected
        assert served["representative"].value_counts()[expected].tolist() == rows["stands_for"].tolist()
    assert labels[
        select("v.npy --table labels.npy --group labels --per-group 0=0 --size 3 --json").selected
    ].all()


def test_an_index_without_a_name_is_no_feature(select):
    pd.DataFrame({"x": [0, 1, 2, 20, 21, 22]}, index=[907, 3, 512, 15, 988, 40]).to_csv("t.csv")
    assert sorted(select("t.csv --size 2 --json").selected) == [1, 4]


def test_a_write_that_fails_does_not_lose_the_selection(frame, tmp_path):
    frame.loc[0, "name"] = "too long for a cell " * 2000
    with pytest.raises(ValueError, match="too long for Excel") as caught:
        sm.select(frame, size=2, include="0000", output=tmp_path / "out.xlsx")
    assert caught.value.choice.rows.equals(sm.select(frame, size=2, include="0000").rows)
    assert caught.value.result is caught.value.choice.result and ".choice" in caught.value.__notes__[0]


def test_the_bound_can_be_left_out_in_either_spelling(select, frame):
    for options in ({"certify": False}, {"no_certify": True}):
        assert sm.select(frame, size=2, algorithm="greedy", **options).result.upper_bound is None
    assert sm.select(frame, size=2, algorithm="greedy", certify=True).result.upper_bound > 0
    assert "--no-certify has no effect with --cover" in select("shop.csv --cover 90% --no-certify").err


def test_a_report_never_replaces_the_input(tmp_path):
    (tmp_path / "t.html").write_text("x,y\n1,2\n3,4.5\n")
    with pytest.raises(ValueError, match=r"report=.*would overwrite an input"):
        sm.select(tmp_path / "t.html", size=1).report(tmp_path / "t.html")


def test_frames_keep_the_limits_of_files(frame, monkeypatch):
    with pytest.raises(TypeError, match="collect"):
        sm.select(pl.from_pandas(frame).lazy(), size=1)
    with pytest.raises(ValueError, match=r"row 5, column 'mass'.*fill_missing=True"):
        sm.select(frame.assign(mass=frame["mass"].astype("Int64").mask(frame.index == 5)), size=1)
    monkeypatch.setattr(sizes, "MOST_ITEMS", 23)
    with pytest.raises(ValueError, match="limit of 23 rows"):
        sm.select(frame, size=1)


def test_a_wide_table_is_not_copied_for_each_column(select, monkeypatch):
    pd.DataFrame(np.random.default_rng(0).random((10, 300))).rename(columns=lambda i: f"g{i}x").to_csv(
        "t.csv"
    )
    copies, take = [], Table.take
    monkeypatch.setattr(Table, "take", lambda *arguments: copies.append(1) or take(*arguments))
    assert len(select("t.csv --size 2 -o o.csv --json").selected) == 2 and len(copies) < 10
