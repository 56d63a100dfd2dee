"""What one column gives as features."""

from typing import Any, NamedTuple

import numpy as np

from submax.catalog import ADDING_AMOUNTS
from submax.core.checks import Floats
from submax.core.machine import require_memory
from submax.files.columns import kind_of, read_vectors
from submax.files.labels import read_labels
from submax.files.notes import note, note_default
from submax.files.sets import holds_sets, incidence, read_bits, read_sets
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import quoted
from submax.tables.numbers import read_filled, refuse_huge
from submax.tables.options import Options
from submax.tables.texts import is_free_text, read_grams

_MOST_DENSE_LABELS = 1000


class FeatureBlock(NamedTuple):
    matrix: Any  # An array, or a CSR array.
    kind: str  # "number", "labels", "set", "bits" or "text".
    relevance: Floats | None = None  # Of a text, to the query.


def read_block(table: Table, name: str, is_text: bool, options: Options) -> FeatureBlock:
    kind, separator = kind_of(table, name), options.label_separator
    is_text = is_text or is_free_text(table, name, separator)
    if is_text or (kind == "text" and _has_a_label_a_row(table, name, options)):
        note(f"Column {quoted(name)} is text, compared by the TF-IDF of its runs of 3 and 4 characters.")
        grams = read_grams(table, name, options.query)
        return FeatureBlock(grams.rows, "text", grams.relevance)
    if kind == "bits":
        note(f"Column {quoted(name)} holds fingerprints: each 0 or 1 is a bit.")
        return FeatureBlock(read_bits(table, name), "bits")
    if kind == "text":
        labels = read_labels(table, name, separator=separator, gaps=options.fill_missing)
        block = _of_labels(table, name, labels)
        note_default(
            f"Column {quoted(name)} has {block.matrix.shape[1]:,} labels, each a feature of 0 or 1", "text"
        )
        return block
    if options.objective == "coverage" and not options.scale and _names_members(table, name, kind, separator):
        note(
            f"Column {quoted(name)} holds sets, whose members are numbers ({option('scale', 'none')} reads amounts)."
        )
        return FeatureBlock(read_sets(table, name, separator), "set")
    if kind == "vector":
        vectors = read_vectors(table, name)
        refuse_huge(table, name, vectors)
        return FeatureBlock(vectors, "number")
    remedy = "correct it" + ("" if options.features else f", or leave the column out with {option('ignore')}")
    return FeatureBlock(read_filled(table, name, options.fill_missing, remedy)[:, None], "number")


def read_category(table: Table, name: str, options: Options) -> FeatureBlock:
    """Numbers are labels here too, and so is an empty cell."""
    return _of_labels(table, name, read_labels(table, name, separator=options.label_separator, gaps=True))


def _has_a_label_a_row(table: Table, name: str, options: Options) -> bool:
    """Such as titles. As labels they would be all equally unlike, which matters unless they are only counted."""
    texts = table.texts(name)
    is_listed = any(text.startswith("[") or (options.label_separator or "|") in text for text in texts)
    return options.objective not in ADDING_AMOUNTS and not is_listed and len(set(texts)) > 0.9 * len(texts)


def _names_members(table: Table, name: str, kind: str, separator: str) -> bool:
    if kind == "vector":
        return holds_sets(table, name)
    return bool(separator) and any(separator in text for text in table.texts(name))


def _of_labels(table: Table, name: str, labels: list[list[str]]) -> FeatureBlock:
    index = {label: i for i, label in enumerate(sorted({label for row in labels for label in row}))}
    if len(index) > _MOST_DENSE_LABELS:
        return FeatureBlock(incidence(labels, f"labels in column {quoted(name)}", table.source), "labels")
    require_memory(len(table) * len(index) * 24, f"column {quoted(name)} as a feature", "leave it out")
    matrix = np.zeros((len(table), len(index)))
    for position, row in enumerate(labels):
        matrix[position, [index[label] for label in row]] = 1
    return FeatureBlock(matrix, "labels")
