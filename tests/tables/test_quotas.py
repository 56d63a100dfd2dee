"""Tables of quotas, proportional minimums, categories as features, and a caller's own constraint."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import submax as sm

TRAITS = ["sex", "region", "band", "urban"]


@pytest.fixture
def pool(select):
    """It is also saved as pool.csv."""
    random = np.random.default_rng(0)
    pool = pd.DataFrame(
        {
            "id": range(60),
            "name": [f"Person{row % 20}" for row in range(60)],
            "sex": random.choice(["f", "m"], 60),
            "region": random.choice(["EU", "NA", "None", "<b>"], 60, p=[0.55, 0.2, 0.15, 0.1]),
            "band": random.integers(1, 4, 60),
            "urban": random.random(60) < 0.7,
        }
    )
    pool.to_csv("pool.csv", index=False)
    return pool


@pytest.mark.parametrize(
    "text",
    [
        "column,value,least,most\nregion,NA,4,\nregion,None,,0\nband,1,3,3\nurban,True,,2\n",
        "Our quotas\n\nCategory;Name;MIN;Max\nREGION; na ;4,0;\nregion;None;;0\nband;1.0;3;3\nurban;yes;-;2\n",
        "feature,value,max,min,min_flex\nregion,NA,,4,0\nregion,None,0,,0\nband,01,3,3,0\nurban,1,2,,0\n",
        "feature,category,At least,at_most\nNA,region,4,\nNone,region,,0\n1,band,3,3\nTRUE,urban,,2\n",
    ],
)
def test_a_file_of_quotas_in_any_spelling(select, pool, text):
    Path("q.csv").write_text(text)
    rows = pool.iloc[select("pool.csv --exactly 8 --quotas q.csv --json").selected]
    assert len(rows) == 8 and (rows["region"] == "NA").sum() >= 4 and "None" not in set(rows["region"])
    assert (rows["band"] == 1).sum() == 3 and rows["urban"].sum() <= 2


def test_quotas_in_any_table_are_like_the_options(pool):
    quotas = pd.DataFrame(
        {"column": ["band", "band"], "value": [1.0, 2.0], "least": [4, None], "most": [None, 1]}
    )
    quotas.to_excel("q.xlsx", index=False)
    quotas.to_parquet("q.parquet")
    expected = sm.select(pool, size=6, group="band", at_least={1: 4}, per_group={2: 1}).result.selected
    for given in (quotas, pl.from_pandas(quotas), quotas.to_dict("records"), "q.xlsx", Path("q.parquet")):
        assert np.array_equal(sm.select(pool, size=6, quotas=given).result.selected, expected)


def test_quotas_join_the_groups_and_are_shown_like_them(select, pool):
    Path("q.csv").write_text("column,value,most\nregion,<b>,5\nregion,*,1\n")
    run = select("pool.csv --size 9 --quotas q.csv --group region --per-group 2 --at-least 1 --report r.html")
    assert re.search(r"region: <b> \([12] of 2, at least 1\), EU \(exactly 1\)", run.out)
    page = Path("r.html").read_text("utf-8")
    assert "By region" in page and '"name">&lt;b&gt;' in page
    assert "takes one file" in select("pool.csv --size 3 --quotas q.csv --quotas q.csv").err
    assert "overwrite an input" in select("pool.csv --size 3 --quotas q.csv -o q.csv").err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("regoin,EU,1,2", "row 2: pool.csv has no column 'regoin'. Did you mean 'region'"),
        ("sex,f,1,\nregion,Nome,1,2", "row 3: column 'region' has no value 'Nome'. Did you mean 'None'"),
        ("band,1,1,2\nBand,1.0,,3", "row 3: '1.0' of 'band' already has a quota in row 2"),
        ("sex,f,3,2", "row 2: the least, 3, is above the most, 2"),
        ("sex,f,-1,2", "row 2, column 'least': '-1' is not a count"),
        ("sex,f,1,2.5", "row 2, column 'most': '2.5' is not a count"),
        ("sex,f,1,100%", "'100%' is not a count"),
        ("sex,f,1,#REF!", "'#REF!' is not a count"),
        ("sex,f,inf,", "'inf' is not a count"),
        ("sex,f,one,2", "row 2, column 'least': 'one' is not a number"),
        ("sex,,1,2", "row 2: the value is empty"),
        (",f,1,2", "row 2: no column is named"),
        ("", "no quotas"),
    ],
)
def test_a_bad_quota_is_named_by_its_row(select, pool, rows, message):
    Path("q.csv").write_text(f"column,value,least,most\n{rows}\n")
    run = select("pool.csv --size 5 --quotas q.csv")
    assert run.status == 1 and message in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,f,1,2\nsex,m,1,2", "needs a header of column, value, and least or most"),
        ("column,value,min,maxx\nsex,f,1,2", "'maxx' is unknown. Did you mean 'most'"),
        ("column,value,min,least\nsex,f,1,2", "gives the least twice"),
    ],
)
def test_a_bad_header_is_refused(select, pool, text, message):
    Path("q.csv").write_text(text)
    assert message in select("pool.csv --size 5 --quotas q.csv").err


def test_a_value_that_is_absent_and_not_needed_gets_a_warning(pool):
    with pytest.warns(UserWarning, match="row 0: column 'sex' has no value 'x'"):
        assert len(sm.select(pool, size=3, quotas=[{"column": "sex", "value": "x", "max": 1}]).rows) == 3


@pytest.mark.parametrize("size", [7, 20, 55, 100])
def test_proportional_minimums_mirror_the_table(select, pool, size):
    groups = " ".join(f"--group {name}" for name in TRAITS)
    selected = select(f"pool.csv --size {size} {groups} --at-least proportional --json").selected
    assert (
        selected == sm.select(pool, size=size, group=TRAITS, at_least="proportional").result.selected.tolist()
    )
    assert len(selected) == min(size, 60)
    for name in TRAITS:
        shares = pool[name].value_counts() * len(selected) / 60
        assert shares.sub(pool[name][selected].value_counts(), fill_value=0).abs().max() < 1


def test_proportional_minimums_hold_where_the_shares_cannot_be_met_more_closely():
    table = pd.DataFrame({"kind": list("aaaabbbccc"), "price": [1] * 10, "x": np.arange(10.0) ** 2})
    options = {"size": 5, "group": "kind", "at_least": "proportional"}
    choice = sm.select(table, cost="price", budget=4, **options)
    assert sorted(choice.rows["kind"]) == list("aabc") and "keeps closer" in choice.notes[-1]
    assert sorted(sm.select(table, include=[0, 1, 2], **options).rows["kind"]) == list("aaabc")


def test_proportional_says_what_it_needs_and_what_clashes(select, pool):
    assert "give --size K or --exactly K" in select("pool.csv --group sex --at-least proportional").err
    assert "--at-least proportional needs --group" in select("pool.csv --size 5 --at-least proportional").err
    assert "whole number, proportional, or" in select("pool.csv --size 5 --group sex --at-least prop").err
    table = pd.DataFrame({"a": list("xxyy"), "b": list("pqpq"), "c": list("uvvu")})
    with pytest.raises(sm.InfeasibleError, match=r"'a: [xy]'.*its share of 2"):
        sm.select(table, size=2, group=list("abc"), at_least="proportional")


def test_categories_are_compared_without_names_and_remarks(pool):
    def features(table, **options):
        notes = sm.select(table, size=4, **options).notes
        return re.search(r"Features: (.*?)(, with| \()", "\n".join(notes))[1]

    pool = pool.assign(remark=[f"I am free on day {row % 7} of week {row // 7}" for row in range(60)])
    worded = pool.drop(columns="band")
    assert features(worded.drop(columns="remark")) == "the categories sex, region, urban"
    assert features(worded.assign(more=pool["remark"])) == "the categories sex, region, urban"
    assert features(worded) == features(worded, group="sex", at_least="proportional") == "remark"
    assert features(pool, group=TRAITS, at_least="proportional") == "the categories sex, region, band, urban"
    assert features(pd.DataFrame({"id": range(9), "kind": ["a", "b", None] * 3})) == "the categories kind"


def test_a_constraint_numbers_the_rows_by_position(tmp_path):
    table = pd.DataFrame({"x": [5.0, 5, 1, 9, 7, 3], "worth": [6, 5, 4, 3, 2, 1]}, index=[9, 8, 7, 2, 1, 0])
    options = {"objective": "score", "score": "worth"}
    choice = sm.select(table, constraint=sm.Knapsack([9, 1, 9, 1, 1, 1], 3), exclude=[2], **options)
    assert sorted(choice.result.selected) == [1, 4, 5] and "constraint: Knapsack(6 costs" in repr(choice)
    choice.report(tmp_path / "r.html")
    assert "Knapsack(6 costs" in (tmp_path / "r.html").read_text("utf-8")
    needs_last = sm.Quotas(list("aaaaab"), at_least={"b": 1}) & sm.Knapsack([1] * 6, 4)
    assert 5 in sm.select(table, size=2, constraint=needs_last, include=[9], score="worth").result.selected
    apart = sm.IndependenceSystem(lambda items: all(np.diff(items) > 1), k=2)
    assert sorted(sm.select(table, constraint=apart, **options).result.selected) == [0, 2, 4]
    with pytest.raises(ValueError, match="constraint= describes 2 items, but the frame has 6 rows"):
        sm.select(table, constraint=sm.Knapsack([1, 1], 1))
    with pytest.raises(TypeError, match="constraint= must be a constraint"):
        sm.select(table, constraint=3)


SUITE = pd.DataFrame(
    {
        "lines": ["a|b|c", "d|e|f", "a|d", "b|e", "c|f", "a"],
        "kind": list("xxyyzz"),
        "seconds": [2, 2, 3, 3, 3, 1],
    }
)


@pytest.mark.parametrize(
    ("options", "allows"),
    [
        ({"group": "kind", "per_group": {"x": 1}}, lambda rows: (rows["kind"] == "x").sum() <= 1),
        ({"group": "kind", "at_least": 1}, lambda rows: rows["kind"].nunique() == 3),
        ({"quotas": [{"column": "kind", "value": "z", "min": 2}]}, lambda rows: {4, 5} <= set(rows.index)),
        ({"constraint": sm.Knapsack([1, 0, 0, 0, 0, 0], 0)}, lambda rows: 0 not in rows.index),
        ({"exactly": 3, "budget": 6}, lambda rows: len(rows) == 3),
    ],
)
def test_a_cover_keeps_to_the_limits(options, allows):
    choice = sm.select(SUITE, sets="lines", cost="seconds", cover=1, **options)
    subsets = (
        SUITE.iloc[list(own)] for size in range(1, 7) for own in itertools.combinations(range(6), size)
    )
    covers = [rows for rows in subsets if len(set("".join(rows["lines"])) - {"|"}) == 6 and allows(rows)]
    assert set(choice.rows.index) in [set(rows.index) for rows in covers]
    assert choice.result.lower_bound <= min(rows["seconds"].sum() for rows in covers)
    assert "within these limits that reaches" in " ".join(repr(choice).split())


def test_limits_that_leave_no_cover_are_refused():
    with pytest.raises(sm.InfeasibleError):
        sm.select(SUITE, sets="lines", cover=1, size=1)
    with pytest.raises(ValueError, match="exactly= leaves it nothing to decide"):
        sm.select(SUITE, sets="lines", cover=1, exactly=3)
    with pytest.raises(ValueError, match="takes one cost=COLUMN"):
        sm.select(SUITE, sets="lines", cover=1, budget=3)
