"""Objectives, in a folder for each family with its formula, its kernels and its majorants."""

import sys

from submax.objectives.base import Objective
from submax.objectives.concave.coverage import Coverage
from submax.objectives.concave.feature_based import FeatureBased
from submax.objectives.custom.function import EvaluationError, Function
from submax.objectives.custom.incremental import Incremental
from submax.objectives.custom.submodularity import check_submodular
from submax.objectives.facility_location import FacilityLocation, Medoids
from submax.objectives.facility_location.targeting import targeted
from submax.objectives.log_determinant import LogDeterminant
from submax.objectives.modular import Modular
from submax.objectives.pairs.graph_cut import GraphCut
from submax.objectives.pairs.redundancy import Redundancy
from submax.objectives.revenue import Revenue

__all__ = [
    "Coverage",
    "EvaluationError",
    "FacilityLocation",
    "FeatureBased",
    "Function",
    "GraphCut",
    "Incremental",
    "LogDeterminant",
    "Medoids",
    "Modular",
    "Objective",
    "Redundancy",
    "Revenue",
    "check_submodular",
    "targeted",
]

# A pickled selector may hold one of these classes as its `objective`, under the module name that it was released in.
for _name, _class in {
    "coverage": Coverage,
    "feature_based": FeatureBased,
    "graph_cut": GraphCut,
    "redundancy": Redundancy,
}.items():
    sys.modules[f"{__name__}.{_name}"] = sys.modules[_class.__module__]
