"""Improving a feasible set by swaps, for terms that price all of an item's swaps at once."""

import math
from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, lean
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection

_TRIES = 64  # Of the least missed members, for one whose place an item fits in.
_MOVE = 6  # A swap that is made takes as long as pricing so many, besides the losses that it outdates.


class Cooling(NamedTuple):
    """The temperature falls from `hot` to `cold` over so many `visits`. At 0, only a swap that gains is made."""

    hot: float
    cold: float
    visits: float


class _Members(NamedTuple):
    """Those that may go, the least missed first. The other arrays run over all items."""

    order: Items
    places: Items  # In `order`, or −1.
    losses: Floats  # Net of the item's charge.


@kernel
def swap_search(
    f: CompiledOracle,
    chosen: Selection,
    fixed: int,
    pool: Items,
    charges: Floats,
    cooling: Cooling,
    rng: np.random.Generator,
) -> None:
    """Go round `pool`, and make each item's best change by Metropolis's rule. The first `fixed` members stay.

    It ends early after a lap without a change. An item pays its entry of `charges` to be in.
    """
    n, count = len(charges), 0
    notes, members = np.zeros(2 * n + 1), _Members(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n))
    for item in range(n):
        members.places[item] = -1
    for item in chosen.items()[fixed:]:
        count = _enter(members, count, item, f.gain(chosen, item) - charges[item])
    place, idle, visits, heat = 0, 0, 0.0, 0.0
    while idle < len(pool) and visits < cooling.visits and not f.stopped():
        if place % 16 == 0 and cooling.hot > 0:
            heat = cooling.hot * math.exp(math.log(cooling.cold / cooling.hot) * visits / cooling.visits)
        item, place = pool[place], place + 1 if place + 1 < len(pool) else 0
        idle, visits, least = (
            idle + (heat == 0),
            visits + 1,
            heat * math.log(1 - rng.random()) if heat else 0.0,
        )
        leaving, was_member = item, chosen.has(item)
        if was_member:
            if not (members.losses[item] < -least and chosen.can_leave(item)):
                continue
            chosen.remove(item)
        else:
            gain = f.swaps(chosen, item, notes) - charges[item]
            leaving = _best_to_leave(chosen, item, gain, least, notes, members, count)
            if leaving < 0 or not _swap(chosen, item, leaving, least + charges[item] - charges[leaving]):
                _clear(notes)
                continue
        if not chosen.has(leaving):
            _reorder(members, count, leaving, math.inf)
            members.places[leaving], count = -1, count - 1
            f.swaps(chosen, leaving, notes)
        # Only the members that share something with the two now stand to lose more, or less.
        for noted in range(int(notes[n])):
            member = int(notes[n + 1 + noted])
            if members.places[member] >= 0:
                _reorder(members, count, member, f.gain(chosen, member) - charges[member])
                visits += 1
        _clear(notes)
        if not was_member:
            count = _enter(members, count, item, f.gain(chosen, item) - charges[item])
        idle, visits = 0, visits + _MOVE


@lean
def _best_to_leave(
    chosen: Selection, item: int, gain: float, least: float, notes: Floats, members: _Members, count: int
) -> int:
    """The member whose swap with `item` gains most, `item` itself if none need go, or −1 if none gains `least`."""
    n, leaving, most = len(members.places), -1, least
    if gain > max(least, 0.0) and chosen.fits(item):
        leaving, most = item, gain
    noted = int(notes[n])
    for place in range(noted + min(count, _TRIES)):
        member = int(notes[n + 1 + place]) if place < noted else members.order[place - noted]
        if members.places[member] >= 0:
            loss = members.losses[member]
            change = gain + notes[member] - loss - 1e-12 * abs(loss)
            if change > most and chosen.fits_instead(item, member):
                leaving, most = member, change
            elif place >= noted and change <= most:
                break
    return leaving


@lean
def _swap(chosen: Selection, item: int, leaving: int, least: float) -> bool:
    """Make the change, and undo it if it turns out not to gain `least`."""
    before = chosen.total
    chosen.add(item)
    if leaving != item:
        chosen.remove(leaving)
        if chosen.total <= before + least + 1e-15 * abs(before):
            chosen.add(leaving)
            chosen.remove(item)
            return False
    return True


@lean
def _clear(notes: Floats) -> None:
    n = len(notes) // 2
    for place in range(int(notes[n])):
        notes[int(notes[n + 1 + place])] = 0.0
    notes[n] = 0.0


@lean
def _enter(members: _Members, count: int, item: int, loss: float) -> int:
    members.places[item] = count
    _reorder(members, count + 1, item, loss)
    return count + 1


@lean
def _reorder(members: _Members, count: int, member: int, loss: float) -> None:
    """Give a member a new loss, and move it to its place."""
    order, places, losses = members
    place = places[member]
    while place > 0 and losses[order[place - 1]] > loss:
        order[place] = order[place - 1]
        places[order[place]], place = place, place - 1
    while place + 1 < count and losses[order[place + 1]] < loss:
        order[place] = order[place + 1]
        places[order[place]], place = place, place + 1
    order[place], places[member], losses[member] = member, place, loss
