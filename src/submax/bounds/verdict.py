"""The last look at a run's claims, with its answer in hand. What the answer contradicts is withdrawn."""

import math
from typing import NamedTuple

import numpy as np

from submax.bounds.certificate import highest_value
from submax.bounds.gains import GainRounding
from submax.core.rounding import Measure
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.problem import Problem

_UNSEEN = 1e-11  # Rounding below this share of a value is far from deciding whether a gap is closed.
_HARMLESS = 1e-6  # Gains that are off by less than this share of the value do not matter to a ratio.
_WITHDRAWN = "so there is no bound and no guarantee"


class Verdict(NamedTuple):
    is_sound: bool  # Whether everything that the proofs assume was promised, and nothing of it refuted.
    warnings: list[str]

    @property
    def notes(self) -> list[str]:
        """For the result: why it has no claims."""
        return [] if self.is_sound else self.warnings[-1:]


def check_whole_sets(problem: Problem, sets: list[Candidate]) -> None:
    """With diminishing returns, items add no more together than they do alone. This takes no query."""
    for items, value in sets:
        gains = problem.singles[problem.optional(items)]
        if len(gains) and np.isfinite(gains).all():
            # If they do, one of them has gained at least its share of the excess more than it does alone.
            excess = math.fsum([value, -problem.base_value, *(-gains).tolist()])
            size = max(abs(value), abs(problem.base_value), float(np.abs(gains).max()))
            problem.claims.see_growth(excess / len(gains), size, problem.claims.error)


def contradiction_of(problem: Problem, seen: list[Candidate], measure: Measure) -> str | None:
    """Whether a feasible set that was `seen` is one that the bound rules out. `measure` is of the answer."""
    claims, highest = problem.claims, best_of(seen).value
    if problem.limits.systems and problem.has_all_items:
        for items in (problem.optional(found.items) for found in seen):
            claims.has_stated_k &= len(items) <= claims.most_items
            if len(refused := np.setdiff1d(items, problem.items)):
                claims.refused_item = int(refused[0])
    if highest - measure.error <= (bound := claims.bound):
        return None
    if not problem.is_compiled:
        claims.see_growth(highest - bound, abs(highest), 0.0)
        if claims.is_submodular:  # It was only rounding, and the bound has widened.
            return None
    return f"the bound {bound:.12g} is below the value {highest:.12g} of a feasible set"


def review(problem: Problem, contradiction: str | None, needs_monotone: bool) -> Verdict:
    claims, warnings = problem.claims, []
    if claims.is_said_to_be_noisy:
        return Verdict(False, [])
    if claims.noise is not None:  # It explains whatever else was seen.
        first, second = claims.noise
        return Verdict(
            False, [f"the function is noisy: one set got {first:.9g} and then {second:.9g}, {_WITHDRAWN}"]
        )
    unless = " (or the function is noisy)" if problem.has_user_function and not claims.repeats else ""
    if claims.fall or (claims.is_refuted and needs_monotone):
        fault = f"monotone=True is wrong{unless}: adding to a set lowered its value"
        fault += f" by {claims.fall:.3g}" if claims.fall else ""
        if needs_monotone:
            return Verdict(False, [f"{fault}, {_WITHDRAWN}"])
        warnings.append(f"{fault}; nothing in the result relies on it")
    if not claims.is_said_to_be_submodular:
        return Verdict(False, warnings)
    larger_k = "an IndependenceSystem has a larger k than it states"
    if claims.refused_item is not None:
        cause = (
            f"is_independent refuses item {claims.refused_item} alone but accepts it beside others, although every "
            "subset of an independent set must be independent"
        )
    elif not claims.has_stated_k:
        cause = larger_k
    elif contradiction is not None:
        causes = [f"the objective is not submodular{unless}"] * (not problem.is_compiled)
        causes += [f"{larger_k} or refuses a subset of a set that it accepts"] * bool(problem.limits.systems)
        cause = f"{contradiction}: {' or '.join(causes) or 'this is a bug in submax'}"
    elif not claims.is_submodular:
        cause = f"the objective is not submodular{unless}"
    else:
        return Verdict(True, warnings)
    return Verdict(False, [*warnings, f"{cause}, {_WITHDRAWN}"])


def standing_bound(problem: Problem, measure: Measure, highest: float) -> float | None:
    # The value may have been rounded up, which must not make the gap look smaller than it is.
    bound = problem.claims.bound + (measure.error if measure.error > _UNSEEN * abs(measure.value) else 0.0)
    return max(min(bound, highest_value(problem)), highest) if math.isfinite(bound) else None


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
