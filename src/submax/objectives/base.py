"""What every objective offers, and how objectives add up."""

import functools
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from submax.core.batches import SetBatch, just
from submax.core.checks import Floats, Items, ItemsLike, as_items, as_number
from submax.core.rounding import ROUNDOFF, Measure, Precise, weighted_sum
from submax.objectives.terms.signs import is_monotone, is_nonnegative
from submax.objectives.terms.term import Term, Terms

Summands: TypeAlias = Sequence[tuple[float, "Objective"]]


class Objective(ABC):
    """A submodular function of sets of the items `0..n-1`.

    `f + g` and `c * f`, for c ≥ 0, are objectives too. A matrix that an objective is given is never changed, but may be
    used in place, so do not change it meanwhile. To write your own objective, use `Function` or `Incremental`.

    Attributes:
        n: The number of items.

    Examples:
        >>> f = sm.Coverage.from_sets([{"a", "b"}, {"b"}]) + 2 * sm.Modular([0, 1])
        >>> f.value([0, 1]), f.prefix_values([1, 0]).tolist()
        (4.0, [0.0, 3.0, 4.0])
    """

    n: int
    __array_ufunc__ = None  # Makes `numpy.float64(2) * f` an objective, not an array.

    def value(self, items: ItemsLike) -> float:
        """f(items), in double precision."""
        return self._value(np.sort(as_items(items, self.n)))

    def prefix_values(self, items: ItemsLike) -> Floats:
        """f of the first 0, 1, 2, ... of `items`."""
        order = as_items(items, self.n)
        if (terms := self._terms()) is not None:
            return np.sum([weight * term.prefixes(order) for weight, term in terms], axis=0)
        return self._values(SetBatch([just(order[:i]) for i in range(len(order) + 1)]))

    @property
    def monotone(self) -> bool:
        """Whether it is known that adding an item never lowers the value."""
        return False

    @property
    def nonnegative(self) -> bool:
        """Whether it is known that no set has a value below 0."""
        return self.monotone

    # Subclasses fill in the methods below. The package reaches them through this module's functions.

    @abstractmethod
    def _value(self, items: Items) -> float:
        """f of distinct, valid items."""

    def _measure(self, items: Items) -> Measure:
        """`_value` with its rounding error. That of a user's code is taken to be a few digits in the last place."""
        value = self._value(items)
        return Measure(value, 4 * ROUNDOFF * abs(value))

    def _refine(self, items: Items, rough: Measure) -> Precise:
        """The result of `_measure` with more digits, if there are more to be had."""
        return Precise(Fraction(rough.value), rough.error)

    def _values(self, sets: SetBatch) -> Floats:
        """f of many sets. Algorithms use this when the objective has no terms."""
        return np.fromiter(map(self._value, sets), np.float64, len(sets))

    def _built_in_parts(self) -> Sequence["Objective"]:
        return []

    def _terms(self) -> Terms | None:
        """The compiled terms that add up to f, with their weights, or None if f is Python code."""
        return None

    @property
    def _takes_batches(self) -> bool:
        """Whether `_values` should get a whole round at once."""
        return False

    def __add__(self, other: "Objective") -> "Objective":
        if not isinstance(other, Objective):
            return NotImplemented
        return Sum([(1.0, self), (1.0, other)])

    def __radd__(self, other: Any) -> "Objective":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # For `sum`.

    def __sub__(self, other: Any) -> "Objective":
        raise TypeError(
            "objectives cannot be subtracted, since f - g need not be submodular; "
            "add Modular(-costs) for a cost, or Redundancy(similarity), which is negative already"
        )

    def __mul__(self, weight: float) -> "Objective":
        if not isinstance(weight, numbers.Real):
            return NotImplemented
        if float(weight) < 0:
            raise ValueError(
                f"an objective's weight must not be negative, since {weight} * f is not submodular; "
                "to subtract a cost, add Modular(-costs)"
            )
        return Sum([(as_number(weight, "an objective's weight"), self)])

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n})"


class BuiltIn(Objective):
    """A weighted sum of compiled terms. `caveat` says how it differs from what its user may take it for."""

    def __init__(self, *terms: tuple[float, Term], caveat: str | None = None) -> None:
        self.n, self._own_terms, self._caveat = terms[0][1].n, terms, caveat

    @property
    def monotone(self) -> bool:
        return all(term.monotone for weight, term in self._own_terms if weight > 0)

    @property
    def nonnegative(self) -> bool:
        return self.monotone and all(term.empty_value >= 0 for _, term in self._own_terms)

    def _value(self, items: Items) -> float:
        return self._measure(items).value

    def _measure(self, items: Items) -> Measure:
        weights, terms = zip(*self._own_terms, strict=True)
        measures = [term.measure(items) for term in terms]
        return weighted_sum(weights, measures, lambda: self._refine(items, measures[0]))

    def _refine(self, items: Items, rough: Measure) -> Precise:
        parts = (term.refine(items, term.measure(items)).times(weight) for weight, term in self._own_terms)
        return functools.reduce(Precise.plus, parts)

    def _built_in_parts(self) -> Sequence[Objective]:
        return [self]

    def _caveat_on(self, items: Items) -> str | None:
        return self._caveat

    def _unreachable(self) -> int:
        """How many of the columns that count no item serves."""
        return 0

    def _terms(self) -> Terms:
        return self._own_terms


