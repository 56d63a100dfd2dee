"""The items to choose from, whichever kind of file they came in."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import sparse

from submax.files.edges import looks_like_edges, node_name, read_edges
from submax.files.images import open_image, read_images
from submax.files.reading import Hints, may_hold_edges, read_table, require_exists
from submax.files.table import Column, Table, make_table
from submax.files.text import Text, read_text
from submax.files.wording import counted, fold, listing, quoted, tidy
from submax.tasks.options import Options

log = logging.getLogger(__name__)

THUMBNAIL_SIDE = 160
_ARRAYS = (".npy", ".npz")


@dataclass(frozen=True)
class Dataset:
    name: str
    noun: str  # "row", "image" or "node".
    table: Table
    id_column: str | None = None
    graph: sparse.csr_array | None = None
    pixels: Column | None = None
    picture: Callable[[int], Image.Image] | None = None


def load_dataset(options: Options) -> Dataset:
    path = Path(options.input)
    require_exists(path)
    hints = Hints(
        options.encoding,
        {"point": ".", "comma": ","}.get(options.decimal or ""),
        options.header_row,
        options.sheet,
    )
    if path.is_dir():
        dataset = _from_images(path)
    elif not may_hold_edges(path):
        if options.format == "edges":
            raise ValueError(f"{path.name} cannot be an edge list, which is a text file; save it as .csv")
        dataset = _from_table(read_table(path, hints))
    else:
        text = read_text(path, options.encoding)
        if options.format == "edges" or (
            options.format is None and not _asks_for_columns(options) and looks_like_edges(text)
        ):
            dataset = _from_edges(text, options.directed, hints)
        else:
            dataset = _from_table(read_table(text, hints))
    if options.directed and dataset.graph is None:
        raise ValueError(f"--directed is for edge lists; give --format edges if {path.name} is one")
    if options.table:
        if dataset.noun == "row" and path.suffix.lower() not in _ARRAYS:
            raise ValueError("--table adds columns to an array, a folder or an edge list, not to a table")
        dataset = _with_side_table(dataset, read_table(options.table, hints), options.id)
    elif options.id:
        dataset = replace(dataset, id_column=dataset.table.find(options.id))
    return dataset


def _asks_for_columns(options: Options) -> bool:
    """Then a file headed "from, to, price" is a table of flights, not a graph."""
    named = {fold(name) for name in [*options.cost, *options.group, options.score, options.features] if name}
    return not options.table and bool(named - {"node", "degree"})


def _from_table(table: Table) -> Dataset:
    log.info(f"Read {table.source}: {counted(len(table), 'row')}, {counted(len(table.columns), 'column')}.")
    return Dataset(table.source, "row", table)


def _from_images(folder: Path) -> Dataset:
    images = read_images(folder)
    name, classes = folder.resolve().name, sorted(set(images.classes) - {""})
    columns = {"file": images.files}
    if classes:
        columns["class"] = [label or "(top folder)" for label in images.classes]
    within = f" in the classes {listing(classes)}" if classes else ""
    log.info(f"Read {name}: {counted(len(images.files), 'image')}{within}.")
    table = make_table(name, columns)

    def picture(item: int) -> Image.Image:
        return open_image(folder / images.files[item], THUMBNAIL_SIDE)

    return Dataset(name, "image", table, "file", pixels=images.pixels, picture=picture)


def _from_edges(text: Text, directed: bool, hints: Hints) -> Dataset:
    graph = read_edges(text, directed=directed, decimal=hints.decimal)
    edges = counted(graph.edges, "directed edge" if directed else "undirected edge")
    nodes = counted(len(graph.nodes), "node")
    log.info(f"Read {text.name} as an edge list: {nodes}, {edges} (--format, --directed).")
    table = make_table(text.name, {"node": graph.nodes, "degree": np.diff(graph.weights.indptr)})
    return Dataset(text.name, "node", table, "node", graph=graph.weights)


def _with_side_table(dataset: Dataset, side: Table, id_column: str | None) -> Dataset:
    """Rows of an array match by position; images and nodes, by name."""
    own = dict(dataset.table.columns)
    key = side.find(id_column) if id_column else None
    if dataset.id_column:
        key, positions = _match_names(dataset, side, key)
        side = side.take(positions)
        del own[dataset.id_column]
    elif len(side) != len(dataset.table):
        raise ValueError(
            f"{side.source} has {counted(len(side), 'row')} of data, but {dataset.name} has "
            f"{len(dataset.table):,}; give one row for each, in the same order, under a header"
        )
    if hidden := [name for name in own if name in side.columns]:
        log.info(f"Taken from {side.source} and not from {dataset.name}: {listing(hidden)}.")
    columns = side.columns | {name: column for name, column in own.items() if name not in hidden}
    origins = {name: dataset.table for name in own if name not in hidden and not dataset.id_column}
    return replace(dataset, table=replace(side, columns=columns, origins=origins), id_column=key)


def _match_names(dataset: Dataset, side: Table, key: str | None) -> tuple[str, Column]:
    """The column of the side table that names the items, and the row of each item."""
    names = dataset.table.texts(str(dataset.id_column))

    def spelled(text: str) -> str:
        return (
            node_name(text) if dataset.noun == "node" else re.sub(r"^\./", "", tidy(text).replace("\\", "/"))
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
            f"({listing(absent, 5)}); add them, or give --id the column that names them"
        )
    unused = f"; {counted(len(side) - len(wanted), 'row')} matched none" if len(side) > len(wanted) else ""
    log.info(f"Matched {side.source} to the {dataset.noun}s by its column {quoted(key)}{unused} (--id).")
    return key, np.array([rows[name] for name in wanted])
