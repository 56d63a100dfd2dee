"""What every algorithm offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

from submax.constraints.limits import Limits
from submax.execution.branch import Branch
from submax.execution.outcome import Outcome
from submax.execution.problem import Problem


class Algorithm(ABC):
    """The settings of an algorithm. Subclasses are frozen dataclasses."""

    name: ClassVar[str]
    _takes: ClassVar[str] = "any constraint"  # Completes the sentence "it takes ...".
    _certifies: ClassVar[bool] = False  # Whether it builds a `Certificate` itself.

    def _accepts(self, limits: Limits) -> bool:
        return True

    @abstractmethod
    def _guarantee(self, problem: Problem) -> float | None:
        """The proven ratio, in expectation, of a complete run on a non-negative objective."""

    @abstractmethod
    def _run(self, branch: Branch) -> Outcome:
        """Solve `branch.problem`, in which at least one candidate has a positive gain."""


class ForKnapsack(Algorithm):
    _takes = "one Knapsack alone, or a Cardinality alone"

    def _accepts(self, limits: Limits) -> bool:
        return limits.is_knapsack


class ForKSystem(Algorithm):
    _takes = "Cardinality, Quotas and IndependenceSystem, but no Knapsack"

    def _accepts(self, limits: Limits) -> bool:
        return limits.is_k_system
