"""What algorithms find."""

from collections.abc import Iterable
from typing import NamedTuple

from submax.core.checks import Items


class Candidate(NamedTuple):
    """A feasible set, the included items first, and its value."""

    items: Items
    value: float


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The first candidate of the highest value."""
    return max(candidates, key=lambda candidate: candidate.value)
