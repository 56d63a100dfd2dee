"""How items are compared: the similarity, and a neighbour graph where one is asked for or needed."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.catalog import metric_for
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.objectives import Objective
from submax.objectives.base import caveats_of
from submax.objectives.caveats import ON_A_GRAPH
from submax.objectives.named import objective_of_rows
from submax.tables.features import TableFeatures
from submax.tables.numbers import rounded
from submax.tables.options import Options
from submax.tables.places import in_space

MOST_COMPARED_IN_FULL = 10_000
_LINKS = 10_000_000
_FEWEST_NEIGHBORS = 10
_DISTANCES = {
    "euclidean": "Euclidean",
    "cosine": "1 less the cosine",
    "jaccard": "1 less the Jaccard similarity",
}


class ComparedRows(NamedTuple):
    """Rows, and the metric by which the library is to compare them."""

    rows: Any
    metric: str
    decay: float = 1.0


def similarity_measure(features: TableFeatures, options: Options) -> ComparedRows:
    rows: Any = in_space(features.matrix) if features.metric == "haversine" else features.matrix
    if options.decay is not None:
        return ComparedRows(rows, "exponential", options.decay)
    if (metric := options.similarity or features.metric) in ("cosine", "jaccard"):
        if not options.similarity:
            name = metric.replace("jaccard", "Jaccard, also called Tanimoto")
            note_default(f"Similarity: {name}", "similarity")
        return ComparedRows(rows, metric)
    # The root of the mean squared distance between two rows, which then have a similarity of 0.14.
    if sparse.issparse(rows):
        mean_square = rows.power(2).sum(dtype=np.float64) / rows.shape[0]
        variance = mean_square - np.square(rows.mean(axis=0, dtype=np.float64)).sum()
    else:
        variance = rows.var(axis=0, dtype=np.float64).sum()
    decay = rounded(2 / math.sqrt(2 * variance)) if variance > 0 else 1.0
    note_default(f"Similarity: exp(-{decay:g} x distance)", "similarity", "decay")
    return ComparedRows(rows, "exponential", decay)


def distance_measure(features: TableFeatures, options: Options) -> ComparedRows:
    metric = metric_for("medoids", options.similarity or features.metric)
    if not options.similarity and metric != "haversine":
        note_default(f"Distance: {_DISTANCES[metric]}", "similarity")
    return ComparedRows(features.matrix, metric)


def objective_of(
    kind: str, compared: ComparedRows, noun: str, settings: dict[str, Any], options: Options
) -> tuple[Objective, str | None]:
    """On all pairs, unless the options or the size ask for less. Then also what the figures refer to."""
    (rows, metric, decay), n, neighbors, sample = compared, compared.rows.shape[0], options.neighbors, ""
    if kind == "graph-cut" or options.redundancy:
        options.refuse(("sample",), "an objective that compares the chosen with each other")
        if neighbors is None and n > MOST_COMPARED_IN_FULL:
            neighbors = max(int(rounded(_LINKS / n)), _FEWEST_NEIGHBORS)
            note_default(
                f"Neighbour graph, as this objective stores its pairs and there are over {MOST_COMPARED_IN_FULL:,} "
                f"{noun}s: each {noun} is linked to its {neighbors:,} nearest. The value and the bound refer to this "
                "graph",
                "neighbors",
            )
    # A graph would not do for the determinant: any items that are not linked would look equally unlike.
    if kind == "log-determinant" and metric != "cosine" and n > MOST_COMPARED_IN_FULL:
        raise ValueError(
            f"{option('objective', kind)} takes {MOST_COMPARED_IN_FULL:,} items under the {metric} "
            f"similarity, not {n:,}; give {option('similarity', 'cosine')}, which has no such limit"
        )
    if options.sample and options.sample < n:  # It is part of the problem, so the seed does not change it.
        drawn = np.sort(np.random.default_rng(0).permutation(n)[: options.sample])
        weights = settings["weights"][drawn] if "weights" in settings else None
        settings = settings | {"to": rows[drawn], "weights": weights}
        sample = f" to a sample of {options.sample:,} {noun}s"
    objective = objective_of_rows(kind, rows, metric, decay, neighbors or None, **settings)
    if ON_A_GRAPH in caveats_of(objective, np.arange(0)):
        return objective, f"a neighbour graph{sample}"
    return objective, f"a graph{sample}" if sample else None
