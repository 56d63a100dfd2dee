"""Improving a feasible set by exchanges, which weigh every option."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection

_BUNDLE = 32  # The most items that are forced in together.


class Effort(NamedTuple):
    """How much work to do, and how much a gain and an update count for."""

    work: float
    gain_cost: float
    update_cost: float


@portable
def exchange(
    f: Oracle,
    chosen: Selection,
    fixed: int,
    pool: Items,
    costs: Floats,
    heat: float,
    effort: Effort,
    rng: np.random.Generator,
) -> Items:
    """Kick `chosen`, refill it from `pool`, and keep the change or undo it. Return the best set seen.

    A kick drops some members, or forces an item in and drops the members that least miss their place. So a
    step can add, drop, swap, or trade one for several. Under signed rules an item comes with what it requires, and a
    member leaves with those that required it. A step is kept even if it loses up to about `heat`, which
    fades as the work is spent. The first `fixed` members stay.
    """
    best, lead, work = chosen.items().copy(), 0.0, 0.0  # `lead` is the value over that of `best`.
    moves, banned = (
        np.empty(2 * len(pool) + 2 + len(costs) * chosen.is_signed() + _BUNDLE, np.int64),
        np.zeros(len(costs), np.bool_),
    )
    kicks = 0  # The first step only refills.
    while work < effort.work and not f.stopped():
        count, change, queries, forced = 0, 0.0, 0, 0
        by_density = rng.random() < 0.5
        newcomer = pool[int(rng.random() ** 2 * len(pool))]  # The pool's likeliest items come first.
        is_forcing = kicks > 0 and rng.random() < 0.5 and not chosen.has(newcomer)
        while is_forcing and newcomer >= 0:
            change, moves[count], count = change + f.gain(chosen, newcomer), newcomer, count + 1
            chosen.add(newcomer)
            forced, newcomer = count, _required(chosen, count, pool, rng) if chosen.is_signed() else -1
        while chosen.size() - fixed > forced and (count < kicks or not chosen.is_feasible()):
            members = chosen.items()[fixed : chosen.size() - forced]
            if count < kicks:
                item = members[int(rng.random() * len(members))]
                loss = f.gain(chosen, item)
            else:
                item, loss = _least_missed(chosen, members, f.gains(chosen, members), costs, by_density)
                queries += len(members)
                if chosen.is_signed() and chosen.lacks_labels() and not chosen.crowds(item):
                    break
            chosen.remove(item)
            change, moves[count], count, banned[item] = change - loss, item, count + 1, True

        # Half the time the dropped items may return, which turns a kick that finds nothing into no change.
        options, kicked = _allowed(chosen, pool, banned, rng.random() < 0.5 and count > 1), count
        while len(options) > 0:
            queries += len(options)
            item, gain, options = _take_best(chosen, options, f.gains(chosen, options), costs, by_density)
            if item >= 0:
                change, moves[count], count = change + gain, item, count + 1
        for move in range(kicked):
            banned[moves[move]] = False

        work += (queries + 2) * effort.gain_cost + 2 * count * effort.update_cost
        if effort.update_cost > 0:
            work += 30.0 * (len(pool) + chosen.size()) + 3000
        # Once stopped, tests of independence fail, so a refill cannot be trusted to have been tried.
        if change >= heat * (1 - work / effort.work) * math.log(1 - rng.random()) and not (
            f.stopped() or chosen.is_short() or (chosen.is_signed() and not chosen.is_feasible())
        ):
            lead += change
            if lead > 0:
                best, lead = chosen.items().copy(), 0.0
        else:
            undo(chosen, moves[:count])
        kicks = 1 + int(-math.log(1 - rng.random()) / 1.2)
    return best


@kernel
def _required(chosen: Selection, count: int, pool: Items, rng: np.random.Generator) -> int:
    """An outsider that helps to mend a signed rule that the last `count` members break, or −1.

    Where many could, as under a rule on shares, dropping other members may mend it just as well.
    """
    for member in chosen.items()[chosen.size() - count :]:
        row = chosen.broken_by(member)
        if row < 0 or count >= _BUNDLE:
            continue
        helpers = chosen.helpers[chosen.helper_starts[row] : chosen.helper_starts[row + 1]]
        are_few, first = len(helpers) <= _BUNDLE, int(rng.random() * len(helpers))
        for place in range(len(helpers) if are_few else 3):
            item = helpers[(first + place) % len(helpers)]
            if not are_few:
                item = pool[int(rng.random() ** 2 * len(pool))]
            if chosen.helps(item) and not chosen.has(item):
                return item  # type: ignore[no-any-return]
    return -1


@kernel
def _least_missed(
    chosen: Selection, members: Items, losses: Floats, costs: Floats, by_density: bool
) -> tuple[int, float]:
    """The member to drop from an infeasible set: one that crowds a limit, if any does."""
    best, best_key = 0, (True, True, np.inf)
    for i in range(len(members)):
        is_required = chosen.is_signed() and not chosen.can_leave(members[i])
        key = (
            not chosen.crowds(members[i]),
            is_required,
            losses[i] / costs[members[i]] if by_density else losses[i],
        )
        if key < best_key:
            best, best_key = i, key
    return members[best], losses[best]


@kernel
def _allowed(chosen: Selection, pool: Items, banned: NDArray[np.bool_], pardon: bool) -> Items:
    kept, count = np.empty(len(pool), np.int64), 0
    for item in pool:
        kept[count] = item
        count += (pardon or not banned[item]) and chosen.fits(item)
    return kept[:count]


@kernel
def _take_best(
    chosen: Selection, options: Items, gains: Floats, costs: Floats, by_density: bool
) -> tuple[int, float, Items]:
    """Add the best option, if one gains. Return it or −1, its gain, and the options that may still gain."""
    is_short = chosen.is_short()  # Then the best of those that meet most minimums is added, even at a loss.
    best, best_key, best_gain = -1, (0, -np.inf if is_short else 0.0), 0.0
    for i in range(len(options)):
        worth = gains[i] / costs[options[i]] if by_density and gains[i] > 0 else gains[i]
        key = (chosen.helps(options[i]) if is_short else 0, worth)
        if key > best_key and (key[0] > 0 or not chosen.lacks_labels()):
            best, best_key, best_gain = options[i], key, gains[i]
    count = 0
    if best >= 0:
        chosen.add(best)
        for i in range(len(options)):
            options[count] = options[i]
            count += (gains[i] > 0 or chosen.is_short()) and chosen.fits(options[i])
    return best, best_gain, options[:count]


@kernel
def undo(chosen: Selection, moves: Items) -> None:
    for move in range(len(moves) - 1, -1, -1):
        if chosen.has(moves[move]):
            chosen.remove(moves[move])
        else:
            chosen.add(moves[move])
