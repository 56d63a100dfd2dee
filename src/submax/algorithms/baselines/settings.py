"""What the baselines' settings have in common."""

from dataclasses import dataclass

import numpy as np

from submax.core.checks import Floats, as_fraction
from submax.execution.problem import Problem


@dataclass(frozen=True)
class WithEpsilon:
    epsilon: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", as_fraction(self.epsilon, "epsilon", least=0.001))


def if_positive(ratio: float) -> float | None:
    return ratio if ratio > 0 else None


def positive_costs(problem: Problem) -> Floats:
    """Costs to divide by. Free items come first, in the order of their gains."""
    return np.maximum(problem.costs, 1e-30)
