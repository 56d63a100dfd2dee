"""Searching for a cheap cover within limits, through sets that break them at a penalty.

`weights` has the penalty for a unit of excess in each row of the selection, then for the size limit, the least size
and the level. A weight rises while its limit is broken, and falls while it alone keeps the search from a saving.
Beside a user's system, which has no measure of excess, no item is added that does not fit.
"""

import math
from typing import NamedTuple

import numpy as np

from submax.algorithms.outsiders import outsiders
from submax.core.arrays import heap_pop, sift_down
from submax.core.checks import Floats, Items
from submax.core.jit import kernel, lean
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection
from submax.solver.moves.covering import by_saving, by_worth, changes, draw, shares_taken
from submax.solver.moves.exchanges import Effort, undo

_RISE, _FALL = 1.2, 0.9
_DEEPEST = -(2**62)  # No row goes further into debt, so that none overflows.


class Prices(NamedTuple):
    costs: Floats
    guide: Floats  # The costs with the relaxation's charges for the limits. They are above 0.
    weights: Floats
    rate: float  # What a unit of value to spare is worth.
    test_cost: float  # The work of one call of the user's test of independence, or 0 if there is none.


@portable
def mend(
    f: Oracle, chosen: Selection, options: Items, costs: Floats, weights: Floats, floor: float, lack: float
) -> tuple[float, int]:
    """Reach the level by gain over cost and penalty, and then add what saves more penalty than it costs.

    No item counts as less than a share `floor` of its cost. Returns what is lacking, and how many items were tried.
    """
    gains, tried = f.gains(chosen, options if lack > 0 else options[:0]), 0
    places = np.arange(len(options))
    while lack > 0 and not f.stopped():
        nets = _nets(chosen, options, costs, weights, floor)
        keys, heap = by_worth(places, gains, nets, lack)
        size, found = len(heap), -1
        while size > 0 and found < 0:
            place = heap[0]
            gains[place] = f.gain(chosen, options[place]) if tried else gains[place]
            keys[0] = min(gains[place], lack) / nets[place]
            sift_down(keys, heap, size, 0)
            if heap[0] == place:
                size, tried = heap_pop(keys, heap, size), tried + 1
                if gains[place] > 0 and nets[place] < np.inf and _passes_any_system(chosen, options[place]):
                    found, lack = options[place], lack - gains[place]
                gains[place] = 0.0
        if found < 0:
            break
        chosen.add(found)
    while not f.stopped():
        item = _most_relieving(chosen, options, costs, weights)
        if item < 0:
            break
        lack, tried = lack - f.gain(chosen, item), tried + 1
        chosen.add(item)
    return lack, tried


@portable
def shed(f: Oracle, chosen: Selection, members: Items, prices: Prices, lack: float) -> float:
    """Drop those of `members` that the level does not need, if that saves more than it adds in penalties."""
    savings = _savings(chosen, members, prices.costs, prices.weights)
    keys, heap = by_saving(np.arange(len(members)), f.gains(chosen, members), savings, prices.rate, lack)
    size = len(heap)
    while size > 0:
        item = members[heap[0]]
        if _charge(chosen, item, prices.weights) < prices.costs[item]:
            loss = f.gain(chosen, item)
            if loss <= -lack and not f.stopped():
                chosen.remove(item)
                lack += loss
        size = heap_pop(keys, heap, size)
    return lack


@portable
def cheapen_within(
    f: Oracle,
    chosen: Selection,
    fixed: int,
    pool: Items,
    prices: Prices,
    lack: float,
    heat: float,
    effort: Effort,
    rng: np.random.Generator,
) -> Items:
    """Kick `chosen`, mend it from `pool`, shed, and keep the change or undo it. The first `fixed` members stay.

    Returns the cheapest set seen that reaches the level within the limits, or else the last set.
    """
    costs, weights, trial = prices.costs, prices.weights, f.empty()
    marks, work, penalty = np.zeros(len(costs), np.bool_), 0.0, _penalty(chosen, weights, lack, 1.0)
    best, lead = chosen.items().copy(), np.inf if penalty > 0 else 0.0  # `lead` is the saving over `best`.
    while work < effort.work and not f.stopped():
        before, options = chosen.items()[fixed:].copy(), outsiders(chosen, pool)
        now = _kick(f, chosen, trial, before, options, weights, lack, rng)
        options = outsiders(chosen, options if rng.random() < 0.6 else pool)
        ranking = prices.guide if rng.random() < 0.5 else costs
        now, tried = mend(f, chosen, options, ranking, weights, 0.03 ** rng.random(), now)
        if now <= 0:
            now = shed(f, chosen, chosen.items()[fixed:].copy(), prices, now)
        moves, saving = changes(chosen, fixed, before, costs, marks)

        work += (len(options) + 3 * len(before) + 10) * effort.gain_cost
        work += (2 * len(moves) + 4) * effort.update_cost + (len(before) + tried + 1) * prices.test_cost
        if effort.update_cost > 0:
            work += 2.0 * len(weights) + 20.0 * len(options) * (tried + 1)
        after = _penalty(chosen, weights, now, 1.0)
        merit = saving + penalty - after + prices.rate * (min(lack, 0.0) - min(now, 0.0))
        tolerated = heat * max(1 - work / effort.work, 0.0) * math.log(1 - rng.random())
        is_record = after == 0 and lead + saving > 0
        if (is_record or merit >= tolerated) and not f.stopped():
            lack, lead, penalty = now, lead + saving, after
            if is_record:
                best, lead = chosen.items().copy(), 0.0
        else:
            if penalty == 0 and after > 0 and saving > 0:
                _penalty(chosen, weights, now, _FALL)
            undo(chosen, moves)
        if penalty > 0:
            penalty = _penalty(chosen, weights, lack, _RISE)
    return best if lead < np.inf else chosen.items().copy()


