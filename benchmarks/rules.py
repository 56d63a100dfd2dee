"""Selections under mixed rules, beside HiGHS on the same integer program.

python benchmarks/rules.py [--items 300] [--seeds 2] [--patience 20]
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import submax as sm
from common import describe_machine, heading, row, timed


class Program(NamedTuple):
    """The items are the first variables. The others may be fractions, and `rows` keeps each at most its items."""

    objective: sm.Objective
    gains: np.ndarray
    rows: sparse.csr_array
    room: np.ndarray


def scores(rng, n):
    gains = rng.lognormal(0, 0.7, n) - 0.5
    return Program(sm.Modular(gains), gains, sparse.csr_array((0, n)), np.empty(0))


def coverage(rng, n):
    sets = sparse.csr_array(sparse.random_array((n, 2 * n), density=6 / n, rng=rng) > 0, dtype=float)
    weights = rng.lognormal(0, 0.5, 2 * n)
    rows = sparse.hstack([-sets.T, sparse.eye_array(2 * n)], format="csr")
    return Program(sm.Coverage(sets, weights=weights), np.append(np.zeros(n), weights), rows, np.zeros(2 * n))


def sites(rng, n):
    """Each of n / 2 customers is served by the best of its twelve nearest sites that is open."""
    count = n // 2
    distances = np.linalg.norm(rng.random((count, 1, 2)) - rng.random((n, 2)), axis=2)
    site, customer = distances.argsort(axis=1)[:, :12].ravel(), np.repeat(np.arange(count), 12)
    service = rng.lognormal(0, 0.5, count)[customer] * np.exp(-distances[customer, site] * n**0.5 / 2)
    pairs, ones = np.arange(len(site)), np.ones(len(site))
    is_open = sparse.csr_array((-ones, (pairs, site)), shape=(len(site), n))
    rows = sparse.block_array(
        [[is_open, sparse.eye_array(len(site))], [None, sparse.csr_array((ones, (customer, pairs)))]]
    )
    objective = sm.FacilityLocation(sparse.csr_array((service, (site, customer)), shape=(n, count)))
    return Program(
        objective, np.append(np.zeros(n), service), rows.tocsr(), np.append(0 * ones, np.ones(count))
    )


def pairs_of(rng, n, count):
    first = rng.integers(n, size=count)
    return np.column_stack((first, (first + rng.integers(1, n, count)) % n))


def rows_on(pairs, n, second):
    entries = np.tile([1.0, second], len(pairs)), pairs.ravel(), np.arange(len(pairs) + 1) * 2
    return sparse.csr_array(entries, shape=(len(pairs), n))


def rule_sets(rng, n):
    """By name: each constraint with its rows and their upper limits."""
    costs, is_north, size = rng.lognormal(0, 0.5, n), rng.random(n) < 0.15, n // 12
    requires, clashes = pairs_of(rng, n, n // 2), pairs_of(rng, n, 2 * n)
    shares, dear = costs * (0.3 - is_north), costs * (costs > 1.8)
    groups = rng.integers(8, size=n)
    parts = {
        "size": (sm.Cardinality(size), np.ones((1, n)), size),
        "budget": (sm.Knapsack(costs, size), costs[None], size),
        "if-then": (sm.Linear(rows_on(requires, n, -1), at_most=0), rows_on(requires, n, -1), 0),
        "share": (sm.Linear(shares, at_most=0), shares[None], 0),
        "floor": (sm.Linear(dear, at_least=size / 3), -dear[None], -size / 3),
        "minimums": (
            sm.Quotas(groups, at_least=size // 12),
            -1.0 * (groups == np.arange(8)[:, None]),
            -(size // 12),
        ),
        "conflicts": (sm.Conflicts(clashes, n), rows_on(clashes, n, 1), 1),
    }
    mixes = [
        "size if-then",
        "budget share",
        "budget if-then share",
        "size floor minimums conflicts",
        "budget if-then share conflicts minimums",
    ]
    return {", ".join(mix.split()): [parts[name] for name in mix.split()] for mix in mixes}


def by_highs(program, rules, seconds):
    """Its value or NaN, and whether that is proven optimal."""
    n, extra = program.objective.n, len(program.gains) - program.objective.n
    rows = sparse.vstack([sparse.csr_array(own) for _, own, _ in rules])
    room = np.concatenate([np.full(own.shape[0], limit) for _, own, limit in rules])
    rows = sparse.vstack([sparse.hstack([rows, sparse.csr_array((len(room), extra))]), program.rows])
    found = milp(
        -program.gains,
        constraints=LinearConstraint(rows, -np.inf, np.append(room, program.room)),
        integrality=np.arange(n + extra) < n,
        bounds=Bounds(0, 1),
        options={"time_limit": seconds},
    )
    return (
        np.nan if found.x is None else program.objective.value(np.flatnonzero(found.x[:n] > 0.5))
    ), found.success


def compare(make, name, n, seed, patience):
    rng = np.random.default_rng(seed)
    program, rules = make(rng, n), rule_sets(rng, n)[name]
    constraint = rules[0][0]
    for other, _, _ in rules[1:]:
        constraint &= other
    result = sm.maximize(program.objective, constraint)
    assert all((own[:, result.selected].sum(axis=1) <= limit + 1e-9).all() for _, own, limit in rules)
    (best, is_proven), seconds = timed(lambda: by_highs(program, rules, patience))
    assert not best > result.upper_bound + 1e-6
    as_quick, _ = by_highs(program, rules, result.seconds)
    return (
        result.value / best,
        is_proven,
        result.gap,
        result.seconds,
        seconds,
        np.nan_to_num(as_quick / result.value),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--items", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--patience", type=float, default=20, help="the seconds that HiGHS gets for a proof")
    options = parser.parse_args()
    describe_machine()
    heading(
        f"{options.items:,} items",
        *("Objective", "Rules", "Worst share of HiGHS's value", "HiGHS proved", "Our gap"),
        *("Our seconds", "HiGHS's seconds", "HiGHS's share in our time"),
    )
    for make in (scores, coverage, sites):
        for name in rule_sets(np.random.default_rng(0), options.items):
            runs = np.array(
                [compare(make, name, options.items, seed, options.patience) for seed in range(options.seeds)]
            )
            _, proven, gap, ours, theirs, as_quick = runs.mean(axis=0)
            row(
                make.__name__,
                name,
                f"{runs[:, 0].min():.2%}",
                f"{proven:.0%}",
                f"{gap:.1%}",
                f"{ours:.2f}",
                f"{theirs:.2f}",
                f"{as_quick:.1%}",
            )


if __name__ == "__main__":
    main()
