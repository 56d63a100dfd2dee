"""The tasks of sharded selection. Each sees the rows of one shard, or of one chunk."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.constraints.base import Constraint
from submax.core.checks import Floats, Items, bad_entry
from submax.core.machine import require_memory
from submax.geometry.similarity import similarity
from submax.objectives import FacilityLocation, Modular, Objective, Redundancy
from submax.result import uninterrupted
from submax.solver.entry import maximize

DENSE_ENTRIES = 10**8  # Of the similarities that one task holds.
_TILE_ENTRIES = 2**23


class NumberedRows(NamedTuple):
    positions: Items  # In the whole input.
    features: NDArray[Any]


class Picks(NamedTuple):
    """Feasible sets, as positions in the whole input, and what they cost to find."""

    sets: list[Items]
    rounds: int
    queries: int


@dataclass(frozen=True)
class Formula:
    """f(S) = Σ_j service(S, j) − redundancy · Σ_{u,v∈S} s[u,v], where j runs over all `n` rows.

    The service of a row is its highest similarity to S in facility location, and the sum of them in a cut.
    """

    n: int
    is_cut: bool
    redundancy: float
    metric: str
    decay: float
    threads: int | None

    def estimate(self, rows: NDArray[Any], sample: NDArray[Any], size: int) -> Objective:
        """f on sets of about `size` of `rows`, with `sample` standing for all the rows."""
        service: Objective
        if self.is_cut:
            totals = (
                self._compare(rows, tile).sum(axis=1, dtype=float) for tile in _tiles(sample, len(rows))
            )
            service = Modular(sum(totals, np.zeros(len(rows))))
        else:
            # A row is almost surely served by one of the few times len(rows) / size nearest to it.
            reach = math.ceil(8 * len(rows) / max(size, 1))
            is_dense = len(rows) * len(sample) <= DENSE_ENTRIES or 8 * reach > len(rows)
            service = FacilityLocation(self._compare(rows, sample, None if is_dense else reach))
        service = self.n / len(sample) * service
        return (
            service + self.redundancy * Redundancy(self._compare(rows, None)) if self.redundancy else service
        )

    def services(self, chunk: NDArray[Any], sets: list[NDArray[Any]], places: list[Items]) -> Floats:
        """Each set's exact service to the rows of `chunk`, in which its members have these `places`, if any.

        A cut leaves the members out here and not by subtraction, which would cancel where similarities are small.
        """
        if not self.is_cut:
            return np.array([self._total(np.maximum, members, chunk) for members in sets])
        others = (chunk[~np.isin(np.arange(len(chunk)), own)] for own in places)
        return np.array([self._total(np.add, *pair) for pair in zip(sets, others, strict=True)])

    def penalty(self, members: NDArray[Any]) -> float:
        """What is left to take off `services`."""
        weight = self.redundancy - self.is_cut
        return weight * self._total(np.add, members, members) if weight else 0.0

    def _total(self, combine: np.ufunc, members: NDArray[Any], rows: NDArray[Any]) -> float:
        members = members.astype(np.float64)
        tiles = (self._compare(members, tile.astype(np.float64)) for tile in _tiles(rows, len(members)))
        return math.fsum(combine.reduce(tile, axis=0, initial=0.0).sum() for tile in tiles)

    def _compare(self, rows: NDArray[Any], to: NDArray[Any] | None, neighbors: int | None = None) -> Any:
        if neighbors is None:
            size = len(rows) * len(rows if to is None else to) * (4 if rows.dtype == np.float32 else 8)
            require_memory(size, f"a shard of {len(rows):,} rows", "raise shards, or lower sample")
        return similarity(
            rows, to=to, metric=self.metric, decay=self.decay, neighbors=neighbors, workers=self.threads
        )


def solve(
    formula: Formula,
    rows: NumberedRows,
    sample: NumberedRows,
    constraint: Constraint,
    size: int,
    seed: int,
    is_last: bool,
) -> Picks:
    """Greedy, and for an objective that can fall, greedy again on the other rows. The last merge uses "auto"."""
    for positions, features in (rows, sample):
        if not (is_finite := np.isfinite(features)).all():
            row, column = np.argwhere(~is_finite)[0]
            raise bad_entry("features", (positions[row], column), features[row, column], signed=True)
    objective = formula.estimate(rows.features, sample.features, size)
    options: dict[str, Any] = {"seed": seed, "workers": formula.threads, "certify": False}
    algorithm = "auto" if is_last else "greedy"
    results = [uninterrupted(maximize(objective, constraint, algorithm=algorithm, **options))]
    if formula.redundancy and not is_last:
        rest = maximize(objective, constraint, algorithm="greedy", exclude=results[0].selected, **options)
        results.append(uninterrupted(rest))
    return Picks(
        [rows.positions[result.selected] for result in results],
        sum(result.rounds for result in results),
        sum(result.queries for result in results),
    )


def _tiles(rows: NDArray[Any], against: int) -> list[NDArray[Any]]:
    step = max(1, _TILE_ENTRIES // max(against, rows.shape[1], 1))
    return [rows[start : start + step] for start in range(0, len(rows), step)]
