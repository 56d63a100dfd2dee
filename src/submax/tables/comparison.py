"""How items are compared: the similarity, and a neighbour graph where one is asked for or needed."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.geometry.neighbors.graph import is_neighbor_graph
from submax.geometry.similarity import similarity
from submax.objectives import FacilityLocation, LogDeterminant, Objective
from submax.tables.features import TableFeatures
from submax.tables.numbers import rounded
from submax.tables.options import Options
from submax.tables.places import in_space
from submax.tables.scaling import of_length_one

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
            note_default(
                f"Similarity: {metric.replace('jaccard', 'Jaccard, also called Tanimoto')}", "similarity"
            )
        return ComparedRows(rows, metric)
    # The root of the mean squared distance between two rows, which then have a similarity of 0.14.
    if sparse.issparse(rows):
        variance = (
            rows.power(2).sum(dtype=np.float64) / rows.shape[0]
            - np.square(rows.mean(axis=0, dtype=np.float64)).sum()
        )
    else:
        variance = rows.var(axis=0, dtype=np.float64).sum()
    decay = rounded(2 / math.sqrt(2 * variance)) if variance > 0 else 1.0
    note_default(f"Similarity: exp(-{decay:g} x distance)", "similarity", "decay")
    return ComparedRows(rows, "exponential", decay)


def distance_measure(features: TableFeatures, options: Options) -> ComparedRows:
    metric = (options.similarity or features.metric).replace("exponential", "euclidean")
    if not options.similarity and metric != "haversine":
        note_default(f"Distance: {_DISTANCES[metric]}", "similarity")
    return ComparedRows(features.matrix, metric)


def facility_location(
    measure: ComparedRows, weights: Floats | None, noun: str, options: Options
) -> tuple[Objective, str | None]:
    """On all pairs, unless the options ask for less. Then also what the figures refer to."""
    (matrix, metric, decay), n = measure, measure.rows.shape[0]
    targets, basis = None, None
    if options.sample and options.sample < n:  # It is part of the problem, so --seed does not change it.
        drawn = np.sort(np.random.default_rng(0).permutation(n)[: options.sample])
        targets, weights = matrix[drawn], None if weights is None else weights[drawn]
        basis = f"a graph to a sample of {options.sample:,} {noun}s"
    if not options.neighbors:
        return FacilityLocation.from_features(
            matrix, metric=metric, decay=decay, to=targets, weights=weights
        ), basis
    graph = similarity(
        matrix, metric=metric, decay=decay, neighbors=options.neighbors, to=targets, workers=options.workers
    )
    if is_neighbor_graph(graph):
        basis = basis.replace("a graph", "a neighbour graph") if basis else "a neighbour graph"
    return FacilityLocation(graph, weights=weights), basis


def compare(measure: ComparedRows, noun: str, options: Options) -> tuple[Any, str | None]:
    """The similarity matrix for a penalty on pairs, and what the figures refer to if that leaves pairs out."""
    (matrix, metric, decay), n, neighbors = measure, measure.rows.shape[0], options.neighbors
    if neighbors is None and n > MOST_COMPARED_IN_FULL:
        neighbors = max(int(rounded(_LINKS / n)), _FEWEST_NEIGHBORS)
        note_default(
            f"Neighbour graph, as this objective stores its pairs and there are over {MOST_COMPARED_IN_FULL:,} "
            f"{noun}s: each {noun} is linked to its {neighbors:,} nearest. The value and the bound refer to this "
            "graph",
            "neighbors",
        )
    graph = similarity(
        matrix, metric=metric, decay=decay, neighbors=neighbors or None, workers=options.workers
    )
    return graph, "a neighbour graph" if is_neighbor_graph(graph) else None


def log_determinant(measure: ComparedRows, options: Options) -> Objective:
    """Always on all pairs: in a neighbour graph, any items that are not linked would look equally unlike."""
    (matrix, metric, decay), n = measure, measure.rows.shape[0]
    if metric == "cosine":  # Negative cosines stay: clipping them could leave the determinant undefined.
        return LogDeterminant.from_features(of_length_one(matrix))
    if n > MOST_COMPARED_IN_FULL:
        raise ValueError(
            f"{option('objective', 'log-determinant')} takes {MOST_COMPARED_IN_FULL:,} items under the {metric} "
            f"similarity, not {n:,}; give {option('similarity', 'cosine')}, which has no such limit"
        )
    return LogDeterminant(similarity(matrix, metric=metric, decay=decay, workers=options.workers))
