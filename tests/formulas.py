"""Small random objectives, each beside its plain formula. Tests that take OBJECTIVES cover every one."""

import math

import numpy as np
from scipy import sparse

import submax as sm
from submax.objectives.base import terms_of
from submax.objectives.terms.majorant import Focus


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


def random_weights(rng, count):
    return rng.integers(0, 4, count).astype(float) if rng.random() < 0.5 else rng.random(count)


def coverage(rng, n, scale, form):
    """Plain, saturated or probabilistic."""
    matrix, kind = random_matrix(rng, n, int(rng.integers(1, 2 * n))), rng.integers(3)
    weights = random_weights(rng, matrix.shape[1])
    if kind == 0:
        chances = np.minimum(matrix, 1)
        objective = sm.Coverage(form(chances), weights=scale * weights, probabilistic=True)
        return objective, lambda items: scale * weights @ (1 - (1 - chances[list(items)]).prod(axis=0))
    if kind == 1:
        objective = sm.Coverage(form(1.0 * (matrix > 0.5)), weights=scale * weights)
        return objective, lambda items: scale * weights @ (matrix[list(items)] > 0.5).any(axis=0)
    matrix, caps = scale * matrix, scale * random_weights(rng, matrix.shape[1])
    objective = sm.Coverage(form(matrix), weights=weights, saturation=caps)
    return objective, lambda items: weights @ np.minimum(matrix[list(items)].sum(axis=0), caps)


def feature_based(rng, n, scale, form):
    curves = {"sqrt": np.sqrt, "log": np.log1p, "sigmoid": lambda t: t / (1 + t)}
    name, matrix = str(rng.choice(list(curves))), random_matrix(rng, n, int(rng.integers(1, 2 * n)))
    weights = random_weights(rng, matrix.shape[1])
    matrix, weights = (scale * matrix, weights) if rng.random() < 0.5 else (matrix, scale * weights)
    objective = sm.FeatureBased(form(matrix), concave=name, weights=weights)
    return objective, lambda items: weights @ curves[name](matrix[list(items)].sum(axis=0))


def log_determinant(rng, n, scale, form):
    """Of features, of their inner products, or of those plus a skew part that must not count."""
    points = rng.normal(size=(n, rng.integers(1, 2 * n))) * rng.choice([0, 0.3, 1, 1, 1, 2], (n, 1))
    matrix, ridge, kind = points @ points.T, rng.choice([0.2, 1, 1, 1.5]), rng.integers(3)
    if kind == 0:
        objective = sm.LogDeterminant.from_features(form(points), ridge=ridge)
    else:
        skew = rng.random((n, n)) * (kind - 1)
        objective = sm.LogDeterminant(form(matrix + (skew - skew.T)), ridge=ridge)
    shifted = matrix + ridge * np.eye(n)
    return (
        objective if scale == 1 else scale * objective,
        lambda items: scale * np.linalg.slogdet(shifted[list(items)][:, list(items)])[1],
    )


def weighted_sum(rng, n, scale, form):
    """Two objectives of any kind, less a cost."""
    builds = rng.choice([facility_location, graph_cut, coverage, feature_based, log_determinant], 2)
    (f, first), (g, second) = (build(rng, n, scale, form) for build in builds)
    weight, costs = rng.choice([0, 0.5, 2]), scale * rng.random(n) * rng.choice([0, 0.1, 2])
    objective = f + weight * g + sm.Modular(-costs)
    return objective, lambda items: first(items) + weight * second(items) - costs[list(items)].sum()


def relevance_less_redundancy(rng, n, scale, form):
    matrix, scores = scale * random_matrix(rng, n), scale * (1 + rng.random(n))
    weight = rng.choice([0.1, 0.5, 1, 3]) / n
    objective = sm.Modular(scores) + weight * sm.Redundancy(form(matrix))
    return objective, lambda items: scores[list(items)].sum() - weight * pair_sum(matrix, items)


def in_either_form(build):
    return lambda rng, n, scale=1.0: build(rng, n, scale, (np.asarray, sparse.csr_array)[rng.integers(2)])


def as_function(build, batched):
    def function(rng, n, scale=1.0):
        objective, formula = build(rng, n, scale, np.asarray)
        fn = (lambda sets: [formula(items) for items in sets]) if batched else formula
        return sm.Function(fn, n, batched=batched, monotone=objective.monotone), formula

    return function


class FormulaModel:
    """A model for `Incremental` whose state is the set itself, changed in place."""

    def __init__(self, formula):
        self.formula = formula

    def empty(self):
        return []

    def gains(self, state, items):
        assert not set(state) & set(items)
        value = self.formula(state)
        return [self.formula([*state, item]) - value for item in items]

    def add(self, state, item):
        state.append(item)
        return state


class ShrinkingModel(FormulaModel):
    def remove(self, state, item):
        state.remove(item)
        return state


def incremental(rng, n, scale=1.0):
    objective, formula = (coverage, _nonnegative_cut)[rng.integers(2)](rng, n, scale, np.asarray)
    model = (FormulaModel, ShrinkingModel)[rng.integers(2)](formula)
    return sm.Incremental(model, n, monotone=objective.monotone), formula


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
} | {
    build.__name__: in_either_form(build)
    for build in (coverage, feature_based, log_determinant, weighted_sum, relevance_less_redundancy)
}
FUNCTIONS = {
    "function": as_function(_nonnegative_cut, batched=False),
    "function-batched": as_function(facility_location, batched=True),
    "function-incremental": incremental,
}
OBJECTIVES = BUILT_IN | FUNCTIONS


def assert_majorants_hold(objective, formula, rng, rounding=1e-14):
    """Steer each of a term's majorants at random, and compare it with every set on which `formula` is finite."""
    [(_, term)] = terms_of(objective)
    masks = (np.arange(2**term.n)[:, None] >> np.arange(term.n)) & 1
    values = np.array([formula(np.flatnonzero(mask).tolist()) for mask in masks])
    masks, values = masks[np.isfinite(values)], values[np.isfinite(values)]
    incumbent = np.flatnonzero(masks[rng.integers(len(masks))])
    majorants = term.majorants(Focus(incumbent, rng.permutation(term.n), term.n, math.inf, 1, lambda: False))
    for majorant in majorants:
        for _ in range(6):
            constant, slopes = majorant.linear()
            assert (constant + masks @ slopes >= values - rounding * np.abs(values).max()).all()
            majorant.aim(rng.random(term.n), rng.random(term.n) * (rng.random(term.n) < 0.6))
            majorant.move(np.abs(values).max() * rng.random() ** 4, rng.random())
    return majorants
