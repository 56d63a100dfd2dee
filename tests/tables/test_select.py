"""Selections are checked against the stated formula, worked out here from the file's own numbers."""

import csv
import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import submax as sm
from submax.tables import comparison

LIMITS = "--cost price --budget 6000 --group kind --per-group 2"


def stated_similarity(run, shop, names=("height", "mass")):
    points = np.column_stack([shop[name] for name in names])
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    return np.exp(-float(re.search(r"exp\(-([\d.]+) x", run.err)[1]) * cdist(points, points))


def is_within_limits(shop, items):
    kinds = Counter(kind for item in items for kind in shop["kind"][item].split("|"))
    return sum(shop["price"][item] for item in items) <= 6000 and max(kinds.values()) <= 2


def test_the_stated_defaults_are_what_is_solved(select, shop):
    run = select(f"shop.csv {LIMITS} --size 3 --json")
    for statement in (
        "Features: height, mass",
        "sku (id)",
        "price (cost)",
        "kind (group)",
        "Objective: facility",
    ):
        assert statement in run.err
    similarity = stated_similarity(run, shop)
    sets = (list(items) for items in itertools.combinations(range(24), 3) if is_within_limits(shop, items))
    best = max(similarity[items].max(axis=0).sum() for items in sets)
    assert is_within_limits(shop, run.selected)
    assert run.result["value"] == pytest.approx(similarity[run.selected].max(axis=0).sum(), rel=1e-5)
    assert 0.97 * best <= run.result["value"]
    assert run.result["upper_bound"] >= best * (1 - 1e-5)
    assert sm.Result.from_json(run.out).selected.tolist() == run.selected


def test_every_format_gives_the_same_selection(select, shop):
    frame = pd.DataFrame(shop)
    frame.to_csv("german.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    frame.rename(columns=str.upper).iloc[:, ::-1].to_csv(
        "upper.tsv.gz", sep="\t", encoding="utf-16", index=False
    )
    frame.to_csv("indexed.csv")
    frame.to_excel("shop.xlsx", index=False, startrow=2)
    frame.to_parquet("shop.parquet")
    vectors = frame[["height", "mass"]].to_numpy()
    side = frame.drop(columns=["height", "mass"])
    side.assign(v=vectors.tolist()).to_json("shop.jsonl", orient="records", lines=True)
    side.to_csv("side.csv", index=False)
    np.save("shop.npy", vectors)
    np.savez("shop.npz", v=vectors, price=shop["price"], kind=shop["kind"])
    expected = select(f"shop.csv {LIMITS} --json").selected
    for source in ("german.csv", "upper.tsv.gz", "indexed.csv", "shop.xlsx", "shop.parquet", "shop.jsonl"):
        assert select(f"{source} {LIMITS} --json").selected == expected, source
    assert select(f"shop.npy --table side.csv {LIMITS} --json").selected == expected
    assert select(f"shop.npz {LIMITS} --json").selected == expected


def test_rows_are_printed_and_written_as_they_were(select, shop):
    run = select(f"shop.csv {LIMITS} --json --output out.csv")
    lines = Path("shop.csv").read_text("utf-8").splitlines()
    expected = [lines[0], *(lines[item + 1] for item in run.selected)]
    assert Path("out.csv").read_text("utf-8").splitlines() == expected
    assert select(f"shop.csv {LIMITS} --output -").out.splitlines() == expected
    text = select(f"shop.csv {LIMITS}").out
    assert re.findall(r"^(\d{4})  ", text, re.MULTILINE) == [shop["sku"][item] for item in run.selected]
    assert f"price: {sum(shop['price'][item] for item in run.selected):,g} of 6,000" in text
    assert "Proven" in text
    assert select(f"shop.csv {LIMITS} --quiet --output out.json").err == ""
    assert sm.Result.load("out.json").selected.tolist() == run.selected


