"""A pass looks at its `Watch` after a bounded amount of work, in every phase."""

import dask.array as da
import numpy as np
import pytest

from submax.geometry import cells
from submax.geometry.metrics import COSINE, COST
from submax.geometry.passes import dense, pairs, scanner
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service
from submax.geometry.space import Space
from submax.geometry.table import read_features
from submax.sharded.pairs import DaskPairs

N, WIDTH = 3000, 16
POINTS = np.random.default_rng(0).normal(size=(N, WIDTH))


@pytest.fixture
def stretches(monkeypatch, tune):
    """The rows that were prepared, the points placed and the panels searched, from each look to the next."""
    done = [{"rows": 0, "points": 0, "panels": 0}]

    def count(owner, name, what, amount):
        function = getattr(owner, name)

        def counted(*arguments):
            result = function(*arguments)
            done[-1][what] += amount(result)
            return result

        monkeypatch.setattr(owner, name, counted)

    count(Space, "rows", "rows", lambda rows: len(rows.blanks))
    count(cells, "nearest_centres", "points", len)
    count(dense, "_search", "panels", int)
    monkeypatch.setattr(dense, "_READ_ENTRIES", 100 * WIDTH)
    monkeypatch.setattr(dense, "_STEP_ENTRIES", 1)
    monkeypatch.setattr(cells, "_BATCH", 100)
    monkeypatch.setattr("submax.geometry.passes.gaps._BLOCK_ENTRIES", 100 * WIDTH)
    tune(cell_items=0)
    tune(cell_pass_work=0)
    return done


@pytest.mark.parametrize("question", ["nearest", "excess_sums"])
@pytest.mark.parametrize("where", ["here", "dask"])
def test_little_is_done_between_two_looks(stretches, where, question):
    if where == "here":
        table = pairs.LocalPairs(*read_features(POINTS, None), COSINE)
    else:
        table = DaskPairs(da.from_array(POINTS), COSINE, None)
    watch = Watch(1, lambda what, share: stretches.append(dict.fromkeys(stretches[0], 0)))
    watch.advance("", 0)
    rest = (3,) if question == "nearest" else (np.ones(N), Service(COST, 0.0))
    getattr(table, question)(np.arange(N), np.arange(N), np.full(N, 0.3), *rest, watch)
    most = {what: max(stretch[what] for stretch in stretches[1:]) for what in stretches[0]}
    assert 0 < most["rows"] <= 3 * scanner._BLOCK and most["points"] <= 100 and most["panels"] == 1
