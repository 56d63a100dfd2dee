"""submodlib behind one signature: (data, budget, costs or None, optimizer) to the items picked."""

import warnings

import numpy as np
import submodlib
from scipy import sparse
from submodlib_cpp import FeatureBased

warnings.filterwarnings("ignore", category=DeprecationWarning)


def _maximize(function, budget, costs, optimizer):
    options = {} if costs is None else {"costs": costs.tolist(), "costSensitiveGreedy": True}
    return [
        item for item, _ in function.maximize(budget, optimizer=optimizer, show_progress=False, **options)
    ]


def _kernel(data, name):
    """submodlib's arguments for features (a tall array), a dense matrix or a sparse one."""
    if data.shape[0] != data.shape[1]:
        return {"n": len(data), "mode": "dense", "data": data}
    if sparse.issparse(data):
        widest = int(np.diff(data.indptr).max())
        return {"n": data.shape[0], "mode": "sparse", name: sparse.csr_matrix(data), "num_neighbors": widest}
    return {"n": len(data), "mode": "dense", name: data}


def facility_location(data, budget, costs, optimizer):
    function = submodlib.FacilityLocationFunction(separate_rep=False, **_kernel(data, "sijs"))
    return _maximize(function, budget, costs, optimizer)


def graph_cut(data, budget, costs, optimizer):
    function = submodlib.GraphCutFunction(lambdaVal=1.0, separate_rep=False, **_kernel(data, "ggsijs"))
    return _maximize(function, budget, costs, optimizer)


def feature_based(data, budget, costs, optimizer):
    # Its sparse input is rescaled as if the column numbers were features, so it gets dense rows.
    rows = data.toarray() if sparse.issparse(data) else data
    function = submodlib.FeatureBasedFunction(
        len(rows), rows, rows.shape[1], False, mode=FeatureBased.squareRoot
    )
    return _maximize(function, budget, costs, optimizer)


def coverage(data, budget, costs, optimizer):
    rows = sparse.csr_array(data)
    covers = [set(columns.tolist()) for columns in np.split(rows.indices, rows.indptr[1:-1])]
    return _maximize(submodlib.SetCoverFunction(len(covers), covers, rows.shape[1]), budget, costs, optimizer)


def log_determinant(data, budget, costs, optimizer):
    function = submodlib.LogDeterminantFunction(lambdaVal=1.0, **_kernel(data, "sijs"))
    return _maximize(function, budget, costs, optimizer)