@portable
def _kick(
    f: Oracle,
    chosen: Selection,
    trial: Selection,
    members: Items,
    options: Items,
    weights: Floats,
    lack: float,
    rng: np.random.Generator,
) -> float:
    """Often an outsider comes. Those go that break a limit, and a few whose part it takes over."""
    leaving, count = np.ones(len(members)), 1 + int(-math.log(1 - rng.random()) * 1.5)
    if len(options) > 0 and rng.random() < 0.6:
        newcomer = options[int(rng.random() ** 2 * len(options))]
        if _charge(chosen, newcomer, weights) < np.inf:
            losses = f.gains(chosen, members)
            lack -= f.gain(chosen, newcomer)
            chosen.add(newcomer)
            leaving = shares_taken(losses, f.gains(chosen, members))
            for place in _displaced(trial, newcomer, members, int(rng.random() * len(members))):
                lack += f.gain(chosen, members[place])
                chosen.remove(members[place])
                leaving[place], count = 0.0, count - 1
    while rng.random() < 0.85:
        place = draw(_crowding(chosen, members, weights, leaving), rng.random())
        if place < 0:
            break
        lack += f.gain(chosen, members[place])
        chosen.remove(members[place])
        leaving[place], count = 0.0, count - 1
    for _ in range(count):
        place = draw(leaving, rng.random())
        if place >= 0:
            lack += f.gain(chosen, members[place])
            chosen.remove(members[place])
    return lack


@lean
def _charge(chosen: Selection, item: int, weights: Floats) -> float:
    """By how much the limits' penalty grows if an outsider comes or a member goes."""
    sign, total = -1 if chosen.mask[item] else 1, 0.0
    for entry in range(chosen.starts[item], chosen.starts[item + 1]):
        room = chosen.room[chosen.rows[entry]]
        left = room - sign * chosen.amounts[entry]
        if left < _DEEPEST:
            return np.inf
        total += weights[chosen.rows[entry]] * (min(room, 0) - min(left, 0))
    count, most, least = chosen.count, chosen.size_limit, chosen.least
    total += weights[-3] * (max(count + sign - most, 0) - max(count - most, 0))
    return total + weights[-2] * (max(least - count - sign, 0) - max(least - count, 0))


@kernel
def _penalty(chosen: Selection, weights: Floats, lack: float, factor: float) -> float:
    """After the weight of each limit that is broken has been multiplied by `factor`."""
    total, room = 0.0, chosen.room
    for row in range(len(room)):
        if room[row] < 0:
            total += _weighed(weights, row, float(-room[row]), factor)
    total += _weighed(weights, len(room), float(chosen.count - chosen.size_limit), factor)
    total += _weighed(weights, len(room) + 1, float(chosen.least - chosen.count), factor)
    return total + _weighed(weights, len(room) + 2, lack, factor)


@lean
def _weighed(weights: Floats, row: int, excess: float, factor: float) -> float:
    if excess <= 0:
        return 0.0
    weights[row] = min(max(weights[row] * factor, 1e-200), 1e200)
    return max(weights[row] * excess, 1e-300)


@kernel
def _passes_any_system(chosen: Selection, item: int) -> bool:
    return not chosen.is_independent or chosen.fits(item)


@kernel
def _nets(chosen: Selection, options: Items, costs: Floats, weights: Floats, floor: float) -> Floats:
    nets = np.empty(len(options))
    for i, item in enumerate(options):
        nets[i] = max(costs[item] + _charge(chosen, item, weights), floor * costs[item])
    return nets


@kernel
def _savings(chosen: Selection, members: Items, costs: Floats, weights: Floats) -> Floats:
    savings = np.empty(len(members))
    for i, item in enumerate(members):
        savings[i] = costs[item] - _charge(chosen, item, weights)
    return savings


@kernel
def _most_relieving(chosen: Selection, options: Items, costs: Floats, weights: Floats) -> int:
    """The outsider that saves most, net of its cost. −1 if none saves anything."""
    best, lowest = -1, 0.0
    for item in options if chosen.is_short() else options[:0]:
        net = np.inf if chosen.has(item) else costs[item] + _charge(chosen, item, weights)
        if net < lowest and _passes_any_system(chosen, item):
            best, lowest = item, net
    return best


@kernel
def _crowding(chosen: Selection, members: Items, weights: Floats, leaving: Floats) -> Floats:
    """Chances to go for those whose going would lower the penalty."""
    chances = np.zeros(len(members))
    for i, item in enumerate(members):
        if chosen.has(item) and _charge(chosen, item, weights) < 0:
            chances[i] = leaving[i] + 0.1 / len(members)
    return chances


@kernel
def _displaced(trial: Selection, newcomer: int, members: Items, first: int) -> Items:
    """The places of the members that a user's system refuses beside `newcomer`, if they return from `first` on."""
    places, count, size = np.empty(len(members), np.int64), 0, trial.size()
    if trial.is_independent:
        trial.take(newcomer)
        for turn in range(len(members)):
            place = (first + turn) % len(members)
            if trial.fits(members[place]):
                trial.take(members[place])
            else:
                places[count], count = place, count + 1
        trial.give_back(size)
    return places[:count]
