"""Which columns describe an item, and how they are scaled."""

import fnmatch
import logging
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from submax.core.checks import Floats
from submax.core.machine import require_memory
from submax.files.columns import kind_of, read_numbers, read_vectors
from submax.files.labels import read_labels
from submax.files.table import Column, Table
from submax.files.wording import counted, fold, listing, natural_order, quoted
from submax.tasks.dataset import Dataset
from submax.tasks.identifiers import is_id_column
from submax.tasks.options import Options

log = logging.getLogger(__name__)

ADDING_AMOUNTS = ("feature-based", "coverage")
# Fewer numbers than this are coordinates or measurements, where length matters as much as direction.
_EMBEDDING_WIDTH = 16
# No entry of an embedding varies this many times more than its typical entry.
_EMBEDDING_SPREAD = 10
_MOST_CATEGORIES = 1000
_LARGEST = np.float64(1e30)
_DATE_NAME = re.compile(r"(.*[\W_])?(date|datetime|timestamp)|date[\W_].*|.*ed[ _](at|on)")
_SCALINGS = {
    "standard": "each feature to mean 0 and standard deviation 1",
    "center": "each feature to mean 0",
    "none": "none",
}


@dataclass(frozen=True)
class Features:
    matrix: Column
    columns: list[str]
    by_direction: bool  # Whether cosine is the natural way to compare rows.


def build_features(dataset: Dataset, options: Options, taken: dict[str, str]) -> Features | None:
    """The scaled features, or None if the table has none. `taken` gives columns that have another role."""
    table = dataset.table
    if dataset.pixels is not None and not options.features:
        side = dataset.pixels.shape[1]
        log.info(f"Features: the colours of each image at {side} x {side} pixels.")
        matrix = dataset.pixels.reshape(len(table), -1).astype(np.float32) / 255
        scale = _scaling(options, "center", "to compare how images differ from the average one")
        return Features(_scaled(matrix, scale), [], by_direction=True)

    ignored = _expand(table, options.ignore) if options.ignore else []
    if options.features:
        names = [name for name in _expand(table, options.features) if name not in ignored]
    else:
        names = _default_columns(dataset, taken | dict.fromkeys(ignored, "--ignore"))
    if not names:
        return None
    names.sort(key=natural_order)  # So that the order of a file's columns cannot change a sum's last digit.
    kinds = {name: kind_of(table, name) for name in names}
    blocks = [_read(table, name, kinds[name], options) for name in names]
    matrix = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
    if not options.features:
        width = f" ({counted(matrix.shape[1], 'number')})" if matrix.shape[1] != len(names) else ""
        log.info(f"Features: {listing([n for n in table.columns if n in kinds], 8)}{width} (--features).")

    measured = np.repeat([kind != "text" for kind in kinds.values()], [block.shape[1] for block in blocks])
    embedding = measured.all() and _is_embedding(matrix, names)
    if not measured.any():
        scale = options.scale or "none"
    elif embedding:
        scale = _scaling(options, "center", "as this looks like an embedding")
    else:
        scale = _scaling(options, "standard", "so that units do not matter")
    return Features(
        _scaled(matrix, scale, measured), names, by_direction=bool(embedding or not measured.any())
    )


def read_filled(table: Table, name: str, fill: bool, remedy: str = "correct it") -> Floats:
    """A column of numbers, with the median in its gaps if `fill`."""
    values = read_numbers(
        table, name, remedy=remedy, gap_remedy="fill it in, or give --fill-missing", gaps=fill
    )
    _refuse_huge(table, name, values[:, None])
    gaps = np.isnan(values)
    if gaps.all():
        raise ValueError(f"{table.source}: column {quoted(name)} has no numbers; use another")
    if gaps.any():
        values[gaps] = median = np.median(values[~gaps])
        log.info(f"Filled {counted(int(gaps.sum()), 'gap')} in {quoted(name)} with the median, {median:g}.")
    return values


def _refuse_huge(table: Table, name: str, matrix: Column) -> None:
    """Such numbers are usually codes for "unknown", and their squares would overflow."""
    huge = ((matrix > _LARGEST) | (matrix < -_LARGEST)).any(axis=1)
    if huge.any():
        place = table.place(int(huge.argmax()), name)
        raise ValueError(f"{place}: a number is beyond {_LARGEST:g}; correct it, or rescale the column")


