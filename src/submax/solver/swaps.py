"""Improving a feasible set by the first swap that helps, for terms that price all of an item's swaps at once."""

import numpy as np

from submax.core.arrays import ranked
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.search.oracle import CompiledOracle
from submax.search.selection import Selection

_TRIES = 64  # Of the least missed members, for one whose place an item fits in.


@kernel
def swap_descent(
    f: CompiledOracle, chosen: Selection, fixed: int, pool: Items, n: int, visits: float
) -> None:
    """Go round `pool` until no addition, removal or swap helps, or `visits` are spent. The first `fixed` stay."""
    notes, losses = np.zeros(2 * n + 1), np.empty(n)
    for member in chosen.items()[:fixed]:
        losses[member] = np.inf
    weakest = _refresh(f, chosen, chosen.items()[fixed:].copy(), losses)
    place = idle = changes = 0
    while idle < len(pool) and visits > 0 and not f.stopped():
        item, place, idle, visits = pool[place], (place + 1) % len(pool), idle + 1, visits - 1
        if chosen.has(item):
            if not (losses[item] < 0 and chosen.can_leave(item) and f.gain(chosen, item) < 0):
                continue
            leaving = item
            chosen.remove(item)
        else:
            gain = f.swaps(chosen, item, notes)
            leaving = _best_to_leave(chosen, item, gain, notes, losses, weakest)
            if leaving < 0 or not _swap(chosen, item, leaving):
                _clear(notes)
                continue
            losses[item] = 0.0
        if not chosen.has(leaving):
            f.swaps(chosen, leaving, notes)
        # Only the members that share something with the two now stand to lose more, or less.
        for member in _clear(notes):
            if chosen.has(member) and losses[member] < np.inf:
                losses[member] = f.gain(chosen, member)
                visits -= 1
        if chosen.has(item):
            losses[item] = f.gain(chosen, item)
        idle, changes = 0, changes + 1
        if 64 * changes > chosen.size():
            weakest, changes = _by_loss(chosen.items()[fixed:].copy(), losses), 0


@kernel
def _best_to_leave(
    chosen: Selection, item: int, gain: float, notes: Floats, losses: Floats, weakest: Items
) -> int:
    """The member whose swap with `item` gains most, `item` itself if none need go, or −1 if nothing gains."""
    n, leaving, most = len(losses), -1, 0.0
    if gain > 0 and chosen.fits(item):
        leaving, most = item, gain
    for place in range(int(notes[n])):
        member = int(notes[n + 1 + place])
        change = gain + notes[member] - losses[member] * (1 + 1e-12)
        if change > most and chosen.fits_instead(item, member):
            leaving, most = member, change
    tries = 0
    for member in weakest:
        if chosen.has(member):
            change, tries = gain - losses[member] * (1 + 1e-12), tries + 1
            if change > most and chosen.fits_instead(item, member):
                return member
            if tries == _TRIES or (change <= most and tries >= 4):  # The order may be a little out of date.
                break
    return leaving


@kernel
def _swap(chosen: Selection, item: int, leaving: int) -> bool:
    """Make the change, and undo it if it turns out not to gain."""
    before = chosen.total
    chosen.add(item)
    if leaving != item:
        chosen.remove(leaving)
        if chosen.total <= before + 1e-15 * abs(before):
            chosen.add(leaving)
            chosen.remove(item)
            return False
    return True


@kernel
def _clear(notes: Floats) -> Items:
    """Returns the members that had a note."""
    n = len(notes) // 2
    members = np.empty(int(notes[n]), np.int64)
    for place in range(len(members)):
        members[place] = int(notes[n + 1 + place])
        notes[members[place]] = 0.0
    notes[n] = 0.0
    return members


@kernel
def _refresh(f: CompiledOracle, chosen: Selection, members: Items, losses: Floats) -> Items:
    for place, loss in enumerate(f.gains(chosen, members)):
        losses[members[place]] = loss
    return _by_loss(members, losses)


@kernel
def _by_loss(members: Items, losses: Floats) -> Items:
    keys = np.empty(len(members))
    for place, member in enumerate(members):
        keys[place] = -losses[member]
    return ranked(keys, members)
