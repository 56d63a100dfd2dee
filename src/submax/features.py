"""Pickles from release 0.2.0 name modules of a package `submax.features`. What they held is now in `geometry`."""

import sys
from types import ModuleType

from submax.geometry.passes.dense import Frame
from submax.geometry.passes.gaps import Cells
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.service import Service
from submax.geometry.similarity import similarity
from submax.geometry.space import Space
from submax.geometry.table import Features

# These classes must therefore keep the fields and attributes that they had.
_HELD: dict[str, dict[str, object]] = {
    "passes": {},
    "passes.cells": {"Cells": Cells},
    "passes.dense": {"Frame": Frame},
    "passes.pairs": {"LocalPairs": LocalPairs},
    "service": {"Service": Service},
    "similarity": {"similarity": similarity},
    "space": {"Space": Space},
    "table": {"Features": Features},
}
for _name, _contents in _HELD.items():
    _module = sys.modules[f"{__name__}.{_name}"] = ModuleType(f"{__name__}.{_name}")
    vars(_module).update(_contents)
