"""Tables as people save them read as the clean one does, or are refused with their place."""

import gzip

import numpy as np
import pytest

from submax.files import sizes
from submax.files.columns import kind_of, read_numbers, read_vectors
from submax.files.labels import read_labels
from submax.files.reading import Hints, read_table

CLEAN = "id,name,price,weight\n007,Café,1200.5,1.5\n008,Tea,80,2.25\n010,Rum,3400,0.5\n"
GERMAN = "id;name;price;weight\n007;Café;1.200,50 €;1,5\n008;Tea;80 €;2,25\n010;Rum;3.400 €;0,5\n"

SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "empty rows": ("\n" + CLEAN.replace("\n008", "\n,,,\n  \n008") + ",,,\n\n").encode(),
    "title": ("Prices, 2024\nExported,today,,\n\n" + CLEAN).encode(),
    "groups above the header": ("Product,,Measures,\n" + CLEAN).encode(),
    "separator line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "code fence": f"```csv\n{CLEAN}```\n".encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "capitals": CLEAN.replace("id,name,price,weight", "ID,NAME,Price,Weight").encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "totals": (CLEAN + "Total,,4680.5,\n").encode(),
    "semicolons": GERMAN.encode("cp1252"),
    "dollars": CLEAN.replace("1200.5", '"$1,200.50"').replace("3400", '"$3,400"').encode(),
    "spaced thousands": GERMAN.replace("1.2", "1\u202f2").replace("3.4", "3\xa04").encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **hints):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, Hints(**hints))

    return load


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(load, way):
    table = load(SAVED[way])
    assert len(table.columns) == 4
    assert [text.strip() for text in table.texts(table.find("id"))] == ["007", "008", "010"]
    assert read_labels(table, table.find("name")) == [["Café"], ["Tea"], ["Rum"]]
    assert read_numbers(table, table.find("price")).tolist() == [1200.5, 80, 3400]
    assert read_numbers(table, table.find("weight")).tolist() == [1.5, 2.25, 0.5]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["(12)", "−3", "+4", "-$5", "$-6"], [-12, -3, 4, -5, -6]),
        (["12%", "7.5 %"], [0.12, 0.075]),
        (["1,5E+03", "2"], [1500, 2]),
        (["1'234.5", "CHF 12"], [1234.5, 12]),
        (["12,34,567", "1,000"], [1234567, 1000]),
        (["１２．５", ".5"], [12.5, 0.5]),
        (["1.250", "2.375"], [1.25, 2.375]),
        (["1,250", "900"], [1250, 900]),
        (["1,250", "0,125"], [1.25, 0.125]),
    ],
)
def test_written_numbers(load, cells, expected):
    table = load("name,x\n" + "".join(f'a,"{cell}"\n' for cell in cells))
    assert read_numbers(table, "x").tolist() == expected


@pytest.mark.parametrize("delimiter", ";\t,")
def test_other_columns_settle_a_doubtful_mark(load, delimiter):
    table = load('a|b\n1.250|"0,5"\n900|"1,75"\n'.replace("|", delimiter))
    assert read_numbers(table, "a").tolist() == [1250, 900]


def test_a_doubtful_mark_is_asked_for(load):
    content = "name;x\na;900\nb;1.250\n"
    with pytest.raises(ValueError, match=r"row 3, column 'x'.*1\.25 or 1250.*decimal=.point."):
        read_numbers(load(content), "x")
    assert read_numbers(load(content, decimal=","), "x").tolist() == [900, 1250]
    assert read_numbers(load(content, decimal="."), "x").tolist() == [900, 1.25]


@pytest.mark.parametrize("bad", ["", "n/a", "NaN", "inf", "1e999", "#DIV/0!", "about 3", "1_0", "1,5", "3 4"])
@pytest.mark.parametrize("good", ["2.5", "2.500"])
def test_one_bad_cell_is_named_and_hides_nothing(load, bad, good):
    table = load("Title\n\nname,x\n" + f"a,{good}\n" * 3 + f'b,"{bad}"\n' + f"a,{good}\n" * 2)
    assert (len(table), kind_of(table, "x")) == (6, "number")
    with pytest.raises(ValueError, match="row 7, column 'x'"):
        read_numbers(table, "x")


