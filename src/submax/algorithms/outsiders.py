"""Those of some items that a selection does not have, for use inside other kernels."""

import numpy as np

from submax.core.checks import Items
from submax.core.jit import kernel
from submax.runtime.selection import Selection


@kernel
def outsiders(chosen: Selection, items: Items) -> Items:
    kept, count = np.empty(len(items), np.int64), 0
    for item in items:
        kept[count] = item
        count += not chosen.has(item)
    return kept[:count]
