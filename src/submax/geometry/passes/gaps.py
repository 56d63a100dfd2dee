"""How far apart any two cells are for certain, so that a pass can skip most pairs.

For centres a and b, h(x) = (|x − a|² − |x − b|²) / 2|a − b| is the position of x along the line between them.
Two points are at least as far apart as their positions. In many dimensions that separates cells whose balls overlap.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # Its `spatial` is slow to load, and so is loaded on first use.

from submax.core.jit import kernel
from submax.core.threads import runs
from submax.geometry.cells import far_seeds, k_means, sample
from submax.geometry.passes.dense import SINGLE_ROUNDOFF
from submax.geometry.passes.panels import GROUP, PANEL, as_panels, compare, in_groups
from submax.geometry.passes.watch import Watch
from submax.geometry.table import Array, Places

Points: TypeAlias = tuple[Callable[[Places], Array], int]  # A way to read points, and their number.

_POINTS_A_CELL, _ROUNDS = 24, 3  # For fitting the centres.
_BLOCK_ENTRIES = 2**18
_DOING = "sorting rows into cells"


class Cells(NamedTuple):
    item_homes: Array
    column_homes: Array
    gaps: Array  # By the cell of a column, then that of an item: no such two points are nearer.


def make_cells(count: int, items: Points, columns: Points | None, watch: Watch) -> Cells:
    """`columns` is None if they are the items. Any centres give true gaps, and good ones give wide gaps."""
    read, n = columns or items
    some = sample(n, _POINTS_A_CELL * count)
    points = np.vstack([read(some[run]) for run in runs(len(some), 4096)])
    advance = functools.partial(watch.advance, _DOING, 0)
    seeds = far_seeds(points, count, watch.workers, advance)
    centres = k_means(points, seeds, _ROUNDS, watch.workers, advance).astype(np.float32)
    item_homes, item_leads = _place(*items, centres, watch)
    column_homes, leads = (item_homes, item_leads) if columns is None else _place(*columns, centres, watch)
    both, apart = leads.astype(np.float64) + item_leads.T, scipy.spatial.distance.cdist(centres, centres)
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.where((apart > 1e-15) & (both > 0), both / (2.0001 * apart), 0)
    return Cells(item_homes, column_homes, gaps)


def _place(read: Callable[[Places], Array], n: int, centres: Array, watch: Watch) -> tuple[Array, Array]:
    """Each point's cell, and for cells B and A, a number that |x − a|² − |x − b|² is not below for any x in B."""
    panels, homes = as_panels(centres), np.empty(n, np.int16)
    blocks = runs(n, max(_BLOCK_ENTRIES // max(centres.shape[1], 16), GROUP))

    def place(lane: int) -> Array:
        leads = np.full((len(centres), len(centres)), np.inf, np.float32)
        for rows in blocks[lane :: watch.workers]:
            watch.advance(_DOING, rows.stop / n)
            _place_block(in_groups(read(rows)), panels, homes[rows], leads)
        return leads

    return homes, np.minimum.reduce(watch.spread(place, range(min(watch.workers, len(blocks)))))


@kernel
def _place_block(points: Array, panels: Array, homes: Array, leads: Array) -> None:
    tile, sums = np.empty((GROUP, PANEL), np.float32), np.empty((GROUP, len(panels) * PANEL), np.float32)
    nothing, error = np.zeros(len(points), np.float32), np.float32((points.shape[1] + 16) * SINGLE_ROUNDOFF)
    bits = sums.view(np.int32)  # They order as the sums do, and their minimum is vectorised.
    for first in range(0, len(points), GROUP):
        for panel in range(len(panels)):
            compare(points, first, panels, panel, nothing, tile, False)
            for row in range(GROUP):
                for lane in range(PANEL):
                    sums[row, np.uint64(panel * PANEL + lane)] = tile[row, lane]
        for row in range(min(GROUP, len(homes) - first)):
            least = np.int64(2**62)
            for cell in range(len(leads)):
                least = min(least, (np.int64(bits[row, cell]) << 16) + cell)
            homes[first + row] = home = least & 0xFFFF
            own = (np.float32(1) + error) * sums[row, home] + np.float32(1e-32)
            for cell in range(len(leads)):
                lead = (np.float32(1) - error) * sums[row, cell] - own
                leads[home, cell] = lead if lead < leads[home, cell] else leads[home, cell]
