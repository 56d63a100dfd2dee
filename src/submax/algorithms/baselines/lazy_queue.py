"""The approximate lazy evaluation that SampleGreedy, SmkRanAcc and RandomMultiGreedy share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.algorithms.known import Known
from submax.core.arrays import heap_pop, heapify, sift_down
from submax.core.checks import Floats, Items
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection

NONE = -1
_SIZE, _LEADER, _FOUND_AT = range(3)


class Queue(NamedTuple):
    """A max-heap of items by gain over cost, for one growing set. Old keys are upper bounds."""

    keys: Floats
    heap: Items
    costs: Floats
    chances: Floats  # By item: how often it may still be put back.
    slack: float
    state: Items  # The size of the heap, the latest answer of `leader`, and the size of the set then.


def new_queue(items: Items, singles: Floats, costs: Floats, slack: float, chances: float) -> Queue:
    keys, heap = singles[items] / costs[items], items.copy()
    heapify(keys, heap, len(heap))
    state = np.array([len(heap), NONE, 0], np.int64)
    return Queue(keys, heap, costs, np.full(len(costs), float(chances)), slack, state)


@portable
def leader(f: Oracle, chosen: Selection, queue: Queue, known: Known, gone: NDArray[np.bool_]) -> int:
    """An item that fits, is not `gone`, and is within a factor 1 + slack of the best; NONE if none gains.

    It stays in the queue, and its gain is in `known`. Each query is a round.
    """
    keys, heap, state = queue.keys, queue.heap, queue.state
    item = state[_LEADER]
    if item != NONE and not gone[item] and state[_FOUND_AT] == chosen.size():
        return item
    state[_LEADER], state[_FOUND_AT] = NONE, chosen.size()
    while state[_LEADER] == NONE and state[_SIZE] > 0 and keys[0] > 0 and not f.stopped():
        item = heap[0]
        if gone[item] or queue.chances[item] < 0 or not chosen.fits(item):
            state[_SIZE] = heap_pop(keys, heap, state[_SIZE])
            continue
        if known.sizes[item] != chosen.size():
            known.gains[item], known.sizes[item] = f.gain(chosen, item), chosen.size()
        key = known.gains[item] / queue.costs[item]
        if key * (1 + queue.slack) >= keys[0]:
            state[_LEADER] = item
        else:
            queue.chances[item] -= 1
        keys[0] = key
        sift_down(keys, heap, state[_SIZE], 0)
    return state[_LEADER]
