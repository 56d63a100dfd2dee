"""Built-in objectives are weighted sums of terms."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF, Measure, Precise
from submax.geometry.passes.watch import Watch
from submax.objectives.terms.kernels import Kernels, Link, first_gains, gains_in_turn
from submax.objectives.terms.majorant import Focus, Majorant


class UndefinedError(ValueError):
    """A term has no value on this set, nor on any set that contains it."""


class Term(ABC):
    """A compiled submodular function. Kernels give its gains, which add up to the value less `empty_value`.

    Its state starts as `state_size` numbers, and gets `state_growth` more, uninitialised, with each item.
    """

    n: int
    empty_value = 0.0
    highest = math.inf  # No value is above it.
    is_cost = False  # Whether users think of minus the value, which they want low.
    is_implicit = False  # Whether it is too large to store, and so has a `survey`.
    prices_swaps = False  # Whether its kernels' `swaps` are worth a search.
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

    def near(self, focus: Focus) -> "Term | None":
        """A much quicker term, if there is one, for sets of the items in `focus.promise`.

        It is at least this one on all those sets, and equal to it on those near the incumbent.
        """
        return None

    def capped(self, stake: float) -> "Term | None":
        """The same without costs so far above `stake` that gains lose their digits, if it has any.

        It is at least this term on every set, and equal to it on those that cost no more than `stake`.
        """
        return None

    def for_adding(self) -> "Term":
        """The quickest term with the same gains, for sets that only grow."""
        return self

    def survey(self) -> "Survey":
        """For one run."""
        raise NotImplementedError

    def estimate(self, items: Items, rng: np.random.Generator) -> float:
        """The value, or a quicker estimate of it without bias."""
        return self.value(items)

    def empty_state(self, capacity: int) -> Floats:
        """With space for `capacity` members."""
        return np.zeros(self.state_size + self.state_growth * capacity)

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
        first_gains(link.entry, link.address, self.empty_state(0), np.zeros(self.n, np.bool_), items, out)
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
        link, state = self.link(), self.empty_state(len(order))
        gains = gains_in_turn(link.entry, link.address, state, np.zeros(self.n, np.bool_), order)
        return self.from_gains(gains, order)

    def from_gains(self, gains: Floats, order: Items) -> Floats:
        """The values of the prefixes. Costs are counted back from the last, since the first gains may be vast."""
        if not self.empty_value:
            return np.concatenate(([0.0], np.cumsum(gains)))
        values = self.value(np.sort(order)) - np.append(np.cumsum(gains[::-1])[::-1], 0.0)
        values[0] = self.empty_value
        return values

    def __getstate__(self) -> dict[str, Any]:
        # Addresses mean nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_link"}


Terms: TypeAlias = Sequence[tuple[float, Term]]


class Prices(NamedTuple):
    """term(S) ≤ constant + Σ_{u∈S} slopes[u], for sets of the items that may be chosen."""

    constant: float
    slopes: Floats


class Groups(NamedTuple):
    """By item: the place in a selection of the member that it resembles most, and how badly it is represented."""

    homes: NDArray[Any]
    neglect: Floats


class Survey(ABC):
    """How a solver gets at an implicit term: through stored stand-ins that guide it, and exact passes that check.

    Work is in rough nanoseconds of one core, from sizes alone, so that what is decided by it is reproducible.
    """

    pass_work: float  # Of `prices`. This and the next two are known after `size_up`.
    value_work: float  # Of `measure`.
    stand_in_work: float  # Of building a stand-in, and solving it.

    @abstractmethod
    def size_up(self, typical: Items, items: Items, watch: Watch) -> None:
        """Estimate the work for sets like `typical`, when `items` may be chosen."""

    @abstractmethod
    def measure(self, items: Items, watch: Watch) -> Measure:
        """The term's, which then has it at hand."""

    @abstractmethod
    def room(self, size: int) -> int:
        """How many candidates a stand-in for sets of this size can hold."""

    @abstractmethod
    def stand_in(
        self, candidates: Items, around: Items | None, size: int, for_proof: bool, watch: Watch
    ) -> "StandIn":
        """For the first of `candidates`, as many as fit, and for sets of about `size` items.

        It is about exact for sets near `around`. One `for_proof` leaves out as little as it can.
        """

    @abstractmethod
    def for_ranking(self, members: Items, watch: Watch) -> Term:
        """A rough stand-in by which to put a selection in order."""

    @abstractmethod
    def prices(self, stand_in: "StandIn", setting: Any, items: Items, watch: Watch) -> Prices:
        """True of all the `items`, from the `setting` of the stand-in's majorant."""

    @abstractmethod
    def promise(self, members: Items, slopes: Floats, watch: Watch) -> Floats:
        """A quick guess at the slopes of all the items, from those of the `members`."""

    @abstractmethod
    def groups(self, members: Items, watch: Watch) -> Groups: ...


class StandIn(NamedTuple):
    term: Term
    candidates: Items
    is_sampled: bool  # If not, it is at least the true term on every set of the candidates.
    detail: Any  # For the survey that made it.
