"""The paper's algorithms, greedy, and the steps that they share."""

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import Greedy
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.algorithms.usm import USM

__all__ = ["USM", "Algorithm", "Greedy", "ParSKP", "ParSSP"]
