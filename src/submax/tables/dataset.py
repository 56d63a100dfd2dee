"""The items to choose from, whichever kind of file they came in."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import sparse

from submax.files.delimited import detect_delimiter, split_rows
from submax.files.edges import Graph, graph_of, looks_like_edges, node_name, read_edges
from submax.files.frames import read_frame
from submax.files.images import open_image, read_images
from submax.files.matrix_market import is_matrix_market, read_matrix
from submax.files.nested import nested_column
from submax.files.notes import note, note_default
from submax.files.reading import ARRAYS, Hints, may_hold_edges, read_table, require_exists
from submax.files.spelling import option
from submax.files.table import Column, Style, Table, library_of, make_table
from submax.files.text import Text, read_text
from submax.files.wording import counted, fold, listing, quoted, tidy
from submax.tables.options import Options
from submax.tables.routes import Routes, columns_of_routes, read_routes

THUMBNAIL_SIDE = 160
_ABOUT_FEATURES = ("features", "ignore", "text", "sets", "scale", "similarity", "decay")


@dataclass(frozen=True)
class Dataset:
    name: str
    noun: str  # "row", "image", "node" or "site".
    table: Table
    id_column: str | None = None
    graph: sparse.csr_array | None = None
    pixels: Column | None = None
    picture: Callable[[int], Image.Image] | None = None
    sparse_rows: sparse.csr_array | None = None
    routes: Routes | None = None
    is_array: bool = False
    nested: tuple[str, ...] = ()  # Columns that were drawn out of others, and are not the input's own.


def load_dataset(options: Options) -> Dataset:
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "")
    hints = Hints(options.encoding, decimal, options.header_row, options.sheet)
    dataset = (_from_path if is_path(options.input) else _from_memory)(hints, options)
    if options.directed and dataset.graph is None:
        raise ValueError(
            f"{option('directed', True)} is for edge lists; give {option('format', 'edges')} if {dataset.name} is one"
        )
    dataset = _with_nested(dataset, options)
    header = list(dataset.table.columns)
    if dataset.noun == "row" and (columns := options.distances or _routes_in(header, options)):
        sites, routes = read_routes(dataset.table, columns, options)
        dataset = Dataset(dataset.name, "site", sites, next(iter(sites.columns)), routes=routes)
    elif options.distances:
        raise ValueError(
            f"{option('distances')} needs a table; give {option('format', 'table')} if {dataset.name} is one"
        )
    if options.has("table"):
        if dataset.noun == "row" and not dataset.is_array:
            raise ValueError(
                f"{option('table')} adds columns to an array, a folder, an edge list or sites, not to a table"
            )
        side = _side_table(dataset, options.table, hints)
        return _with_nested(_with_side_table(dataset, side, options.id), options)
    return replace(dataset, id_column=dataset.table.find(options.id)) if options.id else dataset


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _from_path(hints: Hints, options: Options) -> Dataset:
    path = Path(options.input)
    require_exists(path)
    if path.is_dir():
        return _from_images(path)
    if not may_hold_edges(path):
        if options.format == "edges":
            raise ValueError(f"{path.name} cannot be an edge list, which is a text file; save it as .csv")
        return replace(_from_table(read_table(path, hints)), is_array=path.suffix.lower() in ARRAYS)
    text = read_text(path, options.encoding)
    if is_matrix_market(text):
        matrix = read_matrix(text)
        is_square = sparse.issparse(matrix) and matrix.shape[0] == matrix.shape[1]
        is_graph = is_square if options.format is None else options.format == "edges"
        return _from_matrix(matrix, text.name, is_graph, options)
    may_guess = options.format is None and not _asks_for_columns(options)
    seems_edges = may_guess and looks_like_edges(text) and not _lists_routes(text, options)
    if options.format == "edges" or seems_edges:
        graph = read_edges(text, directed=options.directed, decimal=hints.decimal)
        return _from_graph(graph, text.name, options)
    return _from_table(read_table(text, hints))


def _from_memory(hints: Hints, options: Options) -> Dataset:
    if not is_path(options.table):
        encoding = () if is_path(options.quotas) else ("encoding",)
        options.refuse((*encoding, "header_row", "sheet"), "data that is no file")
    if sparse.issparse(options.input):
        return _from_matrix(sparse.csr_array(options.input), "the matrix", options.format == "edges", options)
    if options.format == "edges":
        raise ValueError(f"{option('format', 'edges')} is for a text file or a square sparse matrix")
    table = replace(read_frame(options.input), style=Style(decimal=hints.decimal))
    return replace(_from_table(table), is_array=not library_of(options.input))


def _asks_for_columns(options: Options) -> bool:
    """Then a file headed "from, to, price" is a table of flights, not a graph."""
    if options.has("distances", "text", "sets"):
        return True
    named = {fold(name) for name in options.named_columns() if name != options.id}
    return not options.has("table") and (options.has("quotas") or bool(named - {"node", "degree"}))


def _lists_routes(text: Text, options: Options) -> bool:
    top = itertools.islice(split_rows(text, detect_delimiter(text)), 20)
    return any(_routes_in(list(cells), options) for _, cells in top)


def _routes_in(header: list[str], options: Options) -> list[str] | None:
    """Unless an option shows that the rows themselves, or a graph, are meant."""
    if options.objective != "medoids" and options.has("objective", "directed", "cover", *_ABOUT_FEATURES):
        return None
    columns = columns_of_routes(header)
    named = (*options.cost, *options.group, *options.score, *options.penalty, options.id or "")
    if columns is None or options.has("format") or set(map(fold, named)) & set(map(fold, columns[1:])):
        return None
    return columns


def _with_nested(dataset: Dataset, options: Options) -> Dataset:
    paths = [name.strip() for name in options.named_columns() if "." in name]
    drawn = {path: column for path in paths if (column := nested_column(dataset.table, path)) is not None}
    table = dataset.table.with_columns(dataset.table.columns | drawn)
    return replace(dataset, table=table, nested=(*dataset.nested, *drawn))


def _side_table(dataset: Dataset, source: Any, hints: Hints) -> Table:
    side = read_table(source, hints) if is_path(source) else read_frame(source)
    is_bare = Path(source).suffix.lower() == ".npy" if is_path(source) else not library_of(source)
    if is_bare and list(side.columns) in (["vector"], ["text"]):  # That name would hide the input's own.
        name = dataset.table.unused_name(Path(source).stem if is_path(source) else "table")
        note(f"Read {side.source} as the column {quoted(name)}.")
        return side.with_columns({name: next(iter(side.columns.values()))})
    return side


def _from_matrix(matrix: Any, name: str, is_graph: bool, options: Options) -> Dataset:
    height, width = matrix.shape
    if is_graph:
        if height != width:
            raise ValueError(
                f"{name} is {height:,} x {width:,}, but the matrix of a graph is square; leave out {option('format')}"
            )
        return _from_graph(graph_of(matrix, name, directed=options.directed), name, options)
    note_default(f"Read {name}: {counted(height, 'row')} of {counted(width, 'feature')}", "format")
    if not sparse.issparse(matrix):
        return Dataset(name, "row", Table(name, {"vector": matrix}, np.arange(1, height + 1)), is_array=True)
    table = Table(name, {"position": np.arange(height)}, np.arange(height), indexes=("position",))
    return Dataset(name, "row", table, sparse_rows=matrix, is_array=True)


def _from_table(table: Table) -> Dataset:
    note(f"Read {table.source}: {counted(len(table), 'row')}, {counted(len(table.columns), 'column')}.")
    return Dataset(table.source, "row", table)


def _from_images(folder: Path) -> Dataset:
    images = read_images(folder)
    name, classes = folder.resolve().name, sorted(set(images.classes) - {""})
    columns = {"file": images.files}
    if classes:
        columns["class"] = [label or "(top folder)" for label in images.classes]
    within = f" in the classes {listing(classes)}" if classes else ""
    note(f"Read {name}: {counted(len(images.files), 'image')}{within}.")
    table = make_table(name, columns)

    def picture(item: int) -> Image.Image:
        return open_image(folder / images.files[item], THUMBNAIL_SIDE)

    return Dataset(name, "image", table, "file", pixels=images.pixels, picture=picture)


def _from_graph(graph: Graph, name: str, options: Options) -> Dataset:
    edges = counted(graph.edges, "directed edge" if options.directed else "undirected edge")
    note(
        f"Read {name} as an edge list: {counted(len(graph.nodes), 'node')}, {edges} "
        f"({option('format')}, {option('directed', True)})."
    )
    table = make_table(name, {"node": graph.nodes, "degree": np.diff(graph.weights.indptr)})
    return Dataset(name, "node", table, "node", graph=graph.weights)


def _with_side_table(dataset: Dataset, side: Table, id_column: str | None) -> Dataset:
    """Rows of an array match by position; the others, by name."""
    own = dict(dataset.table.columns)
    key = side.find(id_column) if id_column else None
    if dataset.id_column:
        key, positions = _match_names(dataset, side, key)
        dataset = _with_places_from(side, key, dataset)
        side = side.take(positions)
        del own[str(dataset.id_column)]
    elif len(side) != len(dataset.table):
        raise ValueError(
            f"{side.source} has {counted(len(side), 'row')} of data, but {dataset.name} has "
            f"{len(dataset.table):,}; give one row for each, in the same order, under a header"
        )
    if hidden := [name for name in own if name in side.columns]:
        note(f"Taken from {side.source} and not from {dataset.name}: {listing(hidden)}.")
    columns = side.columns | {name: column for name, column in own.items() if name not in hidden}
    origins = {name: dataset.table for name in own if name not in hidden and not dataset.id_column}
    indexes = tuple(name for name in (*side.indexes, *dataset.table.indexes) if name in columns)
    table = replace(side, columns=columns, origins=origins, indexes=indexes)
    return replace(dataset, table=table, id_column=key)


def _with_places_from(side: Table, key: str, dataset: Dataset) -> Dataset:
    """One table may describe both the sites and the places."""
    if not (routes := dataset.routes):
        return dataset
    name = next(iter(routes.places.columns))
    rows = {node_name(text): row for row, text in enumerate(side.texts(key))}
    found = [rows.get(node_name(text), -1) for text in routes.places.texts(name)]
    if -1 in found:
        return dataset
    more = {own: column[found] for own, column in side.columns.items() if own not in routes.places.columns}
    places = routes.places.with_columns(routes.places.columns | more)
    return replace(dataset, routes=replace(routes, places=places))


def _match_names(dataset: Dataset, side: Table, key: str | None) -> tuple[str, Column]:
    """The column of the side table that names the items, and the row of each item."""
    names = dataset.table.texts(str(dataset.id_column))

    def spelled(text: str) -> str:
        return (
            node_name(text) if dataset.noun != "image" else re.sub(r"^\./", "", tidy(text).replace("\\", "/"))
        )

    full = list(map(spelled, names))
    short = [name.rpartition("/")[2] for name in full]
    spellings = [full, short] if dataset.noun == "image" and len(set(short)) == len(short) else [full]
    columns = {name: list(map(spelled, side.texts(name))) for name in ([key] if key else side.columns)}
    key, wanted = max(
        ((name, spelling) for name in columns for spelling in spellings),
        key=lambda pair: len(set(columns[pair[0]]).intersection(pair[1])),
    )
    rows: dict[str, int] = {}
    for position, name in enumerate(columns[key]):
        if rows.setdefault(name, position) != position:
            raise ValueError(f"{side.place(position, key)}: {quoted(name)} is listed twice; keep one row")
    if absent := [name for name in wanted if name not in rows]:
        raise ValueError(
            f"{side.source} has no row in column {quoted(key)} for {counted(len(absent), dataset.noun)} "
            f"({listing(absent, 5)}); add them, or give {option('id')} the column that names them"
        )
    unused = f"; {counted(len(side) - len(wanted), 'row')} matched none" if len(side) > len(wanted) else ""
    note_default(f"Matched {side.source} to the {dataset.noun}s by its column {quoted(key)}{unused}", "id")
    return key, np.array([rows[name] for name in wanted])
