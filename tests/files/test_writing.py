"""What is written is read back with other programs' readers."""

import csv
import json

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from submax.files.reading import read_table
from submax.files.table import make_table
from submax.files.writing import write_table

ROWS = [
    ["zip", "long", "price", "=note"],
    ["00123", "12345678901234567890", "-1.50", "=1+1"],
    ["98765", "12345678901234567891", "2", 'say "hi",\nZoë'],
]
TYPED = [[row[0], row[1], float(row[2]), row[3]] for row in ROWS[1:]]


@pytest.fixture
def written(tmp_path):
    with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(ROWS)

    def written(name):
        write_table(read_table(tmp_path / "in.csv"), tmp_path / name)
        return tmp_path / name

    return written


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.TSV", "\t")])
def test_text_keeps_every_character_and_disarms_formulas(written, name, delimiter):
    with written(name).open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    assert rows == [[*ROWS[0][:3], "'=note"], [*ROWS[1][:3], "'=1+1"], ROWS[2]]


def test_a_workbook_has_text_numbers_and_no_formula(written):
    rows = list(openpyxl.load_workbook(written("out.xlsx")).active.iter_rows())
    assert [[cell.value for cell in row] for row in rows] == [ROWS[0], *TYPED]
    assert {cell.data_type for row in rows for cell in row} == {"s", "n"}


def test_parquet_and_json_lines(written):
    expected = [dict(zip(ROWS[0], row, strict=True)) for row in TYPED]
    assert pq.read_table(written("out.parquet")).to_pylist() == expected
    assert list(map(json.loads, written("out.jsonl").read_text("utf-8").splitlines())) == expected


def test_excel_gets_long_integers_as_text(tmp_path):
    columns = {"id": np.array([2**62 + 1]), "x": np.array([0.1], np.float32), "t": ["a\x00b"]}
    write_table(make_table("t", columns), tmp_path / "out.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)[1] == (
        str(2**62 + 1),
        0.1,
        "a\\x00b",
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(ValueError, match="too long"):
        write_table(make_table("t", {"a": ["x" * 40_000]}), tmp_path / "out.xlsx")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.xlsx", "old")]
