"""Built-in objectives are weighted sums of terms."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF, Measure, Precise
from submax.objectives.terms.kernels import Kernels, Link, first_gains, prefix_sums
from submax.objectives.terms.majorant import Focus, Majorant


class UndefinedError(ValueError):
    """A term has no value on this set, nor on any set that contains it."""


class Term(ABC):
    """A compiled submodular function whose value on the empty set is 0.

    Its state starts as `state_size` zeros, and gets `state_growth` more, uninitialised, with each item.
    """

    n: int
    state_size = 0
    state_growth = 0
    # Rough times of one gain and of one update, in units of one entry of a dense row. They ration effort.
    gain_cost = 1.0
    update_cost = 1.0
    # What bounds the rounding of gains and values: the most numbers that one adds up for each member, and
    # whether a gain is a difference of the set's totals, and so only as exact as those.
    sum_length = 1
    subtracts_totals = False

    @property
    def monotone(self) -> bool:
        """Whether it is known that no gain is negative."""
        return False

    @abstractmethod
    def value(self, items: Items) -> float:
        """Of distinct, valid items, in double precision."""

    @abstractmethod
    def kernels(self) -> Kernels: ...

    @abstractmethod
    def majorants(self, focus: Focus) -> list[Majorant]:
        """One or more ways to bound the term, the most promising first."""

    def is_whole(self) -> bool:
        """Whether every value is known to be a whole number, so that a bound may be rounded down."""
        return False

    def peaks(self) -> Floats:
        """For each item, the most that goes into its gain on the plus side: by submodularity, its value alone."""
        return np.maximum(self.gains_alone, 0)

    def refused_gains(self) -> Floats | None:
        """If the kernels turn down sets that may have a value: the most that each item would have gained."""
        return None

    @functools.cached_property
    def gains_alone(self) -> Floats:
        link, items, out = self.link(), np.arange(self.n), np.zeros(self.n)
        first_gains(
            link.entry, link.address, np.zeros(self.state_size), np.zeros(self.n, np.bool_), items, out
        )
        return out

    def measure(self, items: Items) -> Measure:
        value = self.value(items)
        # Values are added up pairwise, which rounds each number a few dozen times at most.
        return Measure(value, ROUNDOFF * (min(self.sum_length, 40) + len(items) + 8) * abs(value))

    def refine(self, items: Items, rough: Measure) -> Precise:
        """The result of `measure` with more digits, if there are more to be had."""
        return Precise(Fraction(rough.value), rough.error)

    def link(self) -> Link:
        # Threads may race to make it. All must keep the same one, since selections hold its address.
        link: Link = vars(self).get("_link") or vars(self).setdefault("_link", Link(self.kernels()))
        return link

    def prefixes(self, order: Items) -> Floats:
        """The term's value on each prefix of `order`."""
        link, state = self.link(), np.zeros(self.state_size + self.state_growth * len(order))
        return prefix_sums(link.entry, link.address, state, np.zeros(self.n, np.bool_), order)

    def __getstate__(self) -> dict[str, Any]:
        # Addresses mean nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_link"}


Terms: TypeAlias = Sequence[tuple[float, Term]]
