"""What an item is worth to a column at a given distance: a similarity, or minus the distance."""

import math
from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, as_number
from submax.core.jit.native import record
from submax.core.rounding import ROUNDOFF
from submax.geometry.metrics import COMPLEMENT, COST, EXPONENTIAL, SIMILARITIES, metric_named
from submax.geometry.space import Space


@record
class Service(NamedTuple):
    """−d, max(0, 1 − d), or exp(−decay · d)."""

    shape: int
    decay: float

    def at(self, distance: float) -> float:
        if self.shape == COST:
            return -distance
        return max(1 - distance, 0.0) if self.shape == COMPLEMENT else math.exp(-self.decay * distance)


def similarity_service(metric: object, decay: object) -> tuple[int, Service]:
    """The distance and the service that make up one of `similarity`'s metrics. Both arguments are checked."""
    kind, _, shape, _ = metric_named(metric, SIMILARITIES)
    assert shape is not None
    return kind, Service(shape, as_number(decay, "decay"))


def served(service: Service, distances: Floats) -> Floats:
    """`Service.at` for many. An infinite distance is no service at all."""
    if service.shape == COST:
        return -distances
    if service.shape == COMPLEMENT:
        return np.maximum(1 - distances, 0)
    if service.decay == 0:
        return (distances < math.inf).astype(np.float64)
    with np.errstate(over="ignore", under="ignore"):
        exponents = -service.decay * distances
        return np.exp(exponents, out=exponents)


def served_at_most(service: Service, space: Space, distances: Floats) -> Floats:
    """No less than the true service of any pair whose computed distance is at least this."""
    values = served(service, space.lowered(distances))
    values *= 1 - 4 * ROUNDOFF if service.shape == COST else 1 + 4 * ROUNDOFF
    if service.shape == EXPONENTIAL and not values.min(initial=1.0) > 1e-300:  # Some may have underflowed.
        values += np.where(distances < math.inf, 1e-320, 0)
    return values


def distances_at(service: Service, values: Floats) -> Floats:
    """About where the service falls to these values."""
    if service.shape != EXPONENTIAL:
        return np.maximum((service.shape == COMPLEMENT) - values, 0)
    with np.errstate(divide="ignore"):
        return -np.log(np.clip(values, 0, 1)) / max(service.decay, 1e-300)
