"""Constraints, one a file."""

from submax.constraints.base import Constraint
from submax.constraints.cardinality import Cardinality
from submax.constraints.conflicts import Conflicts
from submax.constraints.independence_system import IndependenceSystem
from submax.constraints.knapsack import Knapsack
from submax.constraints.linear import Linear
from submax.constraints.quotas import Quotas
from submax.constraints.rules import InfeasibleError

__all__ = [
    "Cardinality",
    "Conflicts",
    "Constraint",
    "IndependenceSystem",
    "InfeasibleError",
    "Knapsack",
    "Linear",
    "Quotas",
]
