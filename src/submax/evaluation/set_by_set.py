"""A built-in objective that is asked for whole values, as a user's function is."""

import math
from collections.abc import Sequence

from submax.core.checks import Items
from submax.core.rounding import Measure, Precise
from submax.objectives.base import Objective, built_in_parts_of, measure_of, precise_value_of
from submax.objectives.terms.term import UndefinedError

_UNDEFINED = -1e100  # Stands for the value of a set that has none. No algorithm keeps such a set.


class SetBySet(Objective):
    """Gains are then differences of values, so bounds need `error`: the most that any value was off by."""

    def __init__(self, objective: Objective) -> None:
        self.n, self._objective, self.error = objective.n, objective, 0.0

    @property
    def monotone(self) -> bool:
        return self._objective.monotone

    @property
    def nonnegative(self) -> bool:
        return self._objective.nonnegative

    def _value(self, items: Items) -> float:
        return self._measure(items).value

    def _measure(self, items: Items) -> Measure:
        try:
            measure = measure_of(self._objective, items)
        except UndefinedError:
            measure = Measure(_UNDEFINED, math.inf)
        self.error = max(self.error, measure.error)
        return measure

    def _built_in_parts(self) -> Sequence[Objective]:
        return built_in_parts_of(self._objective)

    def _refine(self, items: Items, rough: Measure) -> Precise:
        return precise_value_of(self._objective, items, rough)