def _expand(table: Table, text: str) -> list[str]:
    """The columns in a list of names and patterns."""
    known = {fold(name) for name in table.columns}
    names = []
    for part in [text] if fold(text) in known else filter(str.strip, text.split(",")):
        pattern = fold(part)
        matches = [name for name in table.columns if fnmatch.fnmatchcase(fold(name), pattern)]
        names += matches if matches and pattern not in known else [table.find(part)]
    return list(dict.fromkeys(names))


def _default_columns(dataset: Dataset, taken: dict[str, str]) -> list[str]:
    """The embedding if there is one, and otherwise every column of numbers that has no other role."""
    table = dataset.table
    roles = {name: taken.get(name) or kind_of(table, name) for name in table.columns}
    series = _series([name for name, role in roles.items() if role == "number"])
    for name, role in roles.items():
        if name == dataset.id_column or (
            role in ("number", "text") and name not in series and is_id_column(table, name)
        ):
            roles[name] = "id"
        elif role == "number" and _DATE_NAME.fullmatch(fold(name)):  # As it would not be if written out.
            roles[name] = "date"
    vectors = [name for name, role in roles.items() if role == "vector"]
    if len(vectors) > 1:
        raise ValueError(
            f"{dataset.name} has several vectors a row ({listing(vectors)}); name one in --features"
        )
    names = vectors or series or [name for name, role in roles.items() if role == "number"]
    others = defaultdict(list)
    for name in (name for name in roles if name not in names):
        others["beside the vector" if roles[name] == "number" else roles[name]].append(name)
    if others:
        log.info(
            f"Not features: {'; '.join(f'{listing(group, 8)} ({role})' for role, group in others.items())}."
        )
    return names


def _series(names: list[str]) -> list[str]:
    """The columns that are numbered like f0, f1, ... in a run long enough to be one vector."""
    families = defaultdict(list)
    for name in names:
        if match := re.fullmatch(r"(.*?)[0-9]+\]?", fold(name)):
            families[match[1]].append(name)
    return [name for family in families.values() if len(family) >= _EMBEDDING_WIDTH for name in family]


def _is_embedding(matrix: Column, names: list[str]) -> bool:
    if matrix.shape[1] < _EMBEDDING_WIDTH or (len(names) > 1 and _series(names) != names):
        return False
    spreads = matrix[:: max(len(matrix) // 5000, 1)].std(axis=0, dtype=np.float64)
    return not spreads.any() or bool(spreads.max() <= _EMBEDDING_SPREAD * np.median(spreads[spreads > 0]))


def _read(table: Table, name: str, kind: str, options: Options) -> Column:
    if kind == "vector":
        vectors = read_vectors(table, name)
        _refuse_huge(table, name, vectors)
        return vectors
    if kind != "text":
        remedy = "correct it" if options.features else "correct it, or leave the column out with --ignore"
        return read_filled(table, name, options.fill_missing, remedy)[:, None]
    labels = read_labels(table, name, separator=options.label_separator, gaps=options.fill_missing)
    index = {label: i for i, label in enumerate(sorted({label for row in labels for label in row}))}
    if len(index) > _MOST_CATEGORIES:
        raise ValueError(
            f"column {quoted(name)} is text with {len(index):,} different values, but a feature may have "
            f"{_MOST_CATEGORIES:,}; leave it out, or turn it into an embedding first"
        )
    require_memory(len(table) * len(index) * 24, f"column {quoted(name)} as a feature", "leave it out")
    log.info(f"Column {quoted(name)} is text, so each of its {len(index)} labels is a feature of 0 or 1.")
    matrix = np.zeros((len(table), len(index)))
    for position, row in enumerate(labels):
        matrix[position, [index[label] for label in row]] = 1
    return matrix


def _scaling(options: Options, default: str, reason: str) -> str:
    if options.scale:
        return str(options.scale)
    if options.objective in ADDING_AMOUNTS:
        default, reason = "none", "as this objective adds up amounts"
    log.info(f"Scaling: {_SCALINGS[default]}, {reason} (--scale).")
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
