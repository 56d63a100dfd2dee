"""The sets that earn a stream its ratio: SieveStreaming++ (Kazemi, Mitrovic, Zadimoghaddam, Lattanzi and Karbasi).

A sieve takes each row that fits and gains at least a threshold for its share of the limits.
docs/reference/streams.md has the proof that one of them is good.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from submax.core.checks import Floats, Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection
from submax.streams.goal import Goal
from submax.streams.rows import Rows

_STEP = 1.25  # From one threshold to the next.
_MOST = 100  # Sieves. Only rows that cost next to nothing call for more, and then the ratio is given up.


@dataclass(frozen=True, eq=False)
class Sieves:
    ratio: float
    floor: float  # The lowest threshold that the proof can need, as a share of the optimum.
    densest: float  # The most that a row has gained on its own, for its share.
    members: dict[int, Items]  # Positions in the stream, by the exponent of the threshold.

    @classmethod
    def earning_a_ratio(cls, goal: Goal) -> "Sieves | None":
        if not goal.is_monotone or goal.per_class is not None or goal.size == 0 or goal.budget == 0:
            return None
        if goal.budget is None:
            return cls(1 / (1 + _STEP), 1 / (1 + _STEP), 0.0, {})
        ratio = 1 / (1 + 2 * _STEP * (1 if goal.size is None else 2))
        return cls(ratio, 2 * ratio, 0.0, {})

    def after(
        self, goal: Goal, rows: Rows, arrivals: Items, reached: float, branch: Branch
    ) -> tuple["Sieves | None", list[Candidate]]:
        """The sieves once they have seen the `arrivals` among `rows`, and their sets. Some set is worth `reached`."""
        problem, shares = branch.problem, np.full(len(rows), 0.0 if goal.size is None else 1 / goal.size)
        if goal.budget is not None:
            shares += rows.costs / goal.budget
        arrivals = arrivals[problem.singles[arrivals] > 0]
        with np.errstate(divide="ignore", over="ignore"):
            densities = problem.singles[arrivals] / shares[arrivals]
        if (densest := max(self.densest, float(densities.max(initial=0.0)))) == 0:
            return self, []
        if not densest < _STEP**_MOST * self.floor * reached:
            return None, []

        def sift(level: int, branch: Branch) -> Candidate:
            chosen = problem.select(rows.places_of(self.members.get(level, arrivals[:0])))
            _sift(branch.oracle, chosen, arrivals[densities >= _STEP**level], _STEP**level * shares)
            return branch.candidate(chosen)

        # A sieve that starts late has missed nothing: no earlier row reached its threshold.
        lowest, highest = (math.floor(math.log(end, _STEP)) for end in (self.floor * reached, densest))
        levels = range(lowest, highest + 1)
        found = branch.parallel([partial(sift, level) for level in levels])
        members = {level: rows.positions[sieve.items] for level, sieve in zip(levels, found, strict=True)}
        return replace(self, densest=densest, members=members), found


@portable
def _sift(f: Oracle, chosen: Selection, items: Items, least_gains: Floats) -> None:
    for item in items:
        if chosen.fits(item) and f.gain(chosen, item) >= least_gains[item]:
            chosen.add(item)
