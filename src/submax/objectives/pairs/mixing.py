"""The semidefinite relaxation of pull·x − xᵀSx, by the mixing method (Wang, Chang and Kolter, 2017).

Each item has a unit vector in place of its sign 2x − 1, and turns it in turn away from its neighbours'. The force
on it is then the shift of its diagonal entry that gives the lowest tangent.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.jit import vectorised
from submax.objectives.pairs.convexity import factoring_cost, proof_cost, proven

_RANK = 32  # Theory asks for √(2n), but optimal solutions have a far lower rank.
_MOMENTUM = 0.8
_SWEEPS = (30, 1000)
_SETTLED = 3e-6  # The mean squared movement in a sweep.
_ALLOWANCES = (1.002, 1.01, 1.05, 1.3)  # For a search that has not converged.


def sweep_cost(size: int, entries: int) -> float:
    return 8.0 * entries + 150.0 * size


def is_affordable(size: int, entries: int, work: float) -> bool:
    return 2.5 * _SWEEPS[0] * sweep_cost(size, entries) <= work


def fitted_shifts(
    block: Any, pull: Floats, work: float, stopped: Callable[[], bool]
) -> tuple[Floats, Floats] | None:
    """Shifts that are proven to make `block` semidefinite, and the fractional set to take the tangent at."""
    n, sums = len(pull), block.sum(axis=1)
    if not 1e-200 < (widest := float(sums.max(initial=0.0))) < 1e200:
        return None
    if (reserved := factoring_cost(n)) > 0.5 * work:
        reserved = proof_cost(block, work / 4)
    if not is_affordable(n, block.size, 2 * (work - reserved)):
        return None
    rows, forces = sparse.csr_array(block), np.zeros(n)
    scaled = (rows.data / widest).astype(np.float32)
    matrix = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), scaled
    field = (sums - np.clip(pull, -2 * sums, 4 * sums)) / widest  # Beyond these, an item's side is certain.
    vectors = np.random.default_rng(0).normal(size=(n, _RANK)).astype(np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    cost = sweep_cost(n, rows.nnz)
    for _ in range(int(min(min(0.4 * work, work - reserved) / cost, _SWEEPS[1]))):
        work -= cost
        if _sweep(*matrix, field, vectors, forces) < _SETTLED * n or stopped():
            break
    for allowance in _ALLOWANCES:
        if work <= 0 or stopped():
            break
        shifts, cost = proven(block, allowance * widest * (forces + 1e-9), work)
        if shifts is not None:
            return shifts, np.clip((1 + vectors[:, 0].astype(np.float64)) / 2, 0, 1)
        work -= cost
    return None


@vectorised
def _sweep(
    starts: Items,
    columns: Items,
    values: NDArray[np.float32],
    field: Floats,
    vectors: NDArray[np.float32],
    forces: Floats,
) -> float:
    """Returns the squared movements, added up. `field` acts along the first axis, which stands for being chosen."""
    push, moved = np.empty(_RANK, np.float32), 0.0
    for u in range(len(field)):
        for i in range(_RANK):
            push[i] = 0
        for entry in range(starts[u], starts[u + 1]):
            value, other = values[entry], np.uint64(columns[entry])
            for i in range(_RANK):
                push[i] -= value * vectors[other, i]
        push[0] -= field[u]
        square = along = np.float32(0)
        for i in range(_RANK):
            square, along = square + push[i] * push[i], along + push[i] * vectors[u, i]
        forces[u] = force = math.sqrt(square)
        if force > 1e-15:
            cosine = along / force
            norm = math.sqrt((1 + _MOMENTUM) ** 2 + _MOMENTUM**2 - 2 * _MOMENTUM * (1 + _MOMENTUM) * cosine)
            ahead, back = np.float32((1 + _MOMENTUM) / force / norm), np.float32(_MOMENTUM / norm)
            change = np.float32(0)
            for i in range(_RANK):
                new = ahead * push[i] - back * vectors[u, i]
                change, vectors[u, i] = change + (new - vectors[u, i]) ** 2, new
            moved += float(change)
    return moved
