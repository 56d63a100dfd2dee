"""Improving a feasible set by annealing, whose steps are cheap."""

import math

import numpy as np

from submax.core.checks import Floats, Items
from submax.search.oracle import Oracle, portable
from submax.search.selection import Selection
from submax.solver.exchanges import Effort


@portable
def anneal(
    f: Oracle,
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
    work = 0.0
    while work < effort.work and not f.stopped():
        temperature = hot * (cold / hot) ** (work / effort.work)
        work += 30.0 * len(pool)
        for item in pool:
            is_member = chosen.has(item)
            if (chosen.can_leave(item) if is_member else chosen.fits(item)) and not f.stopped():
                change = (f.gain(chosen, item) - charges[item]) * (-1 if is_member else 1)
                work += effort.gain_cost + 200
                if change > 0 or (
                    change > -15 * temperature and rng.random() < math.exp(change / temperature)
                ):
                    work += effort.update_cost + chosen.size()
                    if is_member:
                        chosen.remove(item)
                    else:
                        chosen.add(item)