class UserObjective(Objective):
    """The user's own code, of which only its promises are known."""

    _monotone: bool

    @property
    def monotone(self) -> bool:
        return self._monotone

    @property
    def nonnegative(self) -> bool:
        """Taken on trust. A run that sees a negative value reports no guarantee."""
        return True


class Sum(Objective):
    """A sum of objectives with non-negative weights."""

    def __init__(self, parts: Summands) -> None:
        self.n = parts[0][1].n
        self._verdicts: dict[Callable[[Terms], bool], bool] = {}
        self._parts: list[tuple[float, Objective]] = []
        for weight, part in parts:
            if part.n != self.n:
                raise ValueError(
                    f"objectives that are added must share their items, but n is {self.n} and {part.n}"
                )
            self._parts += [(weight * inner_weight, inner) for inner_weight, inner in summands_of(part)]

    @property
    def monotone(self) -> bool:
        return all(part.monotone for weight, part in self._parts if weight > 0) or self._terms_pass(
            is_monotone
        )

    @property
    def nonnegative(self) -> bool:
        if all(part.nonnegative for weight, part in self._parts if weight > 0):
            return True
        return self._terms_pass(is_nonnegative)

    def _terms_pass(self, test: Callable[[Terms], bool]) -> bool:
        """Run a test that reads all the data, once."""
        if test not in self._verdicts:
            terms = self._terms()
            self._verdicts[test] = terms is not None and test(terms)
        return self._verdicts[test]

    def _value(self, items: Items) -> float:
        return self._measure(items).value

    def _measure(self, items: Items) -> Measure:
        return add_up(self._parts, [part._measure(items) for _, part in self._parts], items)

    def _refine(self, items: Items, rough: Measure) -> Precise:
        return _add_precisely(self._parts, [part._measure(items) for _, part in self._parts], items)

    def _values(self, sets: SetBatch) -> Floats:
        if self._terms() is not None:
            return super()._values(sets)
        return np.sum([weight * part._values(sets) for weight, part in self._parts], axis=0)

    def _terms(self) -> Terms | None:
        terms: list[tuple[float, Term]] = []
        for weight, part in self._parts:
            if (inner := part._terms()) is None:
                return None
            terms += [(weight * inner_weight, term) for inner_weight, term in inner]
        return terms

    def _built_in_parts(self) -> Sequence[Objective]:
        return [inner for _, part in self._parts for inner in part._built_in_parts()]

    @property
    def _takes_batches(self) -> bool:
        return any(part._takes_batches for _, part in self._parts)

    def __repr__(self) -> str:
        return " + ".join(
            repr(part) if weight == 1 else f"{weight:g} * {part!r}" for weight, part in self._parts
        )


def terms_of(objective: Objective) -> Terms | None:
    """The compiled terms that add up to it, or None if some of it is Python code."""
    return objective._terms()


def summands_of(objective: Objective) -> Summands:
    return objective._parts if isinstance(objective, Sum) else [(1.0, objective)]


def built_in_parts_of(objective: Objective) -> Sequence[Objective]:
    return objective._built_in_parts()


def built_in_terms_of(objective: Objective) -> Terms:
    """Those with a weight above 0, also where they stand beside a user's code or are asked set by set."""
    return [
        (weight * inner, term)
        for weight, summand in summands_of(objective)
        for part in summand._built_in_parts()
        for inner, term in part._terms() or ()
        if weight * inner > 0
    ]


def has_user_code(objective: Objective) -> bool:
    return any(not part._built_in_parts() for _, part in summands_of(objective))


def caveats_of(objective: Objective, items: Items) -> list[str]:
    """What a result with these items must say about the objective."""
    caveats = (part._caveat_on(items) for part in objective._built_in_parts() if isinstance(part, BuiltIn))
    return list(dict.fromkeys(filter(None, caveats)))


def unreachable_of(objective: Objective) -> int:
    return sum(part._unreachable() for part in objective._built_in_parts() if isinstance(part, BuiltIn))


def value_of(objective: Objective, items: Items) -> float:
    """`objective.value` of items that are known to be valid, distinct and sorted."""
    return objective._value(items)


def values_of(objective: Objective, sets: SetBatch) -> Floats:
    return objective._values(sets)


def measure_of(objective: Objective, items: Items) -> Measure:
    return objective._measure(items)


def precise_value_of(objective: Objective, items: Items, rough: Measure) -> Precise:
    return objective._refine(items, rough)


def takes_batches(objective: Objective) -> bool:
    """Whether `values_of` should get a whole round at once."""
    return objective._takes_batches


def values_sets_singly(objective: Objective) -> bool:
    """Whether `values_of` is only a loop over `value_of`."""
    return type(objective)._values is Objective._values


def require_defined(objective: Objective, items: Items) -> None:
    """Raise `UndefinedError` if a built-in part has no value on `items`. No user's code is called."""
    for part in objective._built_in_parts():
        part._value(items)


def add_up(parts: Summands, measures: Sequence[Measure], items: Items) -> Measure:
    """The weighted sum of the parts' `measures` of one set."""
    return weighted_sum(
        [weight for weight, _ in parts], measures, lambda: _add_precisely(parts, measures, items)
    )


def _add_precisely(parts: Summands, measures: Sequence[Measure], items: Items) -> Precise:
    pairs = ((summand, rough) for summand, rough in zip(parts, measures, strict=True) if summand[0])
    return functools.reduce(
        Precise.plus,
        (part._refine(items, rough).times(weight) for (weight, part), rough in pairs),
        Precise(Fraction(0), 0.0),
    )
