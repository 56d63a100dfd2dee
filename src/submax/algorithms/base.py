"""What every algorithm offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from submax.constraints.limits import Limits
from submax.core.checks import as_fraction
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.problem import Problem


class Algorithm(ABC):
    """The settings of an algorithm, for `algorithm=`. Its methods are for the solver alone.

    Examples:
        >>> isinstance(sm.ParSKP(0.05), sm.Algorithm)
        True
    """

    name: ClassVar[str]
    takes: ClassVar[str] = "any constraint without at_least"  # Completes the sentence "it takes ...".
    certifies: ClassVar[bool] = False  # Whether it builds a `Certificate` itself.

    def accepts(self, limits: Limits) -> bool:
        return not limits.has_minimums

    @abstractmethod
    def guarantee(self, problem: Problem) -> float | None:
        """The proven ratio, in expectation, of a complete run on a non-negative objective."""

    def run(self, branch: Branch) -> Candidate:
        """Solve `branch.problem`, in which at least one candidate has a positive gain."""
        raise NotImplementedError


@dataclass(frozen=True)
class WithEpsilon:
    """The precision, for the algorithms that have one."""

    epsilon: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", as_fraction(self.epsilon, "epsilon", least=0.001))


def if_positive(ratio: float) -> float | None:
    return ratio if ratio > 0 else None


class ForKnapsack(Algorithm):
    takes = "one Knapsack alone, or a Cardinality alone, without at_least"

    def accepts(self, limits: Limits) -> bool:
        return limits.is_knapsack and not limits.has_minimums


class ForKSystem(Algorithm):
    takes = "Cardinality, Quotas and IndependenceSystem, but no Knapsack and no at_least"

    def accepts(self, limits: Limits) -> bool:
        return limits.is_k_system and not limits.has_minimums
