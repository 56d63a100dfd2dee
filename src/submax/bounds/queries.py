"""Linear majorants of any submodular function, from its values alone (Nemhauser and Wolsey, 1981)."""

import numpy as np

from submax.core.checks import Items
from submax.execution.branch import Branch
from submax.objectives.majorant import ROUNDOFF, Mixture


def query_majorants(branch: Branch, items: Items) -> Mixture:
    """Three bounds on f(O), two of them tight at A = `items`, from one round of about n queries.

        f(∅) + Σ_{u∈O} f(u | ∅)
        f(A) + Σ_{u∈O∖A} f(u | ∅) − Σ_{u∈A∖O} f(u | A − u)
        f(A) + Σ_{u∈O∖A} f(u | A) − Σ_{u∈A∖O} f(u | N − u)

    None needs f ≥ 0. Gains that contradict submodularity are recorded in the problem.
    """
    problem, oracle = branch.problem, branch.oracle
    members, candidates = problem.optional(items), problem.items
    value, answers, last_gains = np.empty(1), np.empty(len(candidates)), np.zeros(len(members))
    chosen = problem.select(items)
    oracle.ask_value(chosen, value)
    oracle.ask(chosen, candidates, answers)
    # For a monotone f the last gains are at least 0, which spares the user's function the largest sets.
    if problem.is_monotone:
        oracle.wait()
    if not problem.is_monotone:  # Not `else`: the answers just received may have refuted it.
        oracle.ask(problem.select(candidates), members, last_gains)
        oracle.wait()

    slopes = np.zeros((3, problem.n))
    slopes[:2, candidates], slopes[2, candidates] = problem.singles[candidates], answers
    slopes[1, members] = slopes[2, members]
    slopes[2, members] = last_gains
    constants = np.array([problem.base_value, *(value[0] - slopes[1:, members].sum(axis=1))])

    scale = (
        abs(value[0])
        + abs(problem.base_value)
        + float(np.abs(slopes).max())
        + float(np.abs(last_gains).sum())
    )
    growth = max(0.0, float((slopes[1:] - slopes[:-1]).max()))
    if growth > problem.noise(scale - abs(problem.base_value)):
        problem.is_submodular = False
    # Each gain is a difference of two rounded values, and a set meets at most this many gains.
    return Mixture(constants + (problem.r + len(members) + 2) * (8 * ROUNDOFF * scale + growth), slopes)
