"""Stand-ins and exact passes for facility location on features."""

import math
from collections.abc import Callable

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.machine import require_memory
from submax.core.rounding import ROUNDOFF, Measure
from submax.core.tuning import tuning
from submax.geometry.metrics import COST
from submax.geometry.passes.scanner import Entries
from submax.geometry.passes.watch import Watch
from submax.geometry.service import distances_at, served_at_most
from submax.objectives.facility_location.centres import advantages
from submax.objectives.facility_location.demand import Assignment, Demand, sample_columns
from submax.objectives.facility_location.stand_in import Floors, stand_in_term
from submax.objectives.terms.term import Groups, Prices, StandIn, Survey, Term

_DEPTH = 3  # A column's floor is its service from this many members back.
_FIRST_DEPTH = 48  # The most entries in a column of the first stand-in.
_ENTRY_BYTES = 32
_VAST = 1e3  # Times the whole cost.
_PROBE = 1000  # Columns from which sizes are estimated.


class ServiceSurvey(Survey):
    def __init__(self, demand: Demand, remember: Callable[[Items, Measure], Measure]) -> None:
        self._demand, self._pairs, self._remember = demand, demand.pairs, remember
        self._rng = np.random.default_rng(0)
        self._assignment: Assignment | None = None
        self._price_limits: Floats | None = None  # The latest prices as distances, to start the next from.
        self._size = 1

    def size_up(self, typical: Items, items: Items, watch: Watch) -> None:
        pairs, self._size = self._pairs, max(len(typical), 1)
        columns = self._probe(np.arange(pairs.width))
        limits = self._floors(columns, np.ones(len(columns)), typical, 2, watch).limits
        some = items[:: len(items) // 4000 + 1]
        hits = self._counts(some, columns, limits, watch).mean() / len(columns) / 2
        hit_work = 20 + (0 if pairs.space.is_sparse else pairs.space.width / 2.5)
        compared = pairs.share_compared(columns, limits, watch)
        self.pass_work = len(items) * pairs.width * (compared * pairs.pair_work() + hits * hit_work)
        self.value_work = pairs.width * (self._size * pairs.pair_work() + 10 * hit_work)
        self.stand_in_work = tuning().stand_in_entry_work * self._entries(self._column_count(False))

    def measure(self, items: Items, watch: Watch) -> Measure:
        return self._remember(items, self._demand.measure(self._assigned(items, watch).distances))

    def room(self, size: int) -> int:
        columns = self._column_count(False)
        return math.ceil(self._entries(columns) / columns * max(size / _DEPTH, 1))

    def stand_in(
        self, candidates: Items, around: Items | None, size: int, for_proof: bool, watch: Watch
    ) -> StandIn:
        self._size = max(size, 1)
        count = self._column_count(for_proof)
        if around is None and not for_proof:  # The first guess need not be fine.
            count = min(count, max(tuning().first_columns, tuning().first_columns_a_member * size))
        columns, weights = self._columns(count, around, watch)
        entries = self._entries(len(columns))
        require_memory(
            int(_ENTRY_BYTES * entries), "the search for these many columns", "use fewer rows in to="
        )
        starts = None
        if around is None:
            depth = min(_DEPTH * len(candidates) / self._size, entries / max(len(columns), 1), _FIRST_DEPTH)
            floors, found = self._nearest_few(
                candidates, columns, weights, math.ceil(max(depth, 8)), True, watch
            )
        else:
            floors, starts = self._floors_and_prices(columns, weights, around, watch)
            candidates = self._those_that_fit(candidates, len(around), floors, entries, watch)
            found = self._pairs.excesses(
                candidates, columns, floors.limits, weights, self._demand.service, watch
            )
        if self._price_limits is not None:
            starts = self._price_limits[columns]
        prices = None if starts is None else weights * np.maximum(self._levels(starts) - floors.levels, 0)
        term = stand_in_term(self._pairs.n, len(candidates), found, floors, prices)
        return StandIn(term, candidates, count < int(np.count_nonzero(self._demand.weights)), floors)

    def for_ranking(self, members: Items, watch: Watch) -> Term:
        columns, weights = sample_columns(self._demand.weights, 1.0, 5000, np.random.default_rng(0))
        floors, found = self._nearest_few(members, columns, weights, 128, False, watch)
        return stand_in_term(self._pairs.n, len(members), found, floors, None)

    def prices(self, stand_in: StandIn, setting: Floats, items: Items, watch: Watch) -> Prices:
        """Any distances will do as prices. Columns that the stand-in lacks get their distance from the selection."""
        (pairs, service, weights, reaches), floors = self._demand, stand_in.detail
        limits = np.array(reaches if self._assignment is None else self._assignment.distances)
        tuned = distances_at(service, floors.levels + setting / floors.weights)
        limits[floors.columns] = np.minimum(tuned, floors.limits)
        columns = np.flatnonzero(weights)
        paid = weights[columns] * self._levels(limits[columns])
        slopes, slack = np.zeros(pairs.n), ROUNDOFF * (pairs.width + 16)
        slopes[items] = (1 + slack) * pairs.excess_sums(
            items, columns, limits[columns], weights[columns], service, watch
        )
        self._price_limits = limits
        return Prices(float(paid.sum()) + slack * float(np.abs(paid).sum()), slopes)

    def promise(self, members: Items, slopes: Floats, watch: Watch) -> Floats:
        pairs, service, weights, _ = self._demand
        if pairs.frame is not None and len(members):
            homes = self.groups(members, watch).homes
            better = advantages(self._demand, self._assigned(members, watch), homes, watch)
            return np.maximum(np.where(homes >= 0, slopes[homes], 0) + better, 0)
        # The centres of sparse rows are dense, so these are priced on a sample of the columns instead.
        columns, scaled = sample_columns(weights, 1.0, max(5 * len(members), _PROBE), self._rng)
        limits = self._floors(columns, scaled, members, 2, watch).limits
        return pairs.excess_sums(np.arange(pairs.n), columns, limits, scaled, service, watch)

    def groups(self, members: Items, watch: Watch) -> Groups:
        demand, pairs = self._demand, self._pairs
        if pairs.is_square:
            _, owners, distances = self._assigned(members, watch)
            return Groups(owners, demand.weights * demand.deficits(distances))
        far = np.full(pairs.n, math.inf)
        owners = pairs.among_items().nearest(members, np.arange(pairs.n), far, 1, watch)[1]
        return Groups(owners[:, 0], np.ones(pairs.n))

    def _assigned(self, members: Items, watch: Watch) -> Assignment:
        if self._assignment is None or not np.array_equal(self._assignment.members, members):
            self._assignment = self._demand.assign(members, watch)
        return self._assignment

    def _column_count(self, for_proof: bool) -> int:
        numbers, size = tuning(), self._size
        most = max(
            numbers.search_columns, numbers.search_columns_a_member * size, numbers.proof_columns * for_proof
        )
        return min(self._pairs.width, most, max(numbers.proof_columns, 4 * size))

    @staticmethod
    def _entries(columns: int) -> float:
        (fewest, most), usual = tuning().stand_in_depth, tuning().stand_in_entries
        return max(min(usual, most * columns), usual / 4, fewest * columns)

    def _columns(self, count: int, around: Items | None, watch: Watch) -> tuple[Items, Floats]:
        """All, or a sample that favours the badly served and small groups. A member's columns lie side by side."""
        weights = self._demand.weights
        if around is None:
            return sample_columns(weights, 1.0, count, self._rng)
        _, owners, distances = self._assigned(around, watch)
        emphasis: Floats | float = 1.0
        if count < len(weights):
            deficits, totals = self._demand.deficits(distances), np.bincount(owners + 1, weights)
            emphasis = 1 + deficits * (weights.sum() / max(float((weights * deficits).sum()), 1e-300))
            emphasis += (weights.sum() / len(totals) / np.maximum(totals, 1e-300))[owners + 1] / 2
        columns, scaled = sample_columns(weights, emphasis, count, self._rng)
        order = np.argsort(owners[columns], kind="stable")
        return columns[order], scaled[order]

    def _levels(self, limits: Floats) -> Floats:
        return served_at_most(self._demand.service, self._pairs.space, limits)

    def _floors(self, columns: Items, weights: Floats, members: Items, depth: int, watch: Watch) -> Floors:
        limits = self._pairs.nearest(members, columns, self._demand.reaches[columns], depth, watch)[0][
            :, -1
        ].copy()
        return Floors(columns, weights, limits, self._levels(limits))

    def _floors_and_prices(
        self, columns: Items, weights: Floats, members: Items, watch: Watch
    ) -> tuple[Floors, Floats]:
        """The second is a guess at good prices, as distances."""
        nearest = self._pairs.nearest(members, columns, self._demand.reaches[columns], _DEPTH, watch)[0]
        limits, first = nearest[:, -1].copy(), nearest[:, 0]
        # Floors that are vastly lower would leave the entries no digits.
        if self._demand.service.shape == COST:
            limits = np.minimum(limits, first + _VAST * ((weights * first).sum() or math.inf) / weights)
        with np.errstate(invalid="ignore"):
            starts = first + np.fmin((nearest[:, 1] - first) / 2, first + first.mean() if len(first) else 0.0)
        return Floors(columns, weights, limits, self._levels(limits)), starts

    def _nearest_few(
        self, items: Items, columns: Items, weights: Floats, count: int, raises_floors: bool, watch: Watch
    ) -> tuple[Floors, list[Entries]]:
        """Each column's nearest `items`, above the last of them or else above nothing."""
        reaches = self._demand.reaches[columns]
        distances, nearest = self._pairs.nearest(items, columns, reaches, min(count, len(items)) + 1, watch)
        limits = distances[:, -1].copy() if raises_floors else reaches
        floors = Floors(columns, weights, limits, self._levels(limits))
        places, ranks = np.nonzero(distances < limits[:, None])
        values = weights[places] * (self._levels(distances[places, ranks]) - floors.levels[places])
        names = items.astype(np.int32)[nearest[places, ranks]]
        return floors, [Entries(names, places.astype(np.int32), np.maximum(values, 0))]

    def _those_that_fit(
        self, candidates: Items, least: int, floors: Floors, entries: float, watch: Watch
    ) -> Items:
        if len(floors.columns) * len(candidates) <= entries:
            return candidates
        probe = self._probe(np.arange(len(floors.columns)))
        counts = self._counts(candidates, floors.columns[probe], floors.limits[probe], watch)
        needed = np.cumsum(counts) * (len(floors.columns) / len(probe))
        # A little more room is worth it to have them all.
        return (
            candidates
            if needed[-1] <= 1.5 * entries
            else candidates[: max(needed.searchsorted(entries), 2 * least)]
        )

    def _counts(self, items: Items, columns: Items, limits: Floats, watch: Watch) -> Items:
        """How many of the columns each item is within the limit of."""
        counts = np.zeros(self._pairs.n, np.int64)
        for found in self._pairs.excesses(
            items, columns, limits, np.ones(len(columns)), self._demand.service, watch
        ):
            np.add.at(counts, found.items, 1)
        return counts[items]

    def _probe(self, columns: Items) -> Items:
        return (
            columns if len(columns) <= _PROBE else np.sort(self._rng.choice(columns, _PROBE, replace=False))
        )