def test_an_embedding_is_compared_by_centred_cosine_however_it_is_stored(select):
    vectors = np.random.default_rng(1).random((30, 16))
    np.save("v.npy", vectors)
    pd.DataFrame(vectors).add_prefix("f").assign(year=range(1990, 2020)).to_csv("v.csv", index=False)
    similarity = (1 - cdist(*[vectors - vectors.mean(axis=0)] * 2, "cosine")).clip(0)
    for source in ("v.npy", "v.csv"):
        run = select(f"{source} --size 3 --json")
        assert run.result["value"] == pytest.approx(similarity[run.selected].max(axis=0).sum(), rel=1e-5)
    run = select("v.npy --size 3 --objective log-determinant --scale none --json")
    kernel = 1 - cdist(vectors[run.selected], vectors[run.selected], "cosine")
    assert run.result["value"] == pytest.approx(np.linalg.slogdet(kernel + np.eye(3))[1], rel=1e-5)
    assert select("v.npy --size 3").out.split()[0] == "position"


def test_a_large_input_is_solved_on_all_pairs_unless_the_objective_needs_a_graph(select, monkeypatch, tune):
    tune(stored_entries=0)
    for name, value in (("MOST_COMPARED_IN_FULL", 100), ("_LINKS", 12_000)):
        monkeypatch.setattr(comparison, name, value)
    noise = np.random.default_rng(0).normal(size=(600, 2)).astype(np.float32)
    np.save("v.npy", points := np.vstack([0.01 * noise[:300], 10 + noise[300:]]))
    run = select("v.npy --size 2 --scale none --decay 1 --json")
    assert sorted(item // 300 for item in run.selected) == [0, 1]
    assert run.result["value"] == pytest.approx(
        np.exp(-cdist(points[run.selected], points)).max(axis=0).sum()
    )
    assert run.result["note"] is None and run.result["baseline"] < run.result["value"]
    assert "each row is linked to its 20 nearest" in select("v.npy --size 2 --objective graph-cut").err


@pytest.mark.parametrize("options", ["--neighbors 3", "--sample 9", "--neighbors 3 --objective graph-cut"])
def test_figures_that_refer_to_a_graph_say_so_everywhere(select, shop, tmp_path, options):
    text = select(f"shop.csv --size 2 --report r.html {options}").out
    assert re.search(r"Gap +Proven (optimal )?on a (neighbour )?graph", text)
    assert "a random selection scores" in " ".join(text.split())
    assert re.search(r'class="figure">[^<]*graph', (tmp_path / "r.html").read_text("utf-8"))
    assert "graph" in select(f"shop.csv --size 2 --json {options}").result["note"]


def test_several_budgets_and_quotas_by_label(select, shop):
    line = (
        "shop.csv --cost price --budget $9,000 --cost mass --budget 20000 --group kind --per-group Red=0,*=2"
    )
    chosen = pd.DataFrame(shop).iloc[select(f"{line} --json").selected]
    assert len(chosen) > 1
    assert chosen["price"].sum() <= 9000
    assert chosen["mass"].sum() <= 20000
    assert set(chosen["kind"]) <= {"blue", "green"}
    assert chosen["kind"].value_counts().max() <= 2


def test_include_and_exclude(select, shop):
    first = select("shop.csv --size 3 --json").selected
    Path("seen.txt").write_text("\n".join(shop["sku"][item] for item in first))
    kept = min(set(range(24)) - set(first))
    second = select(f"shop.csv --size 3 --exclude @seen.txt --include {shop['sku'][kept]} --json").selected
    assert kept in second
    assert not set(first) & set(second)
    assert 5 in select("shop.csv --size 2 --json --id name --include", "Thé 5").selected


def test_scores(select, shop):
    top = select("shop.csv --size 3 --objective score --score price --json").selected
    assert sorted(top) == sorted(np.argsort(shop["price"])[-3:])
    run = select("shop.csv --size 3 --score price --json")
    weight = float(re.search(r"Score weight: ([\d.e-]+),", run.err)[1])
    coverage = stated_similarity(run, shop)[run.selected].max(axis=0).sum()
    assert run.result["value"] == pytest.approx(
        coverage + weight * (np.take(shop["price"], run.selected) - min(shop["price"])).sum()
    )


def test_other_objectives(select, shop):
    line = "shop.csv --size 3 --features height,m* --json --objective"
    run = select(f"{line} graph-cut --redundancy 0.5")
    rows = stated_similarity(run, shop)[run.selected]
    assert run.result["value"] == pytest.approx(rows.sum() - 0.5 * rows[:, run.selected].sum(), rel=1e-5)
    run = select(f"{line} log-determinant")
    kernel = stated_similarity(run, shop)[np.ix_(run.selected, run.selected)]
    assert run.result["value"] == pytest.approx(np.linalg.slogdet(kernel + np.eye(3))[1], rel=1e-5)
    run = select(f"{line} feature-based")
    totals = [np.take(shop[name], run.selected).sum() for name in ("height", "mass")]
    assert run.result["value"] == pytest.approx(np.sqrt(totals).sum(), rel=1e-5)
    assert select("shop.csv --size 2 --features kind --objective coverage --json").result["value"] == 3


def test_labels_as_features(select, shop):
    chosen = select("shop.csv --size 4 --features kind --json").selected
    assert {shop["kind"][item] for item in chosen} == set(shop["kind"])


def test_a_gap_is_refused_or_filled_on_request(select, shop):
    shop["mass"][5] = None
    pd.DataFrame(shop).to_csv("shop.csv", index=False)
    assert re.search("row 7, column 'mass'.*--fill-missing", select("shop.csv --size 3").err)
    run = select("shop.csv --size 3 --fill-missing --ignore price --json")
    shop["mass"][5] = np.median([mass for mass in shop["mass"] if mass])
    assert run.result["value"] == pytest.approx(stated_similarity(run, shop)[run.selected].max(axis=0).sum())


def test_edge_lists(select):
    Path("g.txt").write_text("hub a\nhub b\nhub c\nx y\nx z\nz w\nx v\n")
    Path("fees.csv").write_text("fee,who\n" + "".join(f"1,{node}\n" for node in "zyxwvcba") + "5,hub\n")
    run = select("g.txt --size 2 --output out.csv --json")
    with open("out.csv") as file:
        assert sorted(row["node"] for row in csv.DictReader(file)) == ["hub", "x"]
    assert run.result["value"] == 8
    assert select("g.txt --objective graph-cut --json").result["value"] == 7
    assert select("g.txt --objective revenue --size 1 --json").result["value"] == 3
    assert select("g.txt --table fees.csv --cost fee --budget 2 --json").result["value"] == 6


def test_naming_a_column_makes_a_table_of_what_could_be_edges(select):
    Path("flights.csv").write_text("from,to,seats\nOslo,Rome,100\nRome,Kyiv,300\n")
    assert select("flights.csv --size 1 --score seats --json").result["value"] == 300


def test_image_folders(select, photos):
    run = select("photos --size 5 --per-group 2 --json")
    assert sorted(item // 6 for item in run.selected) == [0, 0, 1, 1]
    rows = [f"{label}{index}.png,{9 if index else 1}\n" for label in ("dogs", "cats") for index in range(6)]
    Path("fees.csv").write_text("picture,fee\n" + "".join(rows))
    assert sorted(select("photos --table fees.csv --cost fee --budget 2 --json").selected) == [0, 6]


@pytest.mark.parametrize("content", ["x\n1\n", "x,y\n1,1\n1,1\n1,2\n", "x,y\n1e30,1\n-1e30,2\n0,4\n"])
def test_degenerate_tables(select, content):
    Path("t.csv").write_text(content)
    assert len(select("t.csv --features * --size 1 --json --report r.html").selected) == 1
    assert select("t.csv --features * --size 0 --json --report r.html").selected == []
