"""From the columns that describe an item to one matrix, and the natural way to compare its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist

from submax.catalog import ADDING_AMOUNTS
from submax.core.checks import Floats
from submax.files.columns import kind_of, read_vectors
from submax.files.notes import note, note_default
from submax.files.sets import read_sets
from submax.files.spelling import option
from submax.files.table import Column, Table
from submax.files.wording import counted, listing, natural_order
from submax.tables.blocks import FeatureBlock, read_block, read_category
from submax.tables.columns import default_columns
from submax.tables.dataset import Dataset
from submax.tables.options import Options
from submax.tables.places import coordinate_pairs, read_coordinates
from submax.tables.scaling import of_length_one, scale_blocks, scaled, stated_scaling
from submax.tables.texts import only_text

_MOST_COMPARED = 1000  # Rows that must all be equally far apart.


@dataclass(frozen=True)
class TableFeatures:
    matrix: Any  # An array, or a CSR array.
    columns: list[str]
    metric: str  # The natural one: "cosine", "euclidean", "jaccard" or "haversine".
    are_sets: bool = False
    relevance: Floats | None = None  # To the query.
    is_blank: Column | None = None  # The rows without text, if text is all there is.


def build_features(dataset: Dataset, options: Options, taken: dict[str, str]) -> TableFeatures | None:
    """The scaled features, or None if the table has none. `taken` gives columns that have another role."""
    table = dataset.table
    if options.sets:
        options.refuse(("features", "ignore", "text", "query", "scale"), option("sets"))
        name = table.find(options.sets)
        return _joined({name: FeatureBlock(read_sets(table, name, options.label_separator), "set")}, options)
    texts = [table.find(name) for name in options.text]
    if options.has("query") and not (texts := texts or only_text(table, options)):
        raise ValueError(f"{option('query')} needs the text to look in; give {option('text', 'COLUMN')}")
    if not (options.features or texts) and (own := _own_features(dataset, options)):
        return own

    ignored = table.expand(options.ignore) if options.ignore else []
    are_categories = False
    if options.features or texts:
        named, left_out = table.expand(options.features or []), set(ignored)
        names = list(dict.fromkeys([*texts, *(name for name in named if name not in left_out)]))
    else:
        names, are_categories = default_columns(
            dataset, taken | dict.fromkeys(ignored, option("ignore")), options
        )
    if not names:
        return None
    if are_categories:
        note_default(
            f"Features: the categories {listing(names, 8)}, with a 0 or 1 for each value", "features"
        )
        ordered = sorted(names, key=natural_order)
        return _joined({name: read_category(table, name, options) for name in ordered}, options)
    if place := _place(table, names, options):
        return place
    # In a fixed order, so that the order of a file's columns cannot change a sum's last digit.
    names.sort(key=natural_order)
    blocks = {name: read_block(table, name, name in texts, options) for name in names}
    if not options.features:
        count = sum(block.matrix.shape[1] for block in blocks.values() if block.kind == "number")
        width = f" ({counted(count, 'number')})" if count not in (0, len(names)) else ""
        note_default(f"Features: {listing([n for n in table.columns if n in blocks], 8)}{width}", "features")
    return _joined(blocks, options)


def tell_rows_apart(features: TableFeatures) -> bool:
    """False if any two rows are as alike as any other two: all are the same, or none shares anything of its own."""
    matrix, n = features.matrix, features.matrix.shape[0]
    lowest, highest = (
        end.toarray() if sparse.issparse(end) else end for end in (matrix.min(axis=0), matrix.max(axis=0))
    )
    if n < 2 or (lowest == highest).all():
        return n < 2
    if n == 2 or features.metric == "haversine":
        return True
    if sparse.issparse(matrix):
        holders = np.bincount(matrix.indices)
        is_shared = ((holders > 1) & (holders < n)).any()
        return bool(is_shared or features.metric == "euclidean" or matrix.nnz == matrix.shape[1] * n)
    if n > matrix.shape[1] + 1:  # So many cannot all be equally far apart.
        return True
    rows = of_length_one(matrix) if features.metric == "cosine" else matrix
    distances = np.concatenate([np.linalg.norm(rows[i + 1 :] - rows[i], axis=1) for i in range(2)])
    noise = 1e-5 * distances.max()
    return bool(np.ptp(distances) > noise or np.ptp(pdist(rows[:_MOST_COMPARED])) > noise)


def _place(table: Table, names: list[str], options: Options) -> TableFeatures | None:
    pairs = coordinate_pairs(table, names)
    if options.similarity == "haversine":  # The features are a place, whatever they are called.
        options.refuse(("scale", "decay"), option("similarity", "haversine"))
        if len(names) == 1 and kind_of(table, names[0]) == "vector":
            return TableFeatures(read_vectors(table, names[0]), names, "haversine")
        if len(names) != 2:
            raise ValueError(
                f"{option('similarity', 'haversine')} needs a latitude and a longitude, not {listing(names)}; "
                f"name them in {option('features')}"
            )
        pairs = pairs or [(names[0], names[1])]
    if not pairs or options.takes_degrees_for_numbers or options.objective in ADDING_AMOUNTS:
        return None
    if len(names) > 2:
        note_default(f"{listing(pairs[0])} count as plain numbers. Alone, they would be a place", "features")
        return None
    note_default(f"Features: {listing(pairs[0])}, as a place on the globe, in kilometres", "features")
    return TableFeatures(read_coordinates(table, pairs[0]), list(pairs[0]), "haversine")


def _own_features(dataset: Dataset, options: Options) -> TableFeatures | None:
    if dataset.sparse_rows is not None:
        options.refuse(("scale",), "a sparse matrix")
        are_sets = bool((dataset.sparse_rows.data == 1).all())
        return TableFeatures(dataset.sparse_rows, [], "cosine", are_sets)
    if dataset.pixels is None:
        return None
    side = dataset.pixels.shape[1]
    note(f"Features: the colours of each image at {side} x {side} pixels.")
    matrix = dataset.pixels.reshape(len(dataset.table), -1).astype(np.float32) / 255
    scale = stated_scaling(options, "center", "to compare how images differ from the average one")
    return TableFeatures(scaled(matrix, scale), [], "cosine")


def _joined(blocks: dict[str, FeatureBlock], options: Options) -> TableFeatures:
    names, kinds = list(blocks), {block.kind for block in blocks.values()}
    if not sum(block.matrix.shape[1] for block in blocks.values()):
        raise ValueError(
            f"every cell of {listing(names)} is empty, so it tells no rows apart; use another column"
        )
    are_sets = kinds <= {"labels", "set", "bits"}
    dense = {name: block for name, block in blocks.items() if not sparse.issparse(block.matrix)}
    parts = [block.matrix for name, block in blocks.items() if name not in dense]
    if dense:
        numbers, metric = scale_blocks(dense, options)
        if not parts:
            return TableFeatures(numbers, names, metric, are_sets)
        if options.objective not in ADDING_AMOUNTS and not are_sets:
            note("Each column of text or sets counts as much as all the other features together.")
            parts, spread = list(map(of_length_one, parts)), np.sqrt(numbers.var(axis=0).sum()) or 1.0
            numbers = of_length_one(numbers) if metric == "cosine" else numbers / spread
        parts.append(sparse.csr_array(numbers))
    else:
        options.refuse(("scale",), "text, sets or fingerprints")
        metric = "jaccard" if kinds <= {"set", "bits"} else "cosine"
    matrix = parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csr", dtype=np.float32)
    relevances = [block.relevance for block in blocks.values() if block.relevance is not None]
    is_blank = np.diff(matrix.indptr) == 0 if kinds == {"text"} else None
    relevance = np.mean(relevances, axis=0) if relevances else None
    return TableFeatures(matrix, names, metric, are_sets, relevance, is_blank)
