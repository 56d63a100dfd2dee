"""Cells of nearby points, and how far apart any two cells are, so that a pass can skip most pairs.

For centres a and b, h(x) = (|x − a|² − |x − b|²) / 2|a − b| is the position of x along the line between them.
Two points are at least as far apart as their positions. In many dimensions that separates cells whose balls overlap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from submax.core.jit import kernel
from submax.core.threads import runs
from submax.geometry.passes.dense import SINGLE_ROUNDOFF
from submax.geometry.passes.tiles import GROUP, PANEL, as_panels, compare, in_groups
from submax.geometry.passes.watch import Watch
from submax.geometry.table import Array

POINTS_A_CELL = 24  # Of the sample that the centres are fitted to.
_SEEDINGS, _ROUNDS = 12, 3
_BLOCK_ENTRIES = 2**18


class Cells(NamedTuple):
    item_homes: Array
    column_homes: Array
    gaps: Array  # By the cell of a column, then that of an item: no such two points are nearer.


def fit_centres(sample: Array, count: int, watch: Watch) -> Array:
    """k-means, seeded where points are far from all centres: a cell that spans two clusters is near everything."""
    rng, n = np.random.default_rng(0), len(sample)
    centres, squares = sample[:0], np.ones(n)
    for seeding, size in enumerate(np.diff(np.linspace(0, count, _SEEDINGS + 1).astype(int)).tolist()):
        if size:
            # By turns in proportion to the points, and to a high power of their distance.
            keys = rng.gumbel(size=n) + 4 * (seeding >= _SEEDINGS // 2) * np.log(squares + 1e-300)
            seeds = sample[np.argpartition(-keys, size - 1)[:size]]
            found = _place(lambda rows: sample[rows], n, seeds, watch)[1]
            centres, squares = (
                np.vstack((centres, seeds)),
                np.minimum(squares, found) if len(centres) else found,
            )
            squares = squares.astype(np.float64)
    for _ in range(_ROUNDS):
        homes = _place(lambda rows: sample[rows], n, centres, watch)[0]
        sums = sparse.csc_array((np.ones(n), homes, np.arange(n + 1)), (len(centres), n)) @ sample
        sizes = np.bincount(homes, minlength=len(centres))
        centres = (sums[sizes > 0] / sizes[sizes > 0, None]).astype(np.float32)
    return centres


def make_cells(
    centres: Array,
    items: tuple[Callable[[slice], Array], int],
    columns: tuple[Callable[[slice], Array], int] | None,
    watch: Watch,
) -> Cells:
    """Each side is a way to read points, and their number. `columns` is None if they are the items."""
    item_homes, _, item_leads = _place(*items, centres, watch, with_leads=True)
    column_homes, leads = item_homes, item_leads
    if columns is not None:
        column_homes, _, leads = _place(*columns, centres, watch, with_leads=True)
    count = len(centres)
    both = leads[:, :count].astype(np.float64) + item_leads[:, :count].T
    apart = scipy.spatial.distance.cdist(centres, centres)
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.where((apart > 1e-15) & (both > 0), both / (2.0001 * apart), 0)
    return Cells(item_homes, column_homes, gaps)


def _place(
    read: Callable[[slice], Array], n: int, centres: Array, watch: Watch, *, with_leads: bool = False
) -> tuple[Array, Array, Array]:
    """Each point's cell and squared distance from its centre, and for each pair of cells B and A, a number that
    no |x − a|² − |x − b|² of a point x in B is below."""
    panels, width = as_panels(centres), centres.shape[1]
    homes, squares = np.empty(n, np.int16), np.empty(n, np.float32)
    shape = len(centres) * with_leads, len(panels) * PANEL
    blocks = runs(n, max(_BLOCK_ENTRIES // max(width, 16), GROUP))

    def place(lane: int) -> Array:
        leads = np.full(shape, np.inf, np.float32)
        for rows in blocks[lane :: watch.workers]:
            watch.advance("sorting rows into cells", rows.stop / n)
            _place_block(in_groups(read(rows)), panels, len(centres), homes[rows], squares[rows], leads)
        return leads

    leads = np.minimum.reduce(watch.spread(place, range(min(watch.workers, len(blocks)))))
    return homes, squares, leads


@kernel
def _place_block(
    points: Array, panels: Array, count: int, homes: Array, squares: Array, leads: Array
) -> None:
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
            for cell in range(count):
                least = min(least, (np.int64(bits[row, cell]) << 16) + cell)
            home = least & 0xFFFF
            homes[first + row], squares[first + row] = home, sums[row, home]
            if len(leads):
                own = (np.float32(1) + error) * sums[row, home] + np.float32(1e-32)
                for cell in range(count):
                    lead = (np.float32(1) - error) * sums[row, cell] - own
                    leads[home, cell] = lead if lead < leads[home, cell] else leads[home, cell]
