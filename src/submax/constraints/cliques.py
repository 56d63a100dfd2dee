"""Merging the edges of a graph into cliques."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.arrays import copy_into
from submax.core.checks import Items
from submax.core.jit import kernel, lean


def covering_cliques(pairs: Items, n: int) -> Any:
    """A sparse 0/1 matrix of items by maximal cliques, such that each pair lies in one at least."""
    ends = pairs.T.ravel(), pairs.T[::-1].ravel()
    graph = sparse.csr_array((np.ones(pairs.size, np.bool_), ends), shape=(n, n))
    graph.sum_duplicates()
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    firsts, members = _cover(starts, neighbours, np.argsort(-np.diff(starts), kind="stable"))
    ones = np.ones(len(members), np.int64)
    return sparse.csc_array((ones, members, firsts), shape=(n, len(firsts) - 1)).tocsr()


@kernel
def _cover(starts: Items, neighbours: Items, order: Items) -> tuple[Items, Items]:
    """Grow a clique from each edge that none covers yet. Returns where each starts, and their members."""
    n, is_open = len(order), np.ones(len(neighbours), np.bool_)
    firsts, members = np.zeros(len(neighbours) // 2 + 1, np.int64), np.empty(n, np.int64)
    candidates, scores, count = np.empty(n, np.int64), np.empty(n, np.int64), 0
    for item in order:
        for edge in range(starts[item], starts[item + 1]):
            if not is_open[edge]:
                continue
            if firsts[count] + n > len(members):
                members, shorter = np.empty(2 * len(members), np.int64), members
                copy_into(members, shorter)
            clique = members[firsts[count] :]
            # The neighbour comes later in the order, so it has the shorter list of candidates.
            size = _grow(starts, neighbours, is_open, neighbours[edge], item, clique, candidates, scores)
            for member in clique[:size]:
                place = starts[member]
                for other in clique[:size]:
                    if other != member:
                        place = _seek(neighbours, place, starts[member + 1], other)
                        is_open[place] = False
            firsts[count + 1], count = firsts[count] + size, count + 1
    return firsts[: count + 1], members[: firsts[count]]


@lean
def _grow(
    starts: Items,
    neighbours: Items,
    is_open: NDArray[np.bool_],
    first: int,
    newest: int,
    clique: Items,
    candidates: Items,
    scores: Items,
) -> int:
    """From an edge, add the common neighbour that covers most open edges, while there is one. Returns the size."""
    clique[0], size, count = first, 1, starts[first + 1] - starts[first]
    for i in range(count):
        candidates[i], scores[i] = neighbours[starts[first] + i], is_open[starts[first] + i]
    while True:
        slot, size = size, size + 1
        while slot > 0 and clique[slot - 1] > newest:  # The members stay in rising order.
            clique[slot], slot = clique[slot - 1], slot - 1
        clique[slot] = newest
        place, end, kept, best = starts[newest], starts[newest + 1], 0, 0
        for i in range(count):
            place = _seek(neighbours, place, end, candidates[i])
            if place < end and neighbours[place] == candidates[i]:
                candidates[kept], scores[kept] = candidates[i], scores[i] + is_open[place]
                best, kept = kept if scores[kept] > scores[best] else best, kept + 1
        if kept == 0:
            return size
        newest, count = candidates[best], kept


@lean
def _seek(rising: Items, place: int, end: int, wanted: int) -> int:
    """The first place from `place` that holds `wanted` or more, or `end`. The nearer it is, the quicker."""
    stride = 1
    while place < end and rising[place] < wanted:
        if place + stride < end and rising[place + stride] < wanted:
            place, stride = place + stride, 2 * stride
        else:
            place, stride = place + 1, max(stride // 4, 1)
    return place
