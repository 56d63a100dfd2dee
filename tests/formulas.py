"""Small random objectives, each beside its plain formula. Tests that take OBJECTIVES cover every one."""

import math

import numpy as np
from scipy import sparse

import submax as sm


def random_matrix(rng, rows, columns=None):
    """Non-negative, and by turns asymmetric, symmetric but indefinite, semidefinite, or full of ties."""
    shape = rows, columns or rows
    kind = rng.integers(4)
    if kind == 0 and shape[0] == shape[1]:
        points = rng.random((rows, 3))
        return points @ points.T
    matrix = rng.integers(0, 3, shape).astype(float) if kind == 1 else rng.random(shape)
    matrix *= rng.random(shape) < rng.choice([0.3, 0.7, 1.0])
    return matrix + matrix.T if shape[0] == shape[1] and rng.random() < 0.5 else matrix


def pair_sum(matrix, items):
    return sum(matrix[u, v] for u in items for v in items)


def service(matrix, items):
    return matrix[list(items)].max(axis=0, initial=0).sum()


def facility_location(rng, n, scale, form):
    matrix = scale * random_matrix(rng, n, int(rng.integers(1, 2 * n)))
    return sm.FacilityLocation(form(matrix)), lambda items: service(matrix, items)


def redundant_facility_location(rng, n, scale, form):
    matrix, weight = scale * random_matrix(rng, n), rng.choice([1 / n, 1 / n, 0.7])
    objective = sm.FacilityLocation(form(matrix), redundancy=weight)
    return objective, lambda items: service(matrix, items) - weight * pair_sum(matrix, items)


def graph_cut(rng, n, scale, form):
    matrix, weight = scale * random_matrix(rng, n), rng.choice([0.3, 1, 1, 1, 2.5])
    objective = sm.GraphCut(form(matrix), redundancy=weight)
    return objective, lambda items: matrix[list(items)].sum() - weight * pair_sum(matrix, items)


def revenue(rng, n, scale, form):
    products = rng.choice([count for count in (1, 2, 3) if n % count == 0])
    nodes = n // products
    weights = scale**2 * random_matrix(rng, nodes)

    def formula(items):
        seeds = [[item % nodes for item in items if item // nodes == product] for product in range(products)]
        return sum(
            math.sqrt(sum(weights[v, u] for v in own)) for own in seeds for u in range(nodes) if u not in own
        )

    return sm.Revenue(form(weights), products=products), formula


def as_function(build, batched):
    def function(rng, n, scale=1.0):
        objective, formula = build(rng, n, scale, np.asarray)
        fn = (lambda sets: [formula(items) for items in sets]) if batched else formula
        return sm.Function(fn, n, batched=batched, monotone=objective.monotone), formula

    return function


def in_form(build, form):
    return lambda rng, n, scale=1.0: build(rng, n, scale, form)


def _nonnegative_cut(rng, n, scale, form):
    matrix = scale * random_matrix(rng, n)
    return sm.GraphCut(matrix), lambda items: matrix[np.ix_(items, np.delete(np.arange(n), items))].sum()


# Each maps (rng, n, scale=1) to an objective and its formula, a function of a list of items.
BUILT_IN = {
    f"{build.__name__}-{name}": in_form(build, form)
    for build in (facility_location, redundant_facility_location, graph_cut, revenue)
    for name, form in (("dense", np.asarray), ("sparse", sparse.csr_array))
}
FUNCTIONS = {
    "function": as_function(_nonnegative_cut, batched=False),
    "function-batched": as_function(facility_location, batched=True),
}
OBJECTIVES = BUILT_IN | FUNCTIONS
