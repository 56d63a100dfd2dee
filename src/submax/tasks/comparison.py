"""How items are compared: the similarity, and a neighbour graph where one is asked for or needed."""

import logging
import math
from typing import Any

import numpy as np

from submax.features import similarity
from submax.features.neighbors.graph import is_neighbor_graph
from submax.objectives import FacilityLocation, LogDeterminant, Objective
from submax.tasks.features import Features
from submax.tasks.options import Options

log = logging.getLogger(__name__)

MOST_COMPARED_IN_FULL = 10_000
_LINKS = 10_000_000
_FEWEST_NEIGHBORS = 10


def facility_location(features: Features, noun: str, options: Options) -> tuple[Objective, str | None]:
    """On all pairs, unless the options ask for less. Then also what the figures refer to."""
    matrix, (metric, decay), n = features.matrix, _metric(features, options), len(features.matrix)
    targets, basis = None, None
    if options.sample and options.sample < n:  # It is part of the problem, so --seed does not change it.
        targets = matrix[np.sort(np.random.default_rng(0).permutation(n)[: options.sample])]
        basis = f"a graph to a sample of {options.sample:,} {noun}s"
    if not options.neighbors:
        return FacilityLocation.from_features(matrix, metric=metric, decay=decay, to=targets), basis
    graph = similarity(
        matrix, metric=metric, decay=decay, neighbors=options.neighbors, to=targets, workers=options.workers
    )
    if is_neighbor_graph(graph):
        basis = basis.replace("a graph", "a neighbour graph") if basis else "a neighbour graph"
    return FacilityLocation(graph), basis


def compare(features: Features, noun: str, options: Options) -> tuple[Any, str | None]:
    """The similarity matrix for a penalty on pairs, and what the figures refer to if that leaves pairs out."""
    matrix, n = features.matrix, len(features.matrix)
    (metric, decay), neighbors = _metric(features, options), options.neighbors
    if neighbors is None and n > MOST_COMPARED_IN_FULL:
        neighbors = max(int(rounded(_LINKS / n)), _FEWEST_NEIGHBORS)
        log.info(
            f"Neighbour graph, as this objective stores its pairs and there are over {MOST_COMPARED_IN_FULL:,} "
            f"{noun}s: each {noun} is linked to its {neighbors:,} nearest. The value and the bound refer to this "
            "graph (--neighbors)."
        )
    graph = similarity(
        matrix, metric=metric, decay=decay, neighbors=neighbors or None, workers=options.workers
    )
    return graph, "a neighbour graph" if is_neighbor_graph(graph) else None


def log_determinant(features: Features, options: Options) -> Objective:
    """Always on all pairs: in a neighbour graph, any items that are not linked would look equally unlike."""
    matrix, (metric, decay) = features.matrix, _metric(features, options)
    if metric == "cosine":  # Negative cosines stay: clipping them could leave the determinant undefined.
        lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
        return LogDeterminant.from_features(matrix / np.where(lengths > 0, lengths, 1))
    if len(matrix) > MOST_COMPARED_IN_FULL:
        raise ValueError(
            f"--objective log-determinant takes {MOST_COMPARED_IN_FULL:,} items under the exponential "
            f"similarity, not {len(matrix):,}; give --similarity cosine, which has no such limit"
        )
    return LogDeterminant(similarity(matrix, metric=metric, decay=decay, workers=options.workers))


def rounded(value: float) -> float:
    """To two digits, so that a stated default repeats the run when it is typed in."""
    return float(f"{value:.2g}")


def _metric(features: Features, options: Options) -> tuple[str, float]:
    if options.decay is not None:
        return "exponential", options.decay
    if options.similarity == "cosine" or (not options.similarity and features.by_direction):
        if not options.similarity:
            log.info("Similarity: cosine (--similarity).")
        return "cosine", 1.0
    # The root of the mean squared distance between two rows, which then have a similarity of 0.14.
    typical = math.sqrt(2 * features.matrix.var(axis=0, dtype=np.float64).sum())
    decay = rounded(2 / typical) if typical else 1.0
    log.info(f"Similarity: exp(-{decay:g} x distance) (--similarity, --decay).")
    return "exponential", decay
