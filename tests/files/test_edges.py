import gzip

import numpy as np
import pytest

from submax.files.edges import looks_like_edges, read_edges
from submax.files.text import read_text

WEIGHTS = [[0, 0.5, 2], [0.5, 0, 1.5], [2, 1.5, 0]]
WAYS = {
    "spaces.txt": "1 2 0.5\n2 10 1.5\n10 1 2\n",
    "comments.tsv": "# A graph, undirected\n# From\tTo\n1\t2\t0.5\r\n\n2\t10\t1.5\r\n10\t1\t2",
    "both ways.txt.gz": "1 2 9\n2 1 0.5\n2 10 1.5\n10 2 1.5\n10 1 2\n1 1 4\n",
    "header.csv": "Weight,Source,Target,Type\n0.5,1,2,x\n1.5,2,10,x\n2,10,1,x\n",
    "commas.csv": "from;to;weight\n1;2;0,5\n2;10;1,5\n10;1;2\n",
    "floats.edges": "1.0   2.0 0.5\n 2.0\t10.0 1.5\n10.0 1.0 2\n",
}


def write(folder, name, content):
    (folder / name).write_bytes(gzip.compress(content.encode()) if name.endswith(".gz") else content.encode())
    return folder / name


@pytest.mark.parametrize("name", WAYS)
def test_every_way_of_writing_gives_the_same_graph(tmp_path, name):
    path = write(tmp_path, name, WAYS[name])
    assert looks_like_edges(read_text(path))
    graph = read_edges(path)
    assert (graph.nodes, graph.edges) == (["1", "2", "10"], 3)
    np.testing.assert_array_equal(graph.weights.toarray(), WEIGHTS)


def test_directed_edges_between_named_nodes(tmp_path):
    graph = read_edges(write(tmp_path, "g.txt", "bo al\nal 007\n"), directed=True)
    assert graph.nodes == ["007", "al", "bo"]
    np.testing.assert_array_equal(graph.weights.toarray(), [[0, 0, 0], [1, 0, 0], [0, 1, 0]])


def test_a_line_of_counts_is_no_edge_and_brings_lone_nodes(tmp_path):
    graph = read_edges(write(tmp_path, "g.txt", "5 3\n1 2 1\n2 3 1\n1 3 1\n"))
    assert (graph.nodes, graph.edges) == (["1", "2", "3", "4", "5"], 3)


@pytest.mark.parametrize("line", ["2 3", "2", "2 3 1 1", "2 3 -1", "2 3 nan", "2 3 heavy", "2 3 1,500"])
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(ValueError, match=r"g\.txt, row 3"):
        read_edges(write(tmp_path, "g.txt", f"# note\n1 2 1\n{line}\n3 4 1\n4 5 1\n"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.txt", "x y\n1 2\n"),
        ("t.csv", "u,v\n0.5,1.5\n"),
        ("t.tsv", "name\tscore\na\t1\n"),
        ("t.txt", "0.5 1.5\n2 3\n"),
        ("t.csv", "a,b\nc,d\n"),
    ],
)
def test_tables_are_not_taken_for_edges(tmp_path, name, content):
    assert not looks_like_edges(read_text(write(tmp_path, name, content)))
