"""The linear program with a single row, which takes no more than finding a weighted median."""

import numpy as np

from submax.core.checks import Floats
from submax.core.jit import kernel, lean
from submax.core.rounding import ROUNDOFF

_STEEPEST = 1e290


@kernel
def fill(
    slopes: Floats, costs: Floats, amounts: Floats, room: float, binds: bool
) -> tuple[float, float, Floats, Floats]:
    """Take the items by falling slope over cost, until their `amounts` use up `room`.

    Returns the price of a unit of cost at which that ends, no less than Σ max(0, slope − price · cost), the
    shares taken, and each slope less its charge. If room is left the price is 0, unless the row always `binds`.
    """
    n, count = len(slopes), 0
    x, keys, places = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for i in range(n):
        x[i] = slopes[i] > 0 and costs[i] == 0
        room -= x[i] * amounts[i]
        keys[count], places[count] = min(slopes[i] / costs[i], _STEEPEST), i
        count += slopes[i] > 0 and costs[i] > 0
    price = _take(keys, places, count, amounts, max(room, 0.0), binds, x)
    surplus, charges, count, reduced = 0.0, 0.0, 0, keys
    for i in range(n):
        charge = price * costs[i]
        reduced[i] = slopes[i] - charge
        if reduced[i] > -64 * ROUNDOFF * charge:
            surplus, charges, count = surplus + max(reduced[i], 0.0), charges + charge, count + 1
    return price, surplus + ROUNDOFF * ((count + 64) * surplus + 64 * charges), x, reduced


@lean
def _take(
    keys: Floats, places: np.ndarray, count: int, amounts: Floats, room: float, binds: bool, x: Floats
) -> float:
    """Quickselect. The items from `low` up to `high` are yet to be decided."""
    low, high, price, lowest, chance = 0, count, 0.0, 0.0, 1
    while low < high:
        chance = (48271 * chance + 11) % 2147483647
        pivot = keys[low + chance % (high - low)]
        tied, place, below, above = low, low, high, 0.0
        while place < below:
            key, item, other = keys[place], places[place], place
            if key > pivot:
                other, tied, above = tied, tied + 1, above + amounts[item]
            elif key < pivot:
                other = below = below - 1
            keys[place], places[place], keys[other], places[other] = keys[other], places[other], key, item
            place += not key < pivot
        if above > room:
            high, price = tied, pivot
            continue
        for place in range(low, below):
            item = places[place]
            if place >= tied and amounts[item] > room:
                x[item] = max(room, 0.0) / amounts[item]
                return pivot
            x[item], room = 1.0, room - amounts[item]
        low, lowest = below, pivot
    return lowest if binds and not price else price
