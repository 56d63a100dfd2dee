"""How items are compared: the similarity, and a neighbour graph when there are many."""

import logging
import math
from typing import Any

import numpy as np

from submax.features import similarity
from submax.objectives import LogDeterminant, Objective
from submax.tasks.features import Features
from submax.tasks.options import Options

log = logging.getLogger(__name__)

MOST_COMPARED_IN_FULL = 10_000
_LINKS = 10_000_000
_FEWEST_NEIGHBORS = 10
_SMALLEST_SAMPLE = 1000
# With k of n chosen, an item's nearest chosen one is nearly always among its nearest 3 n / k.
_REACH = 3


def compare(features: Features, noun: str, chosen: int | None, options: Options) -> Any:
    """The similarity matrix. `chosen` is the likely size of a selection, or None if it must be square."""
    matrix, n = features.matrix, len(features.matrix)
    metric, decay = _metric(features, options)
    neighbors, sample = options.neighbors, options.sample
    if neighbors is None and sample is None and n > MOST_COMPARED_IN_FULL:
        neighbors, sample = _graph_size(n, chosen)
        which = f"each of a random sample of {sample:,} {noun}s" if sample else f"each {noun}"
        log.info(
            f"Neighbour graph, as there are over {MOST_COMPARED_IN_FULL:,} {noun}s: {which} is linked to its "
            f"{neighbors:,} nearest. Any {noun} can be chosen; the value and the bound refer to this graph "
            f"(--neighbors{', --sample' if sample else ''})."
        )
    # The sample is part of the problem, so --seed does not change it.
    targets = matrix[np.sort(np.random.default_rng(0).permutation(n)[:sample])] if sample else None
    return similarity(
        matrix, metric=metric, decay=decay, neighbors=neighbors or None, to=targets, workers=options.workers
    )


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


def _graph_size(n: int, chosen: int | None) -> tuple[int, int]:
    """Neighbours, and the size of the sample or 0 for all.

    A few chosen items reach few others in a graph of short lists, and would crowd into the densest spots.
    Long lists for a sample cost the same, and spread them as the full matrix would.
    """
    affordable = max(int(rounded(_LINKS / n)), _FEWEST_NEIGHBORS)
    needed = min(int(rounded(_REACH * n / chosen)), n, _LINKS // _SMALLEST_SAMPLE) if chosen else 0
    if needed <= affordable:
        return affordable, 0
    return needed, min(int(rounded(_LINKS / needed)), n)
