"""Facility location on features, whose matrix is never built."""

import hashlib
import math

import numpy as np

from submax.core.arrays import frozen, mask_of
from submax.core.checks import Floats, Items
from submax.core.machine import available_memory
from submax.core.rounding import Measure
from submax.core.tuning import tuning
from submax.geometry.metrics import COMPLEMENT, COST
from submax.geometry.passes.pairs import LocalPairs, Pairs
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service, served
from submax.objectives.facility_location.columns import Columns
from submax.objectives.facility_location.computed import computed_rows
from submax.objectives.facility_location.demand import Demand, sample_columns
from submax.objectives.facility_location.kernels import Servers
from submax.objectives.facility_location.survey import ServiceSurvey
from submax.objectives.facility_location.term import BestService
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Survey

_REMEMBERED = 64  # Values, each of which took a pass.
_ESTIMATE_WORK, _LEAST_SAMPLE = 2e7, 2000


def is_worth_storing(entries: int, itemsize: int) -> bool:
    """A stored matrix is the quickest for most algorithms, if it is small."""
    size = entries * itemsize
    return entries <= tuning().stored_entries and (size < 2**26 or 2 * size < available_memory())


class ImplicitService(BestService):
    is_implicit = True

    def __init__(self, pairs: Pairs, service: Service, weights: Floats | None) -> None:
        self._measures: dict[bytes, Measure] = {}
        reaches = np.broadcast_to(1.0 if service.shape == COMPLEMENT else math.inf, pairs.width)
        if service.shape == COST:
            reaches = _beyond_every_item(pairs)
        super().__init__(
            pairs.n, pairs.width, Columns(weights, frozen(-reaches) if service.shape == COST else None)
        )
        self.demand = Demand(
            pairs, service, np.broadcast_to(1.0, pairs.width) if weights is None else weights, reaches
        )
        self.gain_cost = (10.0 + pairs.space.width * (10 if pairs.space.is_sparse else 0.5)) * pairs.width
        self.update_cost = 3 * self.gain_cost

    def value(self, items: Items) -> float:
        return self.measure(items).value

    def measure(self, items: Items) -> Measure:
        if (known := self._measures.get(_key(items))) is not None:
            return known
        if len(items) == self.n and self.demand.pairs.is_square:  # Each serves itself, which spares a pass.
            return self.demand.measure(np.zeros(self.n))
        return self._remember(items, self.demand.measure(self.demand.assign(items, Watch()).distances))

    def _remember(self, items: Items, measure: Measure) -> Measure:
        # The best is kept too, since that is what a result will ask for.
        latest = list(self._measures.items())
        kept = sorted(latest, key=lambda pair: pair[1].value)[-4:] + latest[-_REMEMBERED:]
        self._measures = dict(kept) | {_key(items): measure}
        return measure

    def estimate(self, items: Items, rng: np.random.Generator) -> float:
        pairs, service, weights, reaches = self.demand
        count = max(_LEAST_SAMPLE, int(_ESTIMATE_WORK / (len(items) * pairs.pair_work() + 400)))
        own = 0.0
        # Where similarity is local these are most of the value, and a sample would miss them.
        if pairs.is_square:
            own = float(weights[items].sum() * served(service, np.zeros(1))[0])
            weights = np.where(mask_of(items, pairs.width), 0, weights)
        columns, scaled = sample_columns(weights, 1.0, count, rng)
        if len(columns) == 0:
            return own
        distances = pairs.nearest(items, columns, reaches[columns], 1, Watch())[0][:, 0]
        # The ratio to the sample's own weight varies far less than its plain sum.
        return own + float((scaled * served(service, distances)).sum() * (weights.sum() / scaled.sum()))

    def prefixes(self, order: Items) -> Floats:
        pairs, service, weights, reaches = self.demand
        assert isinstance(pairs, LocalPairs)
        gains = pairs.gains_in_turn(order, reaches, weights, service) if len(order) else np.empty(0)
        return self.from_gains(gains, order)

    def peaks(self) -> Floats:
        return np.full(self.n, -self.empty_value if self.is_cost else float(self.demand.weights.sum()))

    def kernels(self) -> Servers:
        assert isinstance(self.demand.pairs, LocalPairs)
        rows = computed_rows(self.demand.pairs, self.demand.service)
        return Servers(rows, rows, 1, self.columns)

    def majorants(self, focus: Focus) -> list[Majorant]:
        raise TypeError("an implicit term is bounded through its survey")

    def survey(self) -> Survey:
        return ServiceSurvey(self.demand, self._remember)


def _key(items: Items) -> bytes:
    return hashlib.blake2s(np.sort(items).tobytes()).digest()


def _beyond_every_item(pairs: Pairs) -> Floats:
    """For each column, a distance above any item's. Each distance, or its root, obeys the triangle inequality."""

    def from_first(among: Pairs) -> Floats:
        return among.nearest(
            np.arange(1), np.arange(among.width), np.full(among.width, math.inf), 1, Watch()
        )[0][:, 0]

    distances = from_first(pairs)
    with np.errstate(over="ignore"):
        reaches = 4 * (distances + (distances if pairs.is_square else from_first(pairs.among_items())).max())
    return np.where(reaches > 0, reaches, 1.0)
