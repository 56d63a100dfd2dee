"""Reaching a level, dropping what is not needed for it, and searching by both.

`lack` is the level less the value, so a set reaches the level when it is at most 0.
"""

import math

import numpy as np
from numpy.typing import NDArray

from submax.core.arrays import heap_pop, heapify, sift_down
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection
from submax.solver.moves.exchanges import Effort, undo


@portable
def reach(f: Oracle, chosen: Selection, options: Items, gains: Floats, costs: Floats, lack: float) -> float:
    """Lazy greedy on min(f, level), which is Wolsey's. `gains` may be outdated. Returns what is still lacking."""
    keys, heap = by_worth(options, gains, costs, lack)
    size = len(heap)
    while lack > 0 and size > 0 and not f.stopped():
        item = heap[0]
        gain = f.gain(chosen, item) if chosen.fits(item) else 0.0
        if gain > 0:
            keys[0] = min(gain, lack) / costs[item]
            sift_down(keys, heap, size, 0)
            if heap[0] != item:
                continue
            chosen.add(item)
            lack -= gain
        size = heap_pop(keys, heap, size)
    return lack


@portable
def prune(f: Oracle, chosen: Selection, members: Items, costs: Floats, rate: float, lack: float) -> float:
    """Drop those of `members` that are not needed: first the dearest, net of their value at `rate`."""
    keys, heap = by_saving(members, f.gains(chosen, members), costs, rate, lack)
    size = len(heap)
    while size > 0:
        loss = f.gain(chosen, heap[0])
        if f.stopped():  # Answers are then all 0.
            break
        if loss <= -lack and chosen.can_leave(heap[0]):
            chosen.remove(heap[0])
            lack += loss
        size = heap_pop(keys, heap, size)
    return lack


@portable
def cheapen(
    f: Oracle,
    chosen: Selection,
    fixed: int,
    pool: Items,
    costs: Floats,
    lack: float,
    rate: float,
    heat: float,
    effort: Effort,
    rng: np.random.Generator,
) -> Items:
    """Kick `chosen`, reach the level again from `pool`, prune, and keep the change or undo it. Return the cheapest.

    Value to spare counts at `rate`, since it pays for a later drop. The first `fixed` members stay.
    """
    best, lead, work = chosen.items().copy(), 0.0, 0.0  # `lead` is the saving over `best`.
    marks = np.zeros(len(costs), np.bool_)
    while work < effort.work and chosen.size() > fixed and not f.stopped():
        before, options, now = chosen.items()[fixed:].copy(), chosen.fitting(pool), lack
        if len(options) == 0:
            break
        leaving = np.ones(len(before))
        if rng.random() < 0.6:  # An outsider comes, and those go whose part it takes over.
            newcomer = options[int(rng.random() ** 2 * len(options))]
            losses = f.gains(chosen, before)
            now -= f.gain(chosen, newcomer)
            chosen.add(newcomer)
            leaving = shares_taken(losses, f.gains(chosen, before))
        for _ in range(1 + int(-math.log(1 - rng.random()) * 1.5)):
            place = draw(leaving, rng.random())
            if place >= 0:
                now += f.gain(chosen, before[place])
                chosen.remove(before[place])
        if now > 0:
            options = chosen.fitting(options if rng.random() < 0.5 else pool)
            now = reach(f, chosen, options, f.gains(chosen, options), costs, now)
        if now <= 0:
            now = prune(f, chosen, chosen.items()[fixed:].copy(), costs, rate, now)
        moves, saving = changes(chosen, fixed, before, costs, marks)

        work += (len(options) + 3 * len(before) + 10) * effort.gain_cost + (
            2 * len(moves) + 4
        ) * effort.update_cost
        tolerated = heat * (1 - work / effort.work) * math.log(1 - rng.random())
        is_record = lead + saving > 0
        if now <= 0 and (is_record or saving + rate * (lack - now) >= tolerated) and not f.stopped():
            lack, lead = now, lead + saving
            if is_record:
                best, lead = chosen.items().copy(), 0.0
        else:
            undo(chosen, moves)
    return best


@kernel
def by_worth(options: Items, gains: Floats, costs: Floats, lack: float) -> tuple[Floats, Items]:
    keys, heap, size = np.empty(len(options)), np.empty(len(options), np.int64), 0
    for i, item in enumerate(options):
        keys[size], heap[size] = min(gains[i], lack) / costs[item], item
        size += gains[i] > 0
    heapify(keys, heap, size)
    return keys[:size], heap[:size]


@kernel
def by_saving(
    members: Items, losses: Floats, costs: Floats, rate: float, lack: float
) -> tuple[Floats, Items]:
    keys, heap, size = np.empty(len(members)), np.empty(len(members), np.int64), 0
    for i, item in enumerate(members):
        keys[size], heap[size] = costs[item] - rate * losses[i], item
        size += losses[i] <= -lack
    heapify(keys, heap, size)
    return keys[:size], heap[:size]


@kernel
def shares_taken(before: Floats, after: Floats) -> Floats:
    shares = np.empty(len(before))
    for i in range(len(before)):
        shares[i] = max(1 - after[i] / before[i], 0.0) ** 2 if before[i] > 0 else 1.0
    return shares


@kernel
def draw(weights: Floats, chance: float) -> int:
    """A place, by weight, which is then not drawn again. −1 if no weight is left."""
    total = 0.0
    for weight in weights:
        total += weight
    left = chance * total
    for place in range(len(weights)):
        left -= weights[place]
        if left < 0:
            weights[place] = 0.0
            return place
    return -1


@kernel
def changes(
    chosen: Selection, fixed: int, before: Items, costs: Floats, marks: NDArray[np.bool_]
) -> tuple[Items, float]:
    """The items that have gone or come, and the cost saved. `marks` is all False, and is left so."""
    moves, count, saving = np.empty(len(before) + chosen.size(), np.int64), 0, 0.0
    for item in before:
        marks[item] = True
        if not chosen.has(item):
            moves[count], count, saving = item, count + 1, saving + costs[item]
    for item in chosen.items()[fixed:]:
        if not marks[item]:
            moves[count], count, saving = item, count + 1, saving - costs[item]
    for item in before:
        marks[item] = False
    return moves[:count], saving
