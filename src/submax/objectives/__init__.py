"""Objectives, one a file."""

from submax.objectives.base import Objective
from submax.objectives.facility_location import FacilityLocation
from submax.objectives.function import EvaluationError, Function
from submax.objectives.graph_cut import GraphCut
from submax.objectives.modular import Modular
from submax.objectives.redundancy import Redundancy
from submax.objectives.revenue import Revenue

__all__ = [
    "EvaluationError",
    "FacilityLocation",
    "Function",
    "GraphCut",
    "Modular",
    "Objective",
    "Redundancy",
    "Revenue",
]
