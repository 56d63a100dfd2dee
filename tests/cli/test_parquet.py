"""Rows of a Parquet file are written back with their types and all their digits."""

import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

INSTANT = 1_700_000_000_123_456_789
TIME = 3_723_123_456_789
STAMP, CLOCK = pa.timestamp("ns"), pa.time64("ns")
# A cell, and its type. The second row is null.
NANOSECONDS = {
    "naive": (INSTANT, STAMP),
    "zoned": (INSTANT, pa.timestamp("ns", "Asia/Tokyo")),
    "duration": (TIME, pa.duration("ns")),
    "time": (TIME, CLOCK),
    "list": ([INSTANT, None], pa.list_(STAMP)),
    "times": ([TIME], pa.large_list(CLOCK)),
    "struct": ({"at": [TIME]}, pa.struct({"at": pa.list_(CLOCK, 1)})),
    "map": ([("at", TIME)], pa.map_(pa.string(), CLOCK)),
}
OTHERS = {
    "milliseconds": (1_700_000_000_123, pa.timestamp("ms")),
    "whole_time": (3_723 * 10**9, CLOCK),
    "date": (19_000, pa.date32()),
    "small": (7, pa.int8()),
    "huge": (2**64 - 1, pa.uint64()),
    "single": (0.1, pa.float32()),
    "money": (Decimal("1.50"), pa.decimal128(20, 2)),
    "category": ("a", pa.dictionary(pa.int32(), pa.string())),
    "text": ("a", pa.large_string()),
    "bytes": (b"\xff\x00", pa.binary(2)),
    "nothing": (None, pa.int16()),
}
BY_SCORE = "--objective score --score score --size 3 --algorithm greedy"


@pytest.fixture
def stored(tmp_path):
    columns = {
        name: pa.array([cell, None, cell, cell], kind)
        for name, (cell, kind) in (NANOSECONDS | OTHERS).items()
    }
    columns["struct"] = pa.array([NANOSECONDS["struct"][0]] * 4, NANOSECONDS["struct"][1])
    columns["distinct"] = pa.array(INSTANT + np.arange(4), STAMP)
    columns["pair"] = pa.array([[row, 0.1] for row in range(4)], pa.list_(pa.float32(), 2))
    score = pa.field("score", pa.uint8(), nullable=False, metadata={"unit": "stars"})
    table = pa.table(columns).append_column(score, pa.array([1, 3, 2, 4], pa.uint8()))
    pq.write_table(table, tmp_path / "in.parquet", row_group_size=3)
    return pq.read_table(tmp_path / "in.parquet")


def assert_rows(path, stored, positions):
    written = pq.read_table(path).select(stored.column_names)
    assert written.schema.equals(stored.schema)
    assert written.field("score").metadata == stored.field("score").metadata
    assert written.equals(stored.take(positions))


def test_parquet_keeps_types_and_values(select, stored, tmp_path):
    assert select(f"in.parquet {BY_SCORE} --json -o out.parquet").selected == [3, 1, 2]
    assert_rows(tmp_path / "out.parquet", stored, [3, 1, 2])


def test_a_side_table_that_is_matched_by_name_keeps_them_too(select, stored, tmp_path):
    pq.write_table(stored.append_column("node", pa.array(list("dbac"))), tmp_path / "side.parquet")
    (tmp_path / "graph.edges").write_text("a b\nb c\nc d\n")
    assert select(f"graph.edges --table side.parquet {BY_SCORE} --json -o out.parquet").selected == [2, 1, 0]
    assert_rows(tmp_path / "out.parquet", stored, [3, 1, 2])


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.jsonl"])
def test_text_keeps_every_digit(select, stored, tmp_path, name):
    assert select(f"in.parquet {BY_SCORE} -o {name}").status == 0
    last = (tmp_path / name).read_text().splitlines()[-1]
    assert last.count(".123456789") == len(NANOSECONDS)
    assert "2023-11-15 07:13:20.123456789+09:00" in last


def test_a_workbook_has_text_for_the_times_that_it_would_cut(select, stored, tmp_path):
    assert select(f"in.parquet {BY_SCORE} -o out.xlsx").status == 0
    names, *_, last = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    cells = dict(zip(names, last, strict=True))
    assert all(".123456789" in cells[name] for name in NANOSECONDS)
    assert cells["milliseconds"] == datetime.datetime(2023, 11, 14, 22, 13, 20, 123_000)
    assert cells["whole_time"] == datetime.time(1, 2, 3)


def test_nanoseconds_of_an_array_stay_times(select, tmp_path):
    instants = np.array([INSTANT], "datetime64[ns]")
    np.savez(tmp_path / "in.npz", score=[1.0], at=instants)
    for name in ("out.parquet", "out.csv"):
        assert select(f"in.npz {BY_SCORE} -o {name}").status == 0
    assert pq.read_table(tmp_path / "out.parquet")["at"].equals(pa.chunked_array([instants]))
    assert "2023-11-14 22:13:20.123456789" in (tmp_path / "out.csv").read_text()
