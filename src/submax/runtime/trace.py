"""What each step of a run gained and cost.

To see it, call `logging.basicConfig()` and `logging.getLogger("submax.runtime.trace").setLevel("DEBUG")`.
"""

import logging
from typing import NamedTuple

_log = logging.getLogger(__name__)


class Step(NamedTuple):
    """`value` and `bound` are those after it. For a cover they are minus costs."""

    name: str
    seconds: float
    queries: int
    value: float
    bound: float


def publish(trace: list[Step]) -> None:
    """A handler finds the `Step` in each record's `args`."""
    for step in trace:
        _log.debug("%s: %.4f s, %d queries, value %.10g, bound %.10g", *step)
