"""Writes `used.pickle.xz`. Run it with commit a2d3be9 installed: it is kept to show how the file was made.

The thresholds are lowered, so that small objectives keep what large ones do after a run.
"""

import lzma
import pickle
from pathlib import Path

import numpy as np
from scipy import sparse
from submax.features.passes import pairs

import submax as sm
from submax.objectives.facility_location import implicit, survey

implicit.STORED_ENTRIES, survey._ENTRIES, survey._ENTRIES_A_COLUMN = 0, 1, (4, 4)
pairs._WORTH_CELLS, pairs._WORK_FOR_CELLS, pairs._CELL_SIZE = 8, 0, 8

rng = np.random.default_rng(0)
points = 5 * rng.normal(size=(6, 3))[rng.integers(6, size=120)] + rng.normal(size=(120, 3))
objectives = {
    "square": sm.Medoids.from_features(points),
    "to": sm.Medoids.from_features(points[:70], to=points[70:]),
    "sparse": sm.Medoids.from_features(sparse.csr_array(points)),
}
for objective in objectives.values():
    sm.maximize(objective, sm.Cardinality(2))
    sm.maximize(objective, sm.Cardinality(2), algorithm="greedy")
stored = pickle.dumps({"points": points, "similarity": sm.similarity, **objectives})
Path(__file__).with_name("used.pickle.xz").write_bytes(lzma.compress(stored))
