"""Edge lists: two nodes a line, and perhaps a weight."""

import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.files import sizes
from submax.files.delimited import detect_delimiter, split_rows
from submax.files.grid import Row
from submax.files.notes import note
from submax.files.numbers import read_number
from submax.files.spelling import option
from submax.files.text import Text, read_text
from submax.files.wording import counted, fold, listing, natural_order, quoted, tidy

END_NAMES = (
    ("source", "target"), ("src", "dst"), ("from", "to"), ("u", "v"), ("source", "destination"),
    ("node1", "node2"), ("id1", "id2"), ("fromnodeid", "tonodeid"),
)  # fmt: skip
_WEIGHT_NAMES = ("weight", "weights", "w")
_THOUSANDS = re.compile(r"(?<=[0-9])[,. ](?=[0-9]{3}\b)")
_WHOLE = re.compile(r"([0-9]+)(?:\.0*)?")


@dataclass(frozen=True)
class Graph:
    """`weights[u, v]` belongs to the edge from `nodes[u]` to `nodes[v]`. Nodes are in natural order."""

    nodes: list[str]
    weights: sparse.csr_array
    edges: int


def read_edges(source: str | Path | Text, *, directed: bool = False, decimal: str | None = None) -> Graph:
    """Read an edge list. Weights default to 1, the last of a repeated edge counts, and loops are left out."""
    text = source if isinstance(source, Text) else read_text(source)
    delimiter = detect_delimiter(text)
    rows = _rows(text, delimiter)
    top = list(itertools.islice(rows, 20))
    header = next((index for index, (_, cells) in enumerate(top) if _named_columns(cells)), None)
    if header is not None:
        rows = _pick_columns(text.name, top[header][1], itertools.chain(top[header + 1 :], rows))
        top = list(itertools.islice(rows, 1))
    elif len(top) > 1 and _is_header(top[0][1], [cells for _, cells in top[1:]]):
        note(f"Row {top.pop(0)[0]} has no numbers, so it is a header, not an edge.")
    if not top:
        raise ValueError(f"{text.name} has no edges")
    declared = _declared_nodes(text, delimiter, top[0]) if header is None else 0
    rows = itertools.chain(top[1:] if declared else top, rows)
    names, ends, weights = _parse(text.name, rows, decimal)
    if declared:
        first = 0 if "0" in names else 1
        names += sorted({str(node) for node in range(first, first + declared)} - set(names))
    nodes = sorted(set(names), key=lambda name: (natural_order(_THOUSANDS.sub("", name)), name))
    position = {node: index for index, node in enumerate(nodes)}
    return _build(nodes, np.array([position[name] for name in names])[ends], weights, directed)


def looks_like_edges(text: Text) -> bool:
    """Whether a text file is an edge list rather than a table."""
    if text.suffix in (".edges", ".edgelist", ".el"):
        return True
    rows = [cells for _, cells in itertools.islice(_rows(text, detect_delimiter(text)), 20)]
    if header := next((cells for cells in rows if _named_columns(cells) and len(cells) <= 4), None):
        places = _named_columns(header)[:2]
        ends = [row[place] for place in places for row in rows if place < len(row)]
        return not any(re.fullmatch(r"-?[0-9]*\.[0-9]*[1-9][0-9]*", cell) for cell in ends)  # u, v of a wind.
    if not rows or not all(2 <= len(cells) <= 3 for cells in rows[:2]):
        return False
    if all(_WHOLE.fullmatch(cell) for cells in rows[:5] for cell in cells[:2]):
        return True
    weighted = all(read_number(cell) for cells in rows for cell in cells[2:])
    named = not any(read_number(cell) for cells in rows for cell in cells[:2])
    return named and weighted and text.suffix != ".csv"


