"""Linear majorants of any submodular function, from its values alone (Nemhauser and Wolsey, 1981)."""

import math

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Mixture
from submax.runtime.branch import Branch


def query_majorants(
    branch: Branch, items: Items, ceilings: Floats | None = None, *, asks_last_gains: bool = False
) -> Mixture | None:
    """Three bounds on f(O), two of them tight at A = `items`, from one round of about n queries.

        f(∅) + Σ_{u∈O} f(u | ∅)
        f(A) + Σ_{u∈O∖A} f(u | ∅) − Σ_{u∈A∖O} f(u | A − u)
        f(A) + Σ_{u∈O∖A} f(u | A) − Σ_{u∈A∖O} f(u | N − u)

    They do not need f ≥ 0. There are none once a set without a value has been met.

    An item whose entry of `ceilings` is not NaN is not asked about. For an outsider, that entry must be its gain beside
    a subset of A, which is at least f(u | A). For a member, f(u | N − u) stands in, which is at most f(u | A − u).
    """
    problem, oracle = branch.problem, branch.oracle
    members, candidates = problem.optional(items), problem.items
    asked = candidates if ceilings is None else candidates[np.isnan(ceilings[candidates])]
    value, answers, last_gains = np.empty(1), np.empty(len(asked)), np.zeros(len(members))
    chosen, whole = problem.select(items), np.zeros(1)
    oracle.ask_value(chosen, value)
    oracle.ask(chosen, asked, answers)
    # For a monotone f the last gains are at least 0, which spares the user's function the largest sets.
    if problem.is_monotone:
        oracle.wait()
    asks_last_gains |= not problem.is_monotone  # The answers just received may have refuted it.
    if asks_last_gains:
        everything = problem.select(candidates)
        oracle.ask(everything, members, last_gains)
        if len(members):
            oracle.ask_value(everything, whole)
        oracle.wait()

    slopes = np.zeros((3, problem.n))
    slopes[:2, candidates] = problem.singles[candidates]
    if ceilings is not None:
        slopes[2, candidates] = ceilings[candidates]
    slopes[2, asked] = answers
    slopes[1, members] = np.where(np.isin(members, asked), slopes[2, members], last_gains)
    slopes[2, members] = last_gains
    constants = np.array([problem.base_value, *(value[0] - slopes[1:, members].sum(axis=1))])

    if asks_last_gains:  # The ledger has compared every gain with the item's first.
        growth = float((last_gains - slopes[1, members]).max(initial=0.0))
        problem.claims.see_growth(growth, max(abs(whole[0]), abs(value[0])), problem.claims.error)
    # A penalty on all the items can swamp their gains.
    constants[2] += len(members) * 8 * ROUNDOFF * abs(whole[0])
    constants[1] += np.count_nonzero(~np.isin(members, asked)) * 8 * ROUNDOFF * abs(whole[0])

    scale = abs(value[0]) + abs(problem.base_value) + np.abs(slopes).max() + np.abs(last_gains).sum()
    # Each gain is a difference of two rounded values, and a set meets at most this many gains.
    margin = (problem.r + len(members) + 2) * (8 * ROUNDOFF * float(scale) + 2 * problem.claims.error)
    return Mixture(constants + margin, slopes) if math.isfinite(margin) else None
