"""From the columns that describe an item to one matrix, and the natural way to compare its rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats
from submax.core.machine import require_memory
from submax.files.columns import kind_of, read_vectors
from submax.files.labels import read_labels
from submax.files.notes import note
from submax.files.sets import holds_sets, incidence, read_bits, read_sets
from submax.files.table import Column, Table
from submax.files.wording import counted, fold, listing, natural_order, quoted
from submax.tasks.columns import AS_PLAIN_NUMBERS, EMBEDDING_WIDTH, default_columns, series
from submax.tasks.dataset import Dataset
from submax.tasks.numbers import read_filled, refuse_huge
from submax.tasks.options import Options
from submax.tasks.places import coordinate_pairs, read_coordinates
from submax.tasks.texts import is_free_text, only_text, read_grams

ADDING_AMOUNTS = ("feature-based", "coverage")
# No entry of an embedding varies this many times more than its typical entry.
_EMBEDDING_SPREAD = 10
_MOST_DENSE_LABELS = 1000
_PLANE = {"x", "y", "z", "easting", "northing"}
_SCALINGS = {
    "standard": "each feature to mean 0 and standard deviation 1",
    "center": "each feature to mean 0",
    "none": "none",
}


@dataclass(frozen=True)
class Features:
    matrix: Any  # An array, or a CSR array.
    columns: list[str]
    metric: str  # The natural one: "cosine", "euclidean", "jaccard" or "haversine".
    are_sets: bool = False
    relevance: Floats | None = None  # To the query.


class _Block(NamedTuple):
    """What one column gives."""

    matrix: Any
    kind: str  # "number", "labels", "set", "bits" or "text".
    relevance: Floats | None = None


def build_features(dataset: Dataset, options: Options, taken: dict[str, str]) -> Features | None:
    """The scaled features, or None if the table has none. `taken` gives columns that have another role."""
    table = dataset.table
    if options.sets:
        options.refuse(("features", "ignore", "text", "query", "scale"), "--sets")
        name = table.find(options.sets)
        return _joined({name: _Block(read_sets(table, name, options.label_separator), "set")}, options)
    texts = [table.find(name) for name in options.text] or (
        only_text(table, options) if options.has("query") else []
    )
    if options.has("query") and not texts:
        raise ValueError("--query needs the text to look in; give --text COLUMN")
    if not (options.features or texts) and (own := _own_features(dataset, options)):
        return own

    ignored = table.expand(options.ignore) if options.ignore else []
    if options.features or texts:
        named, left_out = table.expand(options.features or []), set(ignored)
        names = list(dict.fromkeys([*texts, *(name for name in named if name not in left_out)]))
    else:
        names = default_columns(dataset, taken | dict.fromkeys(ignored, "--ignore"), options)
    if not names:
        return None
    pairs = coordinate_pairs(table, names)
    if (
        len(names) == 2
        and pairs
        and not options.has(*AS_PLAIN_NUMBERS)
        and options.objective not in ADDING_AMOUNTS
    ):
        note(
            f"Features: {listing(pairs[0])}, as a place on the globe. Distances are in kilometres (--features)."
        )
        return Features(read_coordinates(table, pairs[0]), list(pairs[0]), "haversine")
    if pairs and len(names) > 2:
        note(
            f"Beside other features, {listing(pairs[0])} count as plain numbers; alone, they are a place (--features)."
        )
    # In a fixed order, so that the order of a file's columns cannot change a sum's last digit.
    blocks = {name: _read(table, name, name in texts, options) for name in sorted(names, key=natural_order)}
    if not options.features:
        count = sum(block.matrix.shape[1] for block in blocks.values() if block.kind == "number")
        width = f" ({counted(count, 'number')})" if count not in (0, len(names)) else ""
        note(f"Features: {listing([n for n in table.columns if n in blocks], 8)}{width} (--features).")
    return _joined(blocks, options)


def tell_rows_apart(features: Features) -> bool:
    """False if any two rows are as alike as any other two: all are the same, or none shares anything of its own."""
    matrix, n = features.matrix, features.matrix.shape[0]
    lowest, highest = (
        end.toarray() if sparse.issparse(end) else end for end in (matrix.min(axis=0), matrix.max(axis=0))
    )
    if n < 2 or (lowest == highest).all():
        return n < 2
    if n == 2 or features.metric not in ("cosine", "jaccard") or (lowest < 0).any():
        return True
    holders = np.bincount(matrix.indices) if sparse.issparse(matrix) else np.count_nonzero(matrix, axis=0)
    is_telling = (holders > 1) & (holders < n)
    # Features that every row has say something if they are amounts, but not if they are words.
    return bool(
        is_telling.any() or (not sparse.issparse(matrix) and ((holders == n) & (lowest < highest)).any())
    )


def _own_features(dataset: Dataset, options: Options) -> Features | None:
    if dataset.sparse_rows is not None:
        options.refuse(("scale",), "a sparse matrix")
        return Features(
            dataset.sparse_rows, [], "cosine", are_sets=bool((dataset.sparse_rows.data == 1).all())
        )
    if dataset.pixels is None:
        return None
    side = dataset.pixels.shape[1]
    note(f"Features: the colours of each image at {side} x {side} pixels.")
    matrix = dataset.pixels.reshape(len(dataset.table), -1).astype(np.float32) / 255
    scale = _scaling(options, "center", "to compare how images differ from the average one")
    return Features(_scaled(matrix, scale), [], "cosine")


def _read(table: Table, name: str, is_text: bool, options: Options) -> _Block:
    kind, separator, is_covering = (
        kind_of(table, name),
        options.label_separator,
        options.objective == "coverage",
    )
    if is_text or is_free_text(table, name, separator):
        note(f"Column {quoted(name)} is text, compared by the TF-IDF of its runs of 3 and 4 characters.")
        grams = read_grams(table, name, options.query)
        return _Block(grams.rows, "text", grams.relevance)
    if kind == "bits":
        note(f"Column {quoted(name)} holds fingerprints: each 0 or 1 is a bit.")
        return _Block(read_bits(table, name), "bits")
    if (
        is_covering
        and not options.scale
        and (
            holds_sets(table, name) if kind == "vector" else kind == "number" and _has(table, name, separator)
        )
    ):
        note(f"Column {quoted(name)} holds sets, whose members are numbers (--scale none reads amounts).")
        return _Block(read_sets(table, name, separator), "set")
    if kind == "vector":
        vectors = read_vectors(table, name)
        refuse_huge(table, name, vectors)
        return _Block(vectors, "number")
    if kind != "text":
        remedy = "correct it" if options.features else "correct it, or leave the column out with --ignore"
        return _Block(read_filled(table, name, options.fill_missing, remedy)[:, None], "number")
    labels = read_labels(table, name, separator=separator, gaps=options.fill_missing)
    index = {label: i for i, label in enumerate(sorted({label for row in labels for label in row}))}
    note(
        f"Column {quoted(name)} holds labels, so each of its {len(index):,} is a feature of 0 or 1 (--text)."
    )
    if len(index) > _MOST_DENSE_LABELS:
        return _Block(incidence(labels, f"labels in column {quoted(name)}", table.source), "labels")
    require_memory(len(table) * len(index) * 24, f"column {quoted(name)} as a feature", "leave it out")
    matrix = np.zeros((len(table), len(index)))
    for position, row in enumerate(labels):
        matrix[position, [index[label] for label in row]] = 1
    return _Block(matrix, "labels")


def _has(table: Table, name: str, separator: str) -> bool:
    return bool(separator) and any(separator in text for text in table.texts(name))


def _joined(blocks: dict[str, _Block], options: Options) -> Features:
    names, kinds = list(blocks), {block.kind for block in blocks.values()}
    if not sum(block.matrix.shape[1] for block in blocks.values()):
        raise ValueError(
            f"every cell of {listing(names)} is empty, so it tells no rows apart; use another column"
        )
    are_sets = kinds <= {"labels", "set", "bits"}
    dense = {name: block for name, block in blocks.items() if not sparse.issparse(block.matrix)}
    numbers: Any
    numbers, metric = _dense(dense, options) if dense else (None, "cosine")
    if len(dense) == len(blocks):
        return Features(numbers, names, metric, are_sets)
    parts = [block.matrix for name, block in blocks.items() if name not in dense]
    if dense and options.objective not in ADDING_AMOUNTS and not are_sets:
        note("Each column of text or sets counts as much as all the other features together.")
        parts = [of_length_one(part) for part in parts]
        spread = np.sqrt(numbers.var(axis=0).sum()) or 1.0
        numbers = of_length_one(numbers) if metric == "cosine" else numbers / spread
    elif not dense:
        options.refuse(("scale",), "text, sets or fingerprints")
    matrix = (
        sparse.hstack(
            [*parts, *([sparse.csr_array(numbers)] if dense else [])], format="csr", dtype=np.float32
        )
        if len(blocks) > 1
        else parts[0]
    )
    relevances = [block.relevance for block in blocks.values() if block.relevance is not None]
    metric = "jaccard" if kinds <= {"set", "bits"} else metric
    return Features(matrix, names, metric, are_sets, np.mean(relevances, axis=0) if relevances else None)


def of_length_one(rows: Any) -> Any:
    from sklearn.preprocessing import normalize

    return normalize(rows)


def _dense(blocks: dict[str, _Block], options: Options) -> tuple[Any, str]:
    matrices = [block.matrix for block in blocks.values()]
    matrix = matrices[0] if len(matrices) == 1 else np.hstack(matrices)
    measured = np.repeat(
        [block.kind == "number" for block in blocks.values()], [m.shape[1] for m in matrices]
    )
    embedding = measured.all() and _is_embedding(matrix, list(blocks))
    if not measured.any():
        scale = options.scale or "none"
    elif embedding:
        scale = _scaling(options, "center", "as this looks like an embedding")
    elif options.objective == "medoids" and (matrix.shape[1] == 1 or set(map(fold, blocks)) <= _PLANE):
        scale = _scaling(options, "none", "so that distances are in the file's own units")
    else:
        scale = _scaling(options, "standard", "so that units do not matter")
    if scale == "none" and options.objective == "medoids":  # A grid's coordinates need all their digits.
        return matrix.astype(np.float64), "cosine" if embedding else "euclidean"
    return _scaled(matrix, scale, measured), "cosine" if embedding or not measured.any() else "euclidean"


def _is_embedding(matrix: Column, names: list[str]) -> bool:
    if matrix.shape[1] < EMBEDDING_WIDTH or (len(names) > 1 and series(names) != names):
        return False
    spreads = matrix[:: max(len(matrix) // 5000, 1)].std(axis=0, dtype=np.float64)
    return not spreads.any() or bool(spreads.max() <= _EMBEDDING_SPREAD * np.median(spreads[spreads > 0]))


def _scaling(options: Options, default: str, reason: str) -> str:
    if options.scale:
        return str(options.scale)
    if options.objective in ADDING_AMOUNTS:
        default, reason = "none", "as this objective adds up amounts"
    note(f"Scaling: {_SCALINGS[default]}, {reason} (--scale).")
    return default


def _scaled(matrix: Column, scale: str, measured: Column | bool = True) -> Column:
    """In single precision, which halves the similarity matrix. Labels of 0 or 1 stay as they are."""
    if scale != "none":
        matrix = matrix - np.where(measured, matrix.mean(axis=0, dtype=np.float64), 0).astype(
            np.result_type(matrix.dtype, np.float32)
        )
    if scale == "standard":
        varies = measured & (matrix.max(axis=0) > matrix.min(axis=0))
        matrix /= np.where(varies, np.abs(matrix).max(axis=0), 1)  # First, so that squares cannot overflow.
        matrix /= np.where(varies, matrix.std(axis=0), 1)
    return matrix.astype(np.float32, copy=False)
