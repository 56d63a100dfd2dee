"""Facility location among some candidates, with every column's service raised to a floor.

Only the pairs above the floors are stored, and with a good selection's second or third best as floors these are few.
"""

from typing import NamedTuple

import numpy as np

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.matrices import Sparse
from submax.geometry.passes.scanner import Entries
from submax.geometry.table import Array
from submax.objectives.facility_location.term import AboveFloors


class Floors(NamedTuple):
    """The columns that a stand-in has, with their weights, and the distance and the service at their floors."""

    columns: Items
    weights: Floats
    limits: Floats
    levels: Floats


def stand_in_term(
    n: int, candidates: int, entries: list[Entries], floors: Floors, prices: Floats | None
) -> AboveFloors:
    return AboveFloors(
        _by_item(entries, n, len(floors.columns)), candidates, floors.weights, floors.levels, prices
    )


def _by_item(entries: list[Entries], height: int, width: int) -> Sparse:
    """Uses up `entries`, so that they are not all held twice."""
    starts = np.zeros(height + 2, np.int64)
    for part in entries:
        _count(part.items, starts[2:])
    np.cumsum(starts, out=starts)
    columns, values = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    entries.reverse()
    while entries:
        _deal(entries.pop(), starts[1:], columns, values)
    return Sparse(frozen(starts[:-1]), frozen(columns), frozen(values), height, width)


@kernel
def _count(items: Array, counts: Items) -> None:
    for item in items:
        counts[item] += 1


@kernel
def _deal(entries: Entries, ends: Items, columns: Array, values: Floats) -> None:
    for i, item in enumerate(entries.items):
        columns[ends[item]], values[ends[item]] = entries.columns[i], entries.values[i]
        ends[item] += 1
