"""The algorithms by name, and the two that stand for a strategy of the run."""

import difflib
from dataclasses import dataclass

from submax.algorithms.base import Algorithm
from submax.algorithms.baselines import BASELINES
from submax.algorithms.fantom import Fantom
from submax.algorithms.greedy import Greedy
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.algorithms.usm import USM
from submax.constraints.base import describe
from submax.constraints.limits import Limits
from submax.runtime.problem import Problem


@dataclass(frozen=True)
class Auto(Algorithm):
    """The default. It has no steps of its own: the run chooses a strategy for the kind of problem."""

    name = "auto"
    certifies = True

    def accepts(self, limits: Limits) -> bool:
        return True

    def guarantee(self, problem: Problem) -> float | None:
        if problem.limits.has_minimums:
            return Greedy().guarantee(problem)
        ratios = paper_algorithm(problem).guarantee(problem), Greedy().guarantee(problem)
        return max((ratio for ratio in ratios if ratio is not None), default=None)


class Given(Algorithm):
    """Stands for whatever chose the items that `certify` grades."""

    name = "given"

    def guarantee(self, problem: Problem) -> None:
        return None


def paper_algorithm(problem: Problem) -> ParSSP | ParSKP | Fantom:
    """The one that has a ratio for the constraint, whether the objective is monotone or not."""
    if problem.limits.is_k_system:
        return ParSSP()
    return ParSKP(usm="double-greedy") if problem.limits.is_knapsack else Fantom()


ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm
    for algorithm in (Auto(), Greedy(), ParSKP(), ParSSP(), USM(), Fantom(), *BASELINES)
}


def choose(algorithm: str | Algorithm, limits: Limits) -> Algorithm:
    """The algorithm that the user named or configured, if it can take the constraint."""
    if isinstance(algorithm, str):
        if algorithm.lower() not in ALGORITHMS:
            close = difflib.get_close_matches(algorithm.lower(), ALGORITHMS, n=1)
            hint = f"did you mean {close[0]!r}? The" if close else "the"
            raise ValueError(
                f"algorithm {algorithm!r} is unknown; {hint} names are {', '.join(map(repr, ALGORITHMS))}"
            )
        algorithm = ALGORITHMS[algorithm.lower()]
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"algorithm must be a name such as 'greedy', or settings such as ParSKP(), not {algorithm!r}"
        )
    if not algorithm.accepts(limits):
        able = ", ".join(repr(name) for name, other in ALGORITHMS.items() if other.accepts(limits))
        given = describe(limits.parts)
        raise ValueError(
            f"algorithm {algorithm.name!r} takes {algorithm.takes}, so not the constraint {given}; use one of {able}"
        )
    return algorithm
