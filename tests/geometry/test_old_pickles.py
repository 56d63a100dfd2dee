"""Matrix-free objectives that release 0.2.0 pickled after a run, with all that the run left on them."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import submax as sm

STORED = lzma.decompress((Path(__file__).parent / "a2d3be9" / "used.pickle.xz").read_bytes())


def test_the_file_holds_what_a_run_leaves():
    assert all(name in STORED for name in (b"features.passes.cells", b"_square", b"_shared_features"))
    assert pickle.loads(STORED)["similarity"] is sm.similarity


@pytest.mark.parametrize("name", ["square", "to", "sparse"])
def test_an_objective_is_solved_with_its_old_cells(name, tune):
    tune(cell_items=8)
    tune(cell_pass_work=0)
    stored = pickle.loads(STORED)
    points, objective = stored["points"], stored[name]
    distances = cdist(points[:70], points[70:]) if name == "to" else cdist(points, points)
    items = np.arange(5, 40)
    assert objective.value(items) == pytest.approx(-distances[items].min(axis=0).sum(), rel=1e-10)
    best = -min(np.minimum(row, distances).sum(axis=1).min() for row in distances)
    result = sm.maximize(objective, sm.Cardinality(2))
    assert 1.01 * best <= result.value and (1 + 1e-12) * best <= result.upper_bound
