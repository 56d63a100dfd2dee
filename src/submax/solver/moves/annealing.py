"""Improving a feasible set by annealing, whose steps are cheap."""

import math

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, lean
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection
from submax.solver.moves.exchanges import Effort

_BLOCK = 128  # Items whose gains are asked for together.
_QUICK_GAIN = 30  # A dearer one is asked for only if the item could move.
_DRAWS = 4096  # Random numbers take longer than quick gains, so each block reads from a table of this many.
_VISIT, _CALL = 8, 60  # The work around a gain in a block, and around one gain or update on its own.


@kernel
def anneal(
    f: CompiledOracle,
    chosen: Selection,
    pool: Items,
    charges: Floats,
    hot: float,
    cold: float,
    effort: Effort,
    rng: np.random.Generator,
) -> None:
    """Flip the items of `pool` in turn by Metropolis's rule, while the temperature falls from `hot` to `cold`.

    An item pays its entry of `charges` to be in. Without that price a full set would never make room.
    """
    places, luck, gains = np.empty(len(charges), np.int64), np.empty(_DRAWS + _BLOCK), np.empty(_BLOCK)
    for place, member in enumerate(chosen.items()):
        places[member] = place
    for i in range(len(luck)):
        luck[i] = math.log(1 - rng.random())
    work = 0.0
    while work < effort.work and not f.stopped():
        heat = cold + (hot - cold) * (1 - work / effort.work) ** 1.5
        luck[int(rng.random() * len(luck))] = math.log(1 - rng.random())
        for start in range(0, len(pool), _BLOCK):
            block, draws = pool[start : start + _BLOCK], luck[int(rng.random() * _DRAWS) :]
            work += _flip(f, chosen, block, charges, heat, draws, effort, gains, places)


@lean
def _flip(
    f: CompiledOracle,
    chosen: Selection,
    block: Items,
    charges: Floats,
    heat: float,
    luck: Floats,
    effort: Effort,
    gains: Floats,
    places: Items,
) -> float:
    """Visit each item of `block` once, and return the work done."""
    is_asked = is_current = effort.gain_cost <= _QUICK_GAIN
    work = len(block) * (_VISIT + is_asked * effort.gain_cost)
    if is_asked:
        f.ask(chosen, block, gains)
        f.wait()
    for i in range(len(block)):
        item, least = block[i], heat * luck[i]
        sign = 1.0 - 2.0 * chosen.has(item)
        # A gain that another flip has outdated still tells which items to pass over in this lap.
        if is_asked and sign * (gains[i] - charges[item]) <= least:
            continue
        work += _VISIT
        if not (chosen.can_leave(item) if sign < 0 else chosen.fits(item)) or f.stopped():
            continue
        if not is_current:
            work += effort.gain_cost + _CALL
            if sign * (f.gain(chosen, item) - charges[item]) <= least:
                continue
        work, is_current = work + effort.update_cost + _CALL, False
        if sign < 0:
            chosen.drop(item, places)
        else:
            places[item] = chosen.size()
            chosen.add(item)
    return work
