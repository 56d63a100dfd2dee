"""What a stream is selected for: the objective and the limits, on whichever rows are at hand."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from submax.catalog import ADDING_AMOUNTS, OBJECTIVES, hyphenated
from submax.constraints import Cardinality, Constraint, Knapsack
from submax.constraints.quotas import QuotasOnAPart
from submax.core.checks import Floats, Items
from submax.core.matrices import as_matrix
from submax.core.threads import runs
from submax.geometry.similarity import similarity
from submax.geometry.table import unit_rows
from submax.objectives import LogDeterminant, Modular, Objective, Redundancy
from submax.objectives.named import objective_of_rows
from submax.streams.rows import Rows

_BLOCK = 256  # Rows whose similarities to the sample are in memory at once.
_ON_PAIRS = ("graph-cut", "log-determinant")


@dataclass(frozen=True)
class Goal:
    """The fields are `SubsetSelector`'s parameters."""

    objective: str | Callable[[Any], Objective]
    metric: str
    decay: float
    size: int | None
    per_class: int | Mapping[Any, int] | None
    budget: float | None

    @property
    def name(self) -> str:
        """As the catalog has it. A user's function has none."""
        return "" if callable(self.objective) else hyphenated(self.objective)

    @property
    def needs_sample(self) -> bool:
        """Whether the value of a set depends on the rows outside it."""
        entry = OBJECTIVES.get(self.name)
        return entry is not None and entry.needs_all_rows and self.metric != "precomputed"

    @property
    def is_monotone(self) -> bool:
        """Whether that is known of the whole stream, with f(∅) = 0, and each gain is known as its row arrives."""
        kinds = ("log-determinant", "cosine"), ("facility-location", "precomputed")
        return self.name in ADDING_AMOUNTS or (self.name, self.metric) in kinds

    @property
    def compares_candidates(self) -> bool:
        """Whether the objective may hold a matrix of the rows at hand against themselves."""
        return (self.name in _ON_PAIRS and not self.is_monotone) or callable(self.objective)

    def differences(self, other: "Goal") -> list[str]:
        own, others = (vars(replace(goal, objective=goal.name or goal.objective)) for goal in (self, other))
        return [name for name in own if not np.array_equal(own[name], others[name])]

    def absent_labels(self, rows: Rows) -> frozenset[Any]:
        """Those with a limit of their own that none of the rows has."""
        if self.per_class is None or not hasattr(self.per_class, "items"):
            return frozenset()
        return frozenset(QuotasOnAPart(rows.labels, self.per_class).absent)

    def limits(self, rows: Rows) -> Constraint:
        parts: list[Constraint] = [] if self.size is None else [Cardinality(self.size)]
        if self.budget is not None:
            parts.append(Knapsack(rows.costs, self.budget))
        if self.per_class is not None:
            parts.append(QuotasOnAPart(rows.labels, self.per_class))
        return reduce(operator.and_, parts)

    def among(self, rows: Rows, sample: Rows, seen: int) -> Objective:
        """The objective for the subsets of `rows`. Where it needs all the rows `seen`, the sample stands for them."""
        if self.needs_sample:
            return self._estimated(rows, sample, seen)
        if self.metric == "precomputed" and self.name in _ON_PAIRS:
            return self._of_square_matrix(rows)
        objective = objective_of_rows(self.objective, rows.features, self.metric, self.decay)
        if objective.n != len(rows):
            raise ValueError(f"objective made an objective of {objective.n} items from {len(rows)} rows")
        return objective

    def check(self, batch: Rows) -> None:
        """Raise now whatever these rows would raise later in the objective."""
        if self.name == "graph-cut" and self.metric == "precomputed":
            as_matrix(batch.features, "X")
        if self.compares_candidates and self.metric != "precomputed" and not callable(self.objective):
            batch = batch.first(2)  # Any finite rows have similarities, so only the settings can be wrong.
        step = _BLOCK if self.compares_candidates else len(batch)
        for span in runs(len(batch), step):
            block = batch if step >= len(batch) else batch.take(np.arange(span.start, span.stop))
            self.among(block, batch.first(1), 1)

    def mean_similarities(self, rows: Rows, sample: Rows) -> Floats:
        if self.metric == "cosine" and min(rows.features.min(), sample.features.min()) >= 0:
            # No cosine is clipped, so their mean is the product with the mean direction.
            centre = sum(np.asarray(part.sum(axis=0)).ravel() for part in _directions(sample)) / len(sample)
            return np.concatenate([part @ centre for part in _directions(rows)])
        compare = partial(similarity, to=sample.features, metric=self.metric, decay=self.decay)
        return np.concatenate([compare(block).mean(axis=1, dtype=np.float64) for block in _blocks(rows)])

    def _estimated(self, rows: Rows, sample: Rows, seen: int) -> Objective:
        if self.name == "graph-cut":
            pairs = similarity(rows.features, metric=self.metric, decay=self.decay)
            return Modular(seen * self.mean_similarities(rows, sample)) + Redundancy(pairs)
        weights = np.full(len(sample), seen / len(sample))
        return objective_of_rows(
            self.name, rows.features, self.metric, self.decay, to=sample.features, weights=weights
        )

    def _of_square_matrix(self, rows: Rows) -> Objective:
        if rows.positions.max() >= (width := rows.features.shape[1]):
            raise ValueError(
                f'with metric="precomputed" the stream is a square matrix, but it has over {width} rows'
            )
        inner = rows.features[:, rows.positions]
        if self.name == "log-determinant":
            return LogDeterminant(inner)
        return Modular(as_matrix(rows.features, "X")[1]) + Redundancy(inner)

    def require_own_rows_only(self, rows: Rows, places: Items | None = None) -> None:
        """A test of a user's function, on the set at these `places`, or on every other of the first rows."""
        if not callable(self.objective):
            return
        if places is None:
            places = np.arange(0, len(rows := rows.first(_BLOCK)), 2)[-10:]
        if not len(part := rows.take(places)):
            return
        alone = self.among(part, part, 1).value(range(len(part)))
        if not math.isclose(alone, self.among(rows, rows, 1).value(places), rel_tol=1e-5):
            raise ValueError(
                "on a stream, a function's objective must value a set by its own rows alone, but this one depends on "
                'the others too; use objective="facility_location", "medoids" or "graph_cut", which are estimated'
            )


def _blocks(rows: Rows) -> Iterator[Any]:
    return (rows.features[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK))


def _directions(rows: Rows) -> Iterator[Any]:
    return (unit_rows(block.astype(np.float64))[0] for block in _blocks(rows))