def test_two_currencies_are_refused(load):
    with pytest.raises(ValueError, match=r"row 4, column 'x'.*another unit"):
        read_numbers(load("name,x\na,$1\nb,$2\nc,€3\n"), "x")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\nx,1\ny,z,2\nw,3\n", "row 3, column 3"),
        (b'a,b\nx,1\n"y,2\nz,3\n', "row 3.*quote"),
        (b'a,b\n"x,1\ny,2\n"z",3\n', "row 2.*quote"),
        (b"a,a\n1,2\n", "both named 'a'"),
        (b"x,1.5,7\ny,2.5,3\n", "could be data or column names"),
        ("a,b\nПривет,1\n".encode("cp1251"), "line 2.*cp1251 gives 'Привет'"),
        ("a,b\nCafé,1\nCaf".encode() + b"\xe9,2\n", "line 3.*not UTF-8"),
        (b"PK\x03\x04", "zip archive"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged gzip"),
    ],
)
def test_refusals(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_a_named_encoding_is_used(load):
    assert load("a,b\nПривет,1\n".encode("cp1251"), encoding="cp1251").texts("a") == ["Привет"]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("0.5,1\n2,3\n", ["column1", "column2"]),
        ("0.5,,3,4\n2,3,4,5\n", ["column1", "column2", "column3", "column4"]),
        ("0,1\n0.5,1\n2,3\n", ["0", "1"]),
        (",a\n0,1\n1,3\n", ["column1", "a"]),
        ("a,,c\nx,1,2\ny,3,4\n", ["a", "column2", "c"]),
        ("land,2023,2024\nx,1,2\ny,3,4\n", ["land", "2023", "2024"]),
        ('a,b\n"two\nlines",1\nTotal,5\n', ["a", "b"]),
    ],
)
def test_no_data_row_is_lost_to_the_header_or_to_totals(load, content, names):
    table = load(content)
    assert (list(table.columns), len(table)) == (names, 2)


def test_a_given_header_row(load):
    assert list(load("a,b\nx,1.5\ny,2\n", header_row=2).columns) == ["x", "1.5"]
    assert len(load("a,b\nx,1.5\ny,2\n", header_row=0)) == 3


def test_a_mistyped_column_gets_a_suggestion(load):
    with pytest.raises(ValueError, match="Did you mean 'price'"):
        load(CLEAN).find("prcie")


def test_labels(load):
    table = load("n,g\n1,Drama|War\n2, drama. \n3,\"['War', 'Drama']\"\n4,ＷＡＲ|War\n5,[]\n6,NA\n")
    assert read_labels(table, "g") == [["Drama", "War"], ["Drama"], ["War", "Drama"], ["War"], [], ["NA"]]
    with pytest.raises(ValueError, match="row 3, column 'g'"):
        read_labels(load("n,g\n1,a\n2,\n3,b\n"), "g")


def test_vectors_in_one_cell(load):
    table = load('n,v\na,"[1, 2.5]"\nb,[3. 4e0 ]\nc,"{5,6}"\n')
    assert kind_of(table, "v") == "vector"
    np.testing.assert_array_equal(read_vectors(table, "v"), [[1, 2.5], [3, 4], [5, 6]])
    for bad in ("[1]", "[1 ... 2]", "[1 nan]", ""):
        with pytest.raises(ValueError, match="row 3, column 'v'"):
            read_vectors(load(f"n,v\na,[1 2]\nb,{bad}\nc,[3 4]\n"), "v")


def test_size_limits(load, monkeypatch):
    monkeypatch.setattr(sizes, "MOST_ITEMS", 2)
    with pytest.raises(ValueError, match="limit of 2 rows"):
        load(CLEAN)
    with pytest.raises(ValueError, match="limit of 2 rows"):
        load("a,a\n" + "1,2\n" * 2000)  # Before the faulty header is even seen.
    assert len(load('a,b\n"' + "line\n" * 2000 + '",1\n' + "\n" * 2000)) == 1
    monkeypatch.setattr(sizes, "MOST_TEXT_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        load(gzip.compress(b"a,b\n" * 1000))


@pytest.mark.parametrize("names", [["中", "国"], ["模式", "联通", "专业", "女性", "实时", "学校", "医院"]])
def test_gbk_is_not_taken_for_another_encoding(tmp_path, names):
    (tmp_path / "t.csv").write_bytes(("name,x\n" + "".join(f"{name},1\n" for name in names)).encode("gbk"))
    with pytest.raises(ValueError, match=r"encoding=: .*gbk gives"):
        read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("name", "header", "line"), [("t.csv", "A title\n,\nx,y\n", "1,2\n"), ("t.jsonl", "", '{"x": 1}\n')]
)
def test_one_row_too_many_is_refused_before_the_rows_are_parsed(tmp_path, monkeypatch, name, header, line):
    monkeypatch.setattr(sizes, "MOST_ITEMS", 300)
    (tmp_path / name).write_text(header + line * 300)
    assert len(read_table(tmp_path / name)) == 300
    (tmp_path / name).write_text(header + line * 301)
    monkeypatch.setattr("submax.files.grid._collect", None)
    monkeypatch.setattr("submax.files.json_lines._parse", None)
    with pytest.raises(ValueError, match="limit of 300 rows"):
        read_table(tmp_path / name)
