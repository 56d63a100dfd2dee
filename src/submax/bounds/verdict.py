"""The last look at a run's claims, with its answer in hand. What the answer contradicts is withdrawn."""

import math
from typing import NamedTuple

from submax.bounds.certificate import highest_value
from submax.bounds.gains import GainRounding
from submax.core.checks import Items
from submax.core.rounding import Measure
from submax.runtime.problem import Problem

_UNSEEN = 1e-11  # Rounding below this share of a value is far from deciding whether a gap is closed.
_HARMLESS = 1e-6  # Gains that are off by less than this share of the value do not matter to a ratio.
_WITHDRAWN = "so there is no bound and no guarantee"


class Verdict(NamedTuple):
    bound: float | None
    is_sound: bool  # Whether nothing that the proofs assume was refuted.
    warnings: list[str]


def review(problem: Problem, items: Items, measure: Measure, highest: float) -> Verdict:
    """`measure` is of the answer `items`, and `highest` the best value of any feasible set that was seen."""
    claims, warnings = problem.claims, []
    if claims.fall:
        warnings.append(
            f"monotone=True is wrong: adding to a set lowered its value by {claims.fall:.3g}; "
            "nothing in the result relies on it"
        )
    if (fault := _fault(problem, items, measure, highest)) is not None:
        return Verdict(None, False, [*warnings, fault])
    # The value may have been rounded up, which must not make the gap look smaller than it is.
    bound = claims.bound + (measure.error if measure.error > _UNSEEN * abs(measure.value) else 0.0)
    return Verdict(
        max(min(bound, highest_value(problem)), highest) if math.isfinite(bound) else None, True, warnings
    )


def _fault(problem: Problem, items: Items, measure: Measure, highest: float) -> str | None:
    claims = problem.claims
    if not claims.has_stated_k or len(items) - len(problem.include) > claims.most_items:
        return f"an IndependenceSystem has a larger k than it states, {_WITHDRAWN}"
    bound = claims.bound
    is_contradicted = highest - measure.error > bound
    if is_contradicted and not problem.is_compiled:
        claims.see_growth(highest - bound, abs(highest), 0.0)  # If that is only rounding, the bound widens.
        is_contradicted = not claims.is_submodular
    if is_contradicted:
        causes = [] if problem.is_compiled else ["the objective is not submodular"]
        causes += ["an IndependenceSystem has a larger k than it states"] if problem.limits.systems else []
        cause = " or ".join(causes) or "this is a bug in submax"
        return f"the bound {bound:.12g} is below the value {highest:.12g} of a feasible set: {cause}, {_WITHDRAWN}"
    return None if claims.is_submodular else f"the objective is not submodular, {_WITHDRAWN}"


def standing_guarantee(problem: Problem, ratio: float | None, value: float) -> float | None:
    """An algorithm's proof needs f ≥ 0, and gains that are right. Where terms cancel they may be all rounding."""
    if ratio is None or not problem.claims.is_nonnegative:
        return None
    can_cancel = problem.terms is None or (
        len(problem.terms) > 1 and not all(term.monotone for _, term in problem.terms)
    )
    if not can_cancel or value >= ratio * problem.claims.bound:
        return ratio
    if problem.is_implicit:
        return None
    rounding = GainRounding(problem)
    return ratio if rounding.is_bounded and rounding.along_a_set() <= _HARMLESS * value else None
