"""Who can serve whom in facility location from features, and what that is worth."""

from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF, Measure
from submax.geometry.metrics import COST, EXPONENTIAL
from submax.geometry.passes.pairs import Pairs
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service, served
from submax.geometry.table import Array


class Assignment(NamedTuple):
    """Each column's nearest member, by its place in `members` or else −1, and its distance."""

    members: Items
    owners: Array
    distances: Floats


class Demand(NamedTuple):
    pairs: Pairs
    service: Service
    weights: Floats
    reaches: Floats  # For each column, the distance at which it is served no better than by the empty set.

    def assign(self, members: Items, watch: Watch) -> Assignment:
        distances, owners = self.pairs.nearest(members, np.arange(self.pairs.width), self.reaches, 1, watch)
        return Assignment(members, owners[:, 0], distances[:, 0])

    def measure(self, distances: Floats) -> Measure:
        """The value, given each column's distance."""
        shares = self.weights * served(self.service, distances)
        value, (relative, absolute) = float(shares.sum()) + 0.0, self.pairs.space.errors
        if self.service.shape == EXPONENTIAL:
            moved = (
                (relative + ROUNDOFF)
                * self.service.decay
                * float((shares * np.where(shares > 0, distances, 0)).sum())
            )
        else:
            is_served = distances < self.reaches
            moved = float((self.weights * (relative * distances + absolute))[is_served].sum())
        return Measure(value, moved + 48 * ROUNDOFF * abs(value))

    def deficits(self, distances: Floats) -> Floats:
        """How much better each column could be served."""
        return (self.service.shape != COST) - served(self.service, distances)


def sample_columns(
    weights: Floats, emphasis: Floats | float, count: int, rng: np.random.Generator
) -> tuple[Items, Floats]:
    """About `count` columns, likelier with their weight and `emphasis`, and weights that make sums unbiased."""
    if count >= np.count_nonzero(weights):
        columns = np.flatnonzero(weights)
        return columns, weights[columns]
    chances = weights * emphasis
    chances = np.minimum(chances * (count / chances.sum()), 1)
    columns = np.flatnonzero(rng.random(len(weights)) < chances)
    return columns, weights[columns] / chances[columns]
