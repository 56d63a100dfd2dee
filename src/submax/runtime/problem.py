"""An objective and a constraint, made ready for the algorithms."""

import bisect
import copy
import ctypes
import functools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from submax.constraints.base import Constraint
from submax.constraints.limits import Limits
from submax.constraints.rules import InfeasibleError, Rule, SystemRule
from submax.core.checks import Floats, Items, ItemsLike, as_items
from submax.core.machine import require_memory
from submax.core.rounding import Measure
from submax.objectives.base import Objective, has_user_code, measure_of, require_defined, terms_of
from submax.objectives.terms.term import UndefinedError
from submax.result import INDEPENDENCE_SYSTEM, MONOTONE, SUBMODULAR
from submax.runtime.claims import Claims
from submax.runtime.control import Control
from submax.runtime.selection import Selection, new_selection

_INDEPENDENCE_TEST = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_int64), ctypes.c_int64)

_UNINTERRUPTED = 1e8  # Work between two looks at the stop flag, in the units of `Term.gain_cost`.


class Problem:
    """What is left to decide once `include` is in and `exclude` is out.

    Values always count the included items. The attributes below exist after `prepare` and the first round.
    """

    _callback: Any = None
    fallback: Items  # A feasible set, for a run that finds no other.
    start: Items | None  # What the user gave to improve on, without the items that cannot be chosen.
    root: Selection  # The included items.
    items: Items  # The candidates: those that fit beside them.
    has_all_items: bool  # False if a stop cut short the user's tests of independence, which find them.
    r: int  # No feasible set has more candidates than this.
    base_value = -np.inf  # f(root).
    singles: Floats  # Each candidate's gain at the root, by item; −inf for other items.

    def __init__(
        self,
        objective: Objective,
        constraint: Constraint | None,
        include: ItemsLike,
        exclude: ItemsLike,
        start: ItemsLike | None = None,
    ) -> None:
        if not isinstance(objective, Objective):
            raise TypeError(
                f"objective must be an objective such as FacilityLocation(similarity) or Function(fn, n), "
                f"not {type(objective).__name__}"
            )
        self.objective, self.n = objective, objective.n
        require_memory(200 * self.n, f"a problem with {self.n:,} items", "use fewer items")
        self.limits = limits = Limits(constraint, self.n)
        self.include, self.exclude = (
            as_items(include, self.n, "include"),
            as_items(exclude, self.n, "exclude"),
        )
        if len(self.exclude) and len(both := np.intersect1d(self.include, self.exclude)):
            raise ValueError(f"item {both[0]} is in both include and exclude")
        self.fallback, self.start = self.include, None
        if start is not None:
            given = as_items(start, self.n, "start")
            self.start = self.optional(given[~np.isin(given, self.exclude)])
        for part in limits.ceilings:
            if not part.allows(self.include):
                raise InfeasibleError(part.refusal(self.include))
        if len(self.include):
            require_defined(objective, np.sort(self.include))
        if any(_refuses_the_empty_set(system) for system in limits.systems):
            raise ValueError(
                "is_independent is false for the empty set, but the empty set must be independent, as must every "
                "subset of an independent set; it can say 'at most', but not 'exactly' or 'at least'"
            )
        self._adopt(objective)

        # Fixing items keeps quotas and matroids as they are, but loosens an arbitrary k-system.
        self.k = limits.k + sum(system.k - 1 for system in limits.systems) * len(self.include)
        # One cost for each item, to rank by: its share of what is left of each budget, or 1 without budgets.
        shares = [
            knapsack.units / max(knapsack.capacity - int(knapsack.units[self.include].sum()), 1)
            for knapsack in limits.knapsacks
        ]
        self.costs: Floats = np.sum(shares, axis=0) if shares else np.ones(self.n)
        self.budget = float(len(shares) if shares else limits.size - len(self.include))

    def _adopt(self, objective: Objective, among: Items | None = None) -> None:
        self._among = among
        self._is_whole: bool | None = None
        self._settled: tuple[
            tuple[Items, Measure], ...
        ] = ()  # The latest, since the best is asked for again.
        self.objective, self.claims, self.singles = objective, Claims(objective), np.full(self.n, -np.inf)
        self.terms = terms_of(objective)
        self.is_compiled = self.terms is not None
        self.has_user_function = not self.is_compiled and has_user_code(objective)
        self.calls_user_code = not self.is_compiled or bool(self.limits.systems)
        if self.terms is not None and any(term.is_implicit and not weight for weight, term in self.terms):
            self.terms = [(weight, term) for weight, term in self.terms if weight or not term.is_implicit]
        terms = self.terms or ()
        self.is_implicit = any(term.is_implicit for _, term in terms)
        # Kernels count from the empty set, and so do algorithms. The objective's own values are higher by this.
        self.offset = sum(weight * term.empty_value for weight, term in terms)
        # The rough time of one gain and of one update, in the units of `Term.gain_cost`.
        self.gain_cost = sum(term.gain_cost + 10 for _, term in terms)
        self.update_cost = sum(term.update_cost + 100 for _, term in terms)

    def narrowed(self, objective: Objective, candidates: Items) -> "Problem":
        """The same limits for another objective, among some of the items. It is yet to be prepared."""
        problem = copy.copy(self)
        problem.start = None
        problem.whole_items = self.whole_items
        needed = self.optional(self.fallback) if self.limits.has_minimums else candidates[:0]
        candidates = np.union1d(candidates, needed)
        problem._adopt(objective, candidates)  # noqa: SLF001
        return problem

    @functools.cached_property
    def allowed(self) -> Items:
        """The items that are not excluded."""
        return np.delete(np.arange(self.n), self.exclude) if len(self.exclude) else np.arange(self.n)

    @functools.cached_property
    def whole_items(self) -> Items:
        """`items`, or those of the problem that this one was narrowed from."""
        return self.items

    def assumptions(self) -> tuple[str, ...]:
        """The user's promises, not refuted so far, that a bound or a guarantee rests on."""
        if not self.claims.is_said_to_be_submodular or self.claims.is_said_to_be_noisy:
            return ()
        of_function = (SUBMODULAR, MONOTONE) if self.has_user_function and self.is_monotone else (SUBMODULAR,)
        return of_function * self.has_user_function + (INDEPENDENCE_SYSTEM,) * bool(self.limits.systems)

    @property
    def is_monotone(self) -> bool:
        return self.claims.is_monotone

    @property
    def has_whole_values(self) -> bool:
        """Whether that is known of a stored objective."""
        if self._is_whole is None:
            terms = [(weight, term) for weight, term in self.terms or () if weight > 0]
            is_stored = self.is_compiled and not self.is_implicit
            self._is_whole = is_stored and all(
                weight.is_integer() and term.is_whole() for weight, term in terms
            )
        return self._is_whole

    def prepare(self, control: Control, *, follows_terms: bool = True, only_adds: bool = False) -> None:
        """Compile what is needed, and find the candidates. Selections may follow the constraint alone.

        With `only_adds` they need not be able to remove a member, nor to tell its loss.
        """
        terms, limits = (self.terms or ()) if follows_terms else (), self.limits
        if only_adds:
            terms = [(weight, term.for_adding()) for weight, term in terms]
        self._followed = terms  # Selections borrow their records.
        table = [
            (term.link().entry, term.link().address, term.state_size, term.state_growth) for _, term in terms
        ]
        candidates = self.allowed if self._among is None else self._among
        # Selections borrow these arrays, and the callback.
        self._shared = (
            *limits.by_item(),
            *limits.by_signed_row(candidates),
            np.array(table, np.int64).reshape(-1, 4),
            np.array([weight for weight, _ in terms], np.float64),
        )
        if self.limits.systems and self._callback is None:  # A narrowed problem keeps the run's own.
            self._callback = self._independence_test(control)
        address = ctypes.cast(self._callback, ctypes.c_void_p).value if self._callback else 0
        stride = int(min(max(_UNINTERRUPTED / max(self.gain_cost, 1), 4), 256))
        numbers = (
            limits.size,
            limits.least,
            int(limits.needs_are_disjoint),
            address or 0,
            stride,
            int(limits.needs.sum() if limits.needs_are_disjoint else np.count_nonzero(limits.needs > 0)),
            len(limits.capacities),
        )
        self.root = new_selection(self._shared, np.concatenate((limits.capacities, -limits.needs)), numbers)
        if self.offset and terms:
            self.root.start_from(np.concatenate([term.empty_state(1) for _, term in terms]))
        if len(self.include):
            self.root.add_all(self.include)
        self.items = self.root.joinable(candidates)
        self.has_all_items = not (limits.systems and control.reason)
        self.r = self.limits.largest_size(self.include, self.items)
        self.claims.gains_in_a_bound = 2 * self.r + 2
        size = sum(term.state_size + term.state_growth * (self.r + len(self.include)) for _, term in terms)
        require_memory(
            16 * size, f"the state of {self.objective!r} for {self.r:,} items", "add a Cardinality"
        )

    def positive_costs(self) -> Floats:
        """Costs to divide gains by. Free items then come first, in the order of their gains."""
        return np.maximum(self.costs, 1e-30)

    def settle(self, items: Items) -> tuple[Items, Measure]:
        """A built-in objective's value, free of the drift of updates, and the items that it is the value of.

        Kernels judge from rounded updates where f is defined. Items that they let in wrongly are dropped.
        """
        for settled in self._settled:
            if settled[0] is items:
                return settled
        try:
            settled = items, measure_of(self.objective, np.sort(items))
            self._settled = (settled, *self._settled[:15])
            return settled
        except UndefinedError:
            sound = bisect.bisect(
                range(1, len(items)), False, key=lambda size: not self._has_value(items[:size])
            )
        kept = items[:sound]
        for item in items[sound + 1 :]:
            if self._has_value(longer := np.append(kept, item)):
                kept = longer
        return kept, measure_of(self.objective, np.sort(kept))

    def _has_value(self, items: Items) -> bool:
        try:
            measure_of(self.objective, np.sort(items))
        except UndefinedError:
            return False
        return True

    def useful(self) -> Items:
        """The candidates that can be in a best set: those that gain something, or all where a minimum may need them."""
        return self.items if self.limits.has_minimums else self.items[self.singles[self.items] > 0]

    def select(self, items: Items) -> Selection:
        """The selection of `items`, which may or may not list the included ones."""
        chosen = self.root.clone()
        chosen.add_all(self.optional(items))
        return chosen

    def optional(self, items: Items) -> Items:
        """`items` without the included ones."""
        return items[~np.isin(items, self.include)] if len(self.include) else items

    def is_feasible(self, items: Items) -> bool:
        """Whether `items` would be a valid answer."""
        return self._meets(items, self.limits.parts)

    def is_within_limits(self, items: Items) -> bool:
        """The same, but for the minimums."""
        return self._meets(items, self.limits.ceilings)

    def _meets(self, items: Items, rules: Sequence[Rule]) -> bool:
        if len(items) - len(self.optional(items)) < len(self.include):
            return False
        if len(self.exclude) and np.isin(items, self.exclude).any():
            return False
        return all(part.allows(items) for part in rules)

    def _independence_test(self, control: Control) -> Any:
        systems = self.limits.systems

        def test(members: Any, count: int) -> float:
            if (is_late := control.stopped()) and (control.overtime <= 0 or control.error is not None):
                return 0.0
            began = time.perf_counter()
            try:
                items = np.frombuffer(ctypes.string_at(members, 8 * count), np.int64)
                return float(all(system.allows(items) for system in systems))
            except BaseException as error:
                if not isinstance(error, KeyboardInterrupt):
                    control.error = error
                control.stop("interrupted")
                control.overtime = 0.0
                return 0.0
            finally:
                control.overtime -= is_late * (time.perf_counter() - began)

        return _INDEPENDENCE_TEST(test)


def _refuses_the_empty_set(system: SystemRule) -> bool:
    """Whether it says that the empty set is dependent. A test need not be able to take that set."""
    try:
        with np.errstate(all="raise"):
            answer = system.is_independent(np.empty(0, np.int64))
        return answer is not None and not answer
    except Exception:
        return False
