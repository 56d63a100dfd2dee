"""Badly scaled objectives, each beside its formula in exact arithmetic, or to 60 digits where that is irrational."""

from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
from scipy import sparse

import submax as sm

_DIGITS = Context(prec=60)


def rational(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, float))


def _irrational(name):
    return lambda x: Fraction(
        getattr(_DIGITS, name)(_DIGITS.divide(Decimal(x.numerator), Decimal(x.denominator)))
    )


sqrt, log = _irrational("sqrt"), _irrational("ln")


def _total(array):
    return sum(array.flat, Fraction(0))


def _column_totals(exact, items):
    return [_total(column) for column in exact[items].T]


def uneven(rng, rows, columns, huge):
    """Entries near 1, and huge ones on the diagonal, in a few places, in a whole column, or everywhere."""
    matrix = rng.random((rows, columns)) * (rng.random((rows, columns)) < 0.8)
    if rng.random() < 0.2:
        matrix = np.rint(3 * matrix)
    where = [np.eye(rows, columns), rng.random((rows, columns)) < 0.1, np.arange(columns) == 0, 1][
        rng.integers(4)
    ]
    return matrix + huge * where


def _form(rng, matrix):
    return sparse.csr_array(matrix) if rng.random() < 0.3 else matrix


def facility_location(rng, n, huge):
    exact = rational(matrix := uneven(rng, n, n + 3, huge))
    return sm.FacilityLocation(_form(rng, matrix)), lambda s: _total(exact[s].max(axis=0, initial=0))


def graph_cut(rng, n, huge):
    matrix, weight = uneven(rng, n, n, huge), float(rng.choice([0.5, 1, 1, 1, 1 + 2.0**-30, 3]))
    exact = rational(matrix := matrix + matrix.T if rng.random() < 0.5 else matrix)
    objective = sm.GraphCut(_form(rng, matrix), redundancy=weight)
    return objective, lambda s: _total(exact[s]) - Fraction(weight) * _total(exact[np.ix_(s, s)])


def cut_from_parts(rng, n, huge):
    matrix = uneven(rng, n, n, huge)
    exact, degrees = rational(matrix), rational(matrix.sum(axis=1))
    objective = sm.Modular(matrix.sum(axis=1)) + sm.Redundancy(_form(rng, matrix))
    return objective, lambda s: _total(degrees[s]) - _total(exact[np.ix_(s, s)])


def coverage(rng, n, huge):
    matrix, weights = uneven(rng, n, n + 3, huge), rng.random(n + 3)
    caps = np.where(rng.random(n + 3) < 0.7, huge + 1, 1.0)
    exact = rational(matrix)

    def formula(s):
        return _total(rational(weights) * np.minimum(_column_totals(exact, s), rational(caps)))

    return sm.Coverage(_form(rng, matrix), weights=weights, saturation=caps), formula


def chances(rng, n, huge):
    matrix = np.minimum(uneven(rng, n, n + 3, 1), 1) ** rng.choice([1, 30])
    weights = np.where(rng.random(n + 3) < 0.5, huge, 1.0)
    exact, objective = rational(matrix), sm.Coverage(_form(rng, matrix), weights=weights, probabilistic=True)
    return objective, lambda s: _total(rational(weights) * (1 - (1 - exact[s]).prod(axis=0)))


def feature_based(rng, n, huge):
    curves = {"sqrt": sqrt, "log": lambda t: log(1 + t), "sigmoid": lambda t: t / (1 + t)}
    name, matrix = str(rng.choice(list(curves))), uneven(rng, n, n + 1, huge**2)
    exact, objective = rational(matrix), sm.FeatureBased(_form(rng, matrix), concave=name)
    return objective, lambda s: sum(map(curves[name], _column_totals(exact, s)))


def revenue(rng, n, huge):
    exact = rational(matrix := uneven(rng, n, n, huge**2))

    def formula(s):
        return sum(
            (sqrt(total) for u, total in enumerate(_column_totals(exact, s)) if u not in s), Fraction(0)
        )

    return sm.Revenue(_form(rng, matrix)), formula


def log_determinant_of(matrix, items):
    """−inf where the rational `matrix` is not positive definite on `items`."""
    rows, product = matrix[np.ix_(items, items)], Fraction(1)
    while len(rows):
        if (pivot := rows[0, 0]) <= 0:
            return -np.inf
        rows, product = rows[1:, 1:] - np.outer(rows[1:, 0], rows[0, 1:]) / pivot, product * pivot
    return log(product)


def log_determinant(rng, n, huge):
    ridge = float(rng.choice([0, 0.5, 1, 1]))
    points = rng.normal(size=(n, rank := rng.integers(1, 4))) @ rng.normal(size=(rank, 4))
    points += 10.0 ** rng.uniform(-8, -2) * rng.normal(size=(n, 4))
    points *= min(huge**0.5, 5e4 if ridge else np.inf) / np.abs(points).max()
    if rng.random() < 0.5:
        objective = sm.LogDeterminant.from_features(_form(rng, points), ridge=ridge)
        exact = rational(points) @ rational(points).T
    else:
        matrix = points @ points.T
        objective, exact = sm.LogDeterminant(matrix, ridge=ridge), (rational(matrix) + rational(matrix).T) / 2
    exact = exact + rational(ridge * np.eye(n))
    return objective, lambda s: log_determinant_of(exact, s)


def less_its_own_size(build):
    """Each item costs about what it gains alone, so that only the small digits are left."""

    def net(rng, n, huge):
        objective, formula = build(rng, n, huge)
        weight = float(rng.choice([1, 0.3]))
        costs = np.array([weight * max(float(formula([u])), -1e3) for u in range(n)]) - 3 * rng.random(n)
        exact = rational(costs)
        return weight * objective + sm.Modular(
            -costs
        ), lambda s: Fraction(weight) * formula(s) - _total(exact[s])

    return net


_PLAIN = (
    facility_location,
    graph_cut,
    cut_from_parts,
    coverage,
    chances,
    feature_based,
    revenue,
    log_determinant,
)
# Each maps (rng, n, huge) to an objective and its formula, a function of a list of items.
BADLY_SCALED = {build.__name__: build for build in _PLAIN} | {
    f"{build.__name__}-net": less_its_own_size(build) for build in _PLAIN
}
