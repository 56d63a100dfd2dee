"""Coordinates on the globe, and tables of distances."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import haversine_distances

import submax as sm

RNG = np.random.default_rng(0)
# Far north and across the date line, where degrees mislead most.
TOWNS = pd.DataFrame(
    {
        "town": list("ABCDEFGHIJKL"),
        "Latitude": RNG.uniform(70, 72, 12),
        "Longitude": (RNG.uniform(170, 190, 12) + 180) % 360 - 180,
        "people": RNG.integers(1, 1000, 12),
    }
)
KM = 6371.0088 * haversine_distances(np.radians(TOWNS[["Latitude", "Longitude"]]))
ROUTES = (
    "from,to,distance,people\nN,a,2,1\nN,b,3,1\nN,c,40,9\n"
    "M,a,9,1\nM,b,8,1\nM,c,12,9\nS,a,45,1\nS,b,38,1\nS,c,1,9\n"
)


def least(distances, size, weights=1):
    return min(
        (distances[list(s)].min(axis=0) * weights).sum()
        for s in itertools.combinations(range(len(distances)), size)
    )


@pytest.mark.parametrize("weight", [None, "people"])
def test_coordinates_mean_kilometres_on_the_globe(weight):
    choice, weights = (
        sm.select(TOWNS, size=3, weight=weight, counts=True),
        TOWNS[weight].to_numpy() if weight else np.ones(12),
    )
    assert -choice.result.value == pytest.approx(least(KM, 3, weights))
    assert f"{-choice.result.value / weights.sum():.4g} km" in " ".join(repr(choice).split())
    nearest = KM[choice.result.selected].argmin(axis=0)
    assert choice.assignments["representative"].tolist() == choice.rows["town"].iloc[nearest].tolist()
    assert choice.assignments["distance"].to_numpy() == pytest.approx(
        KM[choice.result.selected].min(axis=0), abs=1e-6
    )
    assert choice.rows["stands_for"].tolist() == choice.counts.tolist() == np.bincount(nearest).tolist()
    assert not weight or choice.rows["stands_for_weight"].tolist() == np.bincount(nearest, weights).tolist()


def test_options_for_plain_numbers_keep_their_meaning_on_coordinates():
    plain = TOWNS.rename(columns={"Latitude": "a", "Longitude": "b"})
    for options in ({"scale": "standard"}, {"objective": "graph-cut"}, {"decay": 2}):
        assert sm.select(TOWNS, size=3, **options).result.value == pytest.approx(
            sm.select(plain, size=3, **options).result.value
        )


def test_swapped_coordinates_are_refused():
    with pytest.raises(ValueError, match="a latitude lies from -90 to 90"):
        sm.select(TOWNS.rename(columns={"Latitude": "lon", "Longitude": "lat"}), size=2)


def test_a_table_of_distances_needs_no_option(select):
    Path("r.csv").write_text(ROUTES)
    result = select("r.csv --size 1 --json").result
    assert (result["selected"], result["value"]) == ([1], -29)
    assert result["baseline"] == pytest.approx(-(45 + 29 + 84) / 3, rel=0.1)
    assert select("r.csv --size 1 --weight people --json").result["value"] == -(45 + 38 + 9)
    assert select("r.csv --size 1 --exclude M -o o.csv --assignments a.csv --counts").status == 0
    assert Path("o.csv").read_text().split() == ["from,stands_for", "N,3"]
    assert pd.read_csv("a.csv").to_numpy().tolist() == [["a", "N", 2], ["b", "N", 3], ["c", "N", 40]]
    assert select("r.csv --size 1 --features distance --json").result["value"] > 0  # The rows themselves.


def test_pairs_under_another_header_are_not_taken_for_rows(select):
    Path("r.csv").write_text(ROUTES.replace("from,to", "shop,tract"))
    assert "--distances 'shop,tract,distance'" in select("r.csv --size 1").err
    assert select("r.csv --size 1 --distances shop,tract,distance --json").selected == [1]


def test_sites_have_costs_from_a_side_table(select):
    Path("r.csv").write_text(ROUTES)
    Path("s.csv").write_text("site,rent\nS,2\nM,5\nN,2\n")
    assert select("r.csv --table s.csv --cost rent --budget 5 --json").result["value"] == -6


def test_a_missing_pair_is_unreachable(select):
    Path("r.csv").write_text("from,to,distance\nN,a,1\nN,b,1\nM,a,900\nM,b,900\nM,c,900\nS,d,1\nS,e,\n")
    run = select("r.csv --size 2 --json")
    assert (sorted(run.selected), run.result["value"], run.result["baseline"]) == ([1, 2], -2701, None)
    assert "No chosen site can reach 1 place: e." in select("r.csv --size 2").out
    run = select("r.csv --size 1 --assignments a.csv --report r.html")
    assert "can reach 2 places: d, e." in run.out and "count each that another site could reach" in run.err
    assert pd.read_csv("a.csv")["representative"].isna().tolist() == [False, False, False, True, True]


def test_a_table_among_the_same_places_may_leave_out_the_way_to_itself():
    pairs = [(a, b, KM[a, b]) for a, b in itertools.permutations(range(12), 2)]
    choice = sm.select(pd.DataFrame(pairs, columns=["origin", "destination", "km"]), size=2)
    assert -choice.result.value == pytest.approx(least(KM, 2))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N,b,3,1", "N,b,-3,1", "row 3.*below 0"),
        ("M,c,12,9", "M,c,12,8", "row 7.*differs from row 4"),
        ("S,a", ",a", "row 8.*empty"),
    ],
)
def test_faults_in_distances_are_named(tmp_path, old, new, message):
    (tmp_path / "r.csv").write_text(ROUTES.replace(old, new))
    with pytest.raises(ValueError, match=message):
        sm.select(tmp_path / "r.csv", size=1, weight="people")
