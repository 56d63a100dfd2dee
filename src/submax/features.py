"""Pickles of matrix-free objectives from release 0.2.0 name these modules, which are now in `geometry`."""

import importlib
import sys

for _name in ("passes", "passes.dense", "passes.pairs", "service", "space", "table"):
    sys.modules[f"{__name__}.{_name}"] = importlib.import_module(f"submax.geometry.{_name}")
