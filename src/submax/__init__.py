"""Pick the best subset under real constraints, and prove how good it is."""

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

# SciPy imports this on first use, which Python refuses to a thread that has outlived the main one.
with suppress(RuntimeError):
    import concurrent.futures.thread  # noqa: F401

__version__ = "0.3.0"

# Names load on first use, so that `submax --help` does not wait for Numba.
_EXPORTS = {
    "algorithms": ["Algorithm", "Greedy", "ParSKP", "ParSSP", "USM"],
    "constraints": [
        "Cardinality",
        "Conflicts",
        "Constraint",
        "IndependenceSystem",
        "InfeasibleError",
        "Knapsack",
        "Linear",
        "Quotas",
    ],
    "experiments.comparison": ["compare"],
    "feature_selector": ["FeatureSelector"],
    "geometry.similarity": ["similarity"],
    "objectives": [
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
    ],
    "result": ["CoverResult", "Result"],
    "selector": ["SubsetSelector"],
    "sharded": ["maximize_sharded"],
    "solver": ["certify", "cover", "maximize"],
    "tables.entry": ["select"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from submax.algorithms import *  # noqa: F403
    from submax.constraints import *  # noqa: F403
    from submax.experiments.comparison import compare as compare
    from submax.feature_selector import FeatureSelector as FeatureSelector
    from submax.geometry.similarity import similarity as similarity
    from submax.objectives import *  # noqa: F403
    from submax.result import CoverResult as CoverResult
    from submax.result import Result as Result
    from submax.selector import SubsetSelector as SubsetSelector
    from submax.sharded import maximize_sharded as maximize_sharded
    from submax.solver import certify as certify
    from submax.solver import cover as cover
    from submax.solver import maximize as maximize
    from submax.tables.entry import select as select
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'submax' has no attribute {name!r}")
        return globals().setdefault(name, getattr(importlib.import_module(f"submax.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return __all__
