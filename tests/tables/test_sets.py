"""Sets, fingerprints, covers and Matrix Market files."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.io import mmwrite
from scipy.spatial.distance import cdist

import submax as sm

SETS = [[1, 2, 3, 4], [1, 2, 5], [3, 4, 6], [7], []]
FORMS = {
    "lists": SETS,
    "sets": list(map(set, SETS)),
    "arrays": list(map(np.array, SETS)),
    "written": list(map(str, SETS)),
    "written sets": [str({f"a b{member}" for member in own}) for own in SETS],
    "by file": [{"x.py": own} for own in SETS],
    **{repr(mark): [mark.join(map(str, own)) for own in SETS] for mark in ("|", ";", ",", ", ", " ")},
}


@pytest.mark.parametrize("form", FORMS)
def test_the_fewest_sets_in_every_form(form):
    result = sm.select(pd.DataFrame({"lines": FORMS[form]}), sets="lines", cover="100%").result
    assert (sorted(result.selected), result.value, result.lower_bound) == ([1, 2, 3], 7, 3)


def test_the_quickest_tests_that_reach_a_share(select):
    pl.DataFrame({"lines": SETS, "seconds": [1, 5, 5, 2, 0]}).write_parquet("t.parquet")
    line = "t.parquet --sets lines --cost seconds --cover 70%"
    assert sm.CoverResult.from_json(select(f"{line} --json").out).cost == 3
    assert "Of the 7 different members of lines, these cover 5 (71.4%)" in select(line).out


def test_coverage_takes_lists_of_numbers_for_sets_and_flags_for_amounts():
    def value(lines):
        return sm.select(
            pd.DataFrame({"lines": lines}), objective="coverage", features="lines", size=2
        ).result.value

    assert value([[10, 20, 30], [10, 20, 40], [50, 60, 70]]) == 6
    assert value(["1", "2", "3|4"]) == 3
    assert value([[1, 0, 0, 1], [1, 1, 0, 1], [0, 0, 0, 0]]) == 3


@pytest.mark.parametrize("options", [{"sets": "tags"}, {"features": "tags", "objective": "coverage"}])
def test_many_members(options):
    tags = ["|".join(f"w{row}x{place}" for place in range(row + 1)) for row in range(80)]
    assert sm.select(pd.DataFrame({"tags": tags}), size=2, **options).result.value == 80 + 79


@pytest.mark.parametrize("width", [16, 166])
def test_fingerprints_are_compared_by_jaccard(select, width):
    bits = np.random.default_rng(0).random((20, width)) < 0.4
    cells = ["".join(map(str, row.astype(int))) for row in bits]
    Path("m.csv").write_text("name,fp\n" + "".join(f"m{i},{cell}\n" for i, cell in enumerate(cells)))
    run = select("m.csv --size 3 --json -o o.jsonl")
    assert run.result["value"] == pytest.approx(
        (1 - cdist(bits[run.selected], bits, "jaccard")).max(axis=0).sum(), rel=1e-6
    )
    assert cells[run.selected[0]] in Path("o.jsonl").read_text()


def test_a_fingerprint_that_lost_its_zeros_is_named():
    with pytest.raises(ValueError, match=r"row 3.*not 40 bits"):
        sm.select(pd.DataFrame({"fp": ["01" * 20, "10" * 20, "1" * 40, "101"]}), size=1)


def test_a_square_matrix_market_file_is_a_graph(select):
    Path("g.mtx").write_text(
        "%%MatrixMarket matrix coordinate real symmetric\r\n% A path.\r\n7 7 2\r\n2 1 0.5\r\n3 2 2\r\n"
    )
    run = select("g.mtx --objective graph-cut")
    assert "7 nodes, 2 undirected edges" in run.err and "Value   2.5" in run.out


@pytest.mark.parametrize("form", [sparse.coo_array, np.asarray])
def test_another_is_a_table_of_features(select, form):
    mmwrite("t.mtx", form(np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1], [1, 0, 1, 0, 0]])))
    assert select("t.mtx --objective coverage --size 2 -o o.csv --json").result["value"] == 5
    assert sorted(pd.read_csv("o.csv")["position"]) == [0, 1]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("real general\n3 3 2\n1 2 1\n", "announces 2 entries"),
        ("real general\n3 3 1\n1 9 1\n", "not a whole Matrix Market"),
        ("real general\n3 3 1\n1 2 1,5\n", "decimal points"),
        ("real general\n3 3 1\n1 2 -1\n", "below 0"),
        ("complex general\n3 3 1\n1 2 1 1\n", "complex"),
        ("real general\n9000000000 9000000000 1\n1 2 1\n", "limit of 2,000,000 rows"),
    ],
)
def test_faulty_matrices(select, rest, message):
    Path("g.mtx").write_text(f"%%MatrixMarket matrix coordinate {rest}")
    assert message in select("g.mtx --size 1").err