def _rows(text: Text, delimiter: str) -> Iterator[Row]:
    for number, cells in split_rows(text, delimiter):
        cells = cells[0].split() if len(cells) == 1 else [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith(("#", "%")):
            yield number, cells


def graph_of(matrix: sparse.csr_array, source: str, *, directed: bool) -> Graph:
    """The entries of a square matrix as edges between nodes that are numbered from 1."""
    entries = sparse.coo_array(matrix)
    for place in np.flatnonzero((entries.data < 0) & (entries.row != entries.col))[:1]:
        raise ValueError(
            f"{source}: the entry at {entries.row[place] + 1}, {entries.col[place] + 1} is below 0, so it is no "
            f"edge's weight; give {option('format', 'table')} if the rows are features"
        )
    ends = np.column_stack([entries.row, entries.col]).astype(np.int64)
    return _build([str(node + 1) for node in range(matrix.shape[0])], ends, entries.data, directed)


def _named_columns(cells: Sequence[str]) -> list[int]:
    """Where the two ends and any weight are, if these cells are a header like "source, target, weight"."""
    names = [re.sub("[ _]", "", fold(cell)) for cell in cells]
    ends = next(([names.index(a), names.index(b)] for a, b in END_NAMES if a in names and b in names), [])
    weights = [index for index, name in enumerate(names) if name in _WEIGHT_NAMES]
    return ends and ends + weights[:1]


def _is_header(first: Sequence[str], later: list[Sequence[str]]) -> bool:
    """Words that name no node, above rows that all hold a number."""
    if any(map(read_number, first)) or any(cell in first for cells in later for cell in cells):
        return False
    return all(any(map(read_number, cells)) for cells in later)


def _pick_columns(source: str, header: Sequence[str], rows: Iterator[Row]) -> Iterator[Row]:
    picked = _named_columns(header)
    if unused := [name for index, name in enumerate(header) if index not in picked]:
        note(f"Not used: {listing(unused)}. Weights come from a column named weight.")
    for number, cells in rows:
        if len(cells) > len(header):
            raise ValueError(f"{source}, row {number} has more cells than the header; correct the row")
        yield number, [cells[index] if index < len(cells) else "" for index in picked]


def _declared_nodes(text: Text, delimiter: str, first: Row) -> int:
    """n, if the first line is "n m" and m edges between n numbered nodes follow, as in benchmark files."""
    number, cells = first
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells[:2]):
        return 0
    nodes, edges = int(cells[0]), int(cells[1])
    count = 0
    for count, (_, later) in enumerate((row for row in _rows(text, delimiter) if row[0] > number), 1):
        if count > edges or not all(end.isdecimal() and float(end) <= nodes for end in later[:2]):
            return 0
    if count != edges or edges < 3:
        return 0
    sizes.require_at_most(nodes, sizes.MOST_ITEMS, "nodes", text.name)
    note(f"Row {number} is not an edge: it announces {nodes:,} nodes and the {edges:,} edges that follow.")
    return nodes


def _parse(
    source: str, rows: Iterator[Row], decimal: str | None
) -> tuple[list[str], NDArray[np.int64], NDArray[np.float64]]:
    """Node names, the two ends of each edge as indices into them, and weights."""
    index: dict[str, int] = {}
    ends, weights = array("q"), array("d")
    width = 0
    for number, cells in rows:
        width = width or min(max(len(cells), 2), 3)
        if len(cells) != width or not (cells[0] and cells[1]):
            shape = "two nodes and a weight" if width == 3 else "two nodes"
            raise ValueError(
                f"{source}, row {number}: expected {shape}, but found {quoted(' '.join(cells))}; "
                f"correct the row, or give {option('format', 'table')} if this is no edge list"
            )
        ends.append(index.setdefault(cells[0], len(index)))
        ends.append(index.setdefault(cells[1], len(index)))
        weights.append(_weight(cells[2], decimal, source, number) if width == 3 else 1.0)
        if len(index) > sizes.MOST_ITEMS or len(weights) > sizes.MOST_EDGES:
            sizes.require_at_most(len(index), sizes.MOST_ITEMS, "nodes", source)
            sizes.require_at_most(len(weights), sizes.MOST_EDGES, "edges", source)
    return [node_name(name) for name in index], np.array(ends).reshape(-1, 2), np.array(weights)


def node_name(text: str) -> str:
    """One spelling for each node: a program that went through floats writes 12 as 12.0."""
    name = tidy(text)
    return whole[1] if (whole := _WHOLE.fullmatch(name)) else name


def _weight(cell: str, decimal: str | None, source: str, row: int) -> float:
    try:
        if decimal != "," and "_" not in cell and 0 <= (weight := float(cell)) < math.inf:
            return weight
    except ValueError:
        pass
    place = f"{source}, row {row}, column 3: the weight {quoted(cell)}"
    reading = read_number(cell)
    meanings = {None: reading[:2], ".": reading[:1], ",": reading[1:2]}[decimal] if reading else ()
    weights = {float(meaning) for meaning in meanings if not math.isnan(float(meaning))}
    if len(weights) > 1:
        raise ValueError(
            f"{place} can be read in two ways; give {option('decimal', 'point')} or {option('decimal', 'comma')}"
        )
    if not weights or min(weights) < 0:
        raise ValueError(f"{place} is not a number of at least 0; correct it")
    return weights.pop()


def _build(nodes: list[str], ends: NDArray[np.int64], weights: NDArray[np.float64], directed: bool) -> Graph:
    n = len(nodes)
    proper = ends[:, 0] != ends[:, 1]
    if loops := int((~proper).sum()):
        note(f"Left out {counted(loops, 'edge')} from a node to itself.")
    ends, weights = ends[proper][::-1], weights[proper][::-1]  # Backwards, as unique() keeps the first.
    if not directed:
        ends = np.sort(ends, axis=1)
    _, kept, same = np.unique(ends[:, 0] * n + ends[:, 1], return_index=True, return_inverse=True)
    if differing := int((weights != weights[kept][same]).sum()):
        note(f"Where an edge is repeated with another weight ({counted(differing, 'row')}), the last counts.")
    matrix = sparse.csr_array((weights[kept], (ends[kept, 0], ends[kept, 1])), shape=(n, n))
    return Graph(nodes, matrix if directed else matrix + matrix.T, len(kept))
