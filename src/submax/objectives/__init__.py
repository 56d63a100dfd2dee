"""Objectives, one a file."""

from submax.objectives.base import Objective
from submax.objectives.coverage import Coverage
from submax.objectives.facility_location import FacilityLocation
from submax.objectives.feature_based import FeatureBased
from submax.objectives.function import EvaluationError, Function
from submax.objectives.graph_cut import GraphCut
from submax.objectives.incremental import Incremental
from submax.objectives.log_determinant import LogDeterminant
from submax.objectives.modular import Modular
from submax.objectives.redundancy import Redundancy
from submax.objectives.revenue import Revenue
from submax.objectives.submodularity import check_submodular
from submax.objectives.targeting import targeted

__all__ = [
    "Coverage",
    "EvaluationError",
    "FacilityLocation",
    "FeatureBased",
    "Function",
    "GraphCut",
    "Incremental",
    "LogDeterminant",
    "Modular",
    "Objective",
    "Redundancy",
    "Revenue",
    "check_submodular",
    "targeted",
]
