"""Workbooks, Parquet, JSON Lines and arrays."""

import pickle

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.lib import format as npy

from submax.files.columns import kind_of, read_numbers, read_vectors
from submax.files.labels import read_labels
from submax.files.reading import Hints, read_table

LONG_ID = 2**63 - 25


def test_workbook_with_a_cover_a_title_and_padded_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Stock")
    for row in (["Our stock"], [], ["id", "price"], [7, 1.5], [], [12, "$1,200.00"], [13, "#REF!"]):
        sheet.append([None, *row])
    for row in (4, 6, 7):
        sheet.cell(row, 2).number_format = "0000"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert list(table.columns) == ["id", "price"]
    assert table.texts("id") == ["0007", "0012", "0013"]
    np.testing.assert_array_equal(read_numbers(table, "price", gaps=True), [1.5, 1200, np.nan])
    with pytest.raises(ValueError, match="row 7, column 'price'"):
        read_numbers(table, "price")
    with pytest.raises(ValueError, match="Did you mean 'Stock'"):
        read_table(tmp_path / "t.xlsx", Hints(sheet="stok"))


def test_parquet_keeps_long_ids_and_reads_lists(tmp_path):
    columns = {
        "id": [LONG_ID, None],
        "v": [[1.0, 2.0], [3.0, 4.0]],
        "g": [["a", "b"], []],
        "w": [[1.0], None],
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet", row_group_size=1)
    table = read_table(tmp_path / "t.parquet")
    assert table.texts("id") == [str(LONG_ID), ""]
    assert read_vectors(table, "v").tolist() == columns["v"]
    assert (kind_of(table, "g"), read_labels(table, "g")) == ("text", columns["g"])
    with pytest.raises(ValueError, match="row 2, column 'w'"):
        read_vectors(table, "w")


@pytest.mark.parametrize("template", ["{}\n\n{}\n", "[{},\n{}]"])
def test_json(tmp_path, template):
    path = tmp_path / "t.jsonl"
    path.write_text(template.format(f'{{"id": {LONG_ID}, "v": [1, 2], "x": 1}}', '{"V": [3, 4], "id": "07"}'))
    table = read_table(path)
    assert table.texts("id") == [str(LONG_ID), "07"]
    assert read_vectors(table, "v").tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match="column 'x': the cell is empty"):
        read_numbers(table, "x")


@pytest.mark.parametrize("line", ['{"a": 1', "3", '{"a": 1, "a": 2}', '{"a":' + "[" * 100_000])
def test_a_bad_json_line_is_named(tmp_path, line):
    (tmp_path / "t.jsonl").write_text('{"a": 1}\n' + line)
    with pytest.raises(ValueError, match=r"(line|row) 2"):
        read_table(tmp_path / "t.jsonl")


def test_arrays(tmp_path):
    vectors = np.arange(12, dtype=">f4").reshape(3, 2, 2)
    np.savez_compressed(tmp_path / "t.npz", x=vectors, name=np.array([b"a", b"b", b"c"]), mean=np.ones(4))
    table = read_table(tmp_path / "t.npz")
    assert list(table.columns) == ["x", "name"]
    assert table.texts("name") == ["a", "b", "c"]
    np.testing.assert_array_equal(read_vectors(table, "x"), vectors.reshape(3, 4))
    vectors[2, 0, 1] = np.nan
    np.save(tmp_path / "t.npy", vectors)
    with pytest.raises(ValueError, match=r"row 2.*entry 1"):
        read_vectors(read_table(tmp_path / "t.npy"), "vector")


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([{"a": 1}], dtype=object)
    np.save(tmp_path / "t.npy", objects)
    np.savez(tmp_path / "t.npz", x=objects)
    (tmp_path / "t.pkl").write_bytes(pickle.dumps(objects))
    for name in ("t.npy", "t.npz", "t.pkl"):
        with pytest.raises(ValueError, match="could run code"):
            read_table(tmp_path / name)


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    with (tmp_path / "t.npy").open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(ValueError, match=r"limit of .* cells"):
        read_table(tmp_path / "t.npy")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".npy", ".npz"])
@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"PK\x03\x04 cut short"])
def test_damaged_files_are_named(tmp_path, suffix, content):
    (tmp_path / f"t{suffix}").write_bytes(content)
    with pytest.raises(ValueError, match=rf"^t\{suffix}"):
        read_table(tmp_path / f"t{suffix}")
