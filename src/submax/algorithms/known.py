"""The gains that a branch has seen. As its set grows they become upper bounds, by submodularity."""

from typing import NamedTuple

import numpy as np

from submax.core.arrays import copy_into
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection


class Known(NamedTuple):
    """By item: its latest gain, and the size of the set at that time."""

    gains: Floats
    sizes: Items


@kernel
def known_at(root: Selection, singles: Floats) -> Known:
    known = Known(np.empty(len(singles)), np.empty(len(singles), np.int64))
    copy_into(known.gains, singles)
    for item in range(len(singles)):
        known.sizes[item] = root.size()
    return known


@kernel
def learn(known: Known, items: Items, gains: Floats, size: int) -> None:
    for i, item in enumerate(items):
        known.gains[item], known.sizes[item] = gains[i], size


@kernel
def outdated(known: Known, items: Items, size: int) -> Items:
    kept, count = np.empty(len(items), np.int64), 0
    for item in items:
        kept[count] = item
        count += known.sizes[item] != size
    return kept[:count]


@kernel
def reaching(known: Known, items: Items, costs: Floats, threshold: float) -> Items:
    """The items whose latest density is at least `threshold`."""
    kept, count = np.empty(len(items), np.int64), 0
    for item in items:
        kept[count] = item
        count += known.gains[item] >= threshold * costs[item] and known.gains[item] > 0
    return kept[:count]


@portable
def valuable(
    f: Oracle, chosen: Selection, items: Items, costs: Floats, threshold: float, known: Known, lazy: bool
) -> Items:
    """The items that fit and have a density of at least `threshold`, in at most one round.

    If `lazy`, an item whose old density is already too low is not asked about.
    """
    items = chosen.fitting(reaching(known, items, costs, threshold) if lazy else items)
    asked = outdated(known, items, chosen.size())
    learn(known, asked, f.gains(chosen, asked), chosen.size())
    return reaching(known, items, costs, threshold)
