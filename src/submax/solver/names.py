"""The algorithms by name."""

import difflib

from submax.algorithms.base import Algorithm
from submax.algorithms.baselines import BASELINES
from submax.algorithms.fantom import Fantom
from submax.algorithms.greedy import Greedy
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.algorithms.usm import USM
from submax.constraints.base import describe
from submax.constraints.limits import Limits
from submax.solver.auto import Auto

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
