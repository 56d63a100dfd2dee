"""How a time limit is shared between searches, relaxations and the tree."""

import math
from collections.abc import Callable, Iterator

from submax.bounds.relaxation import Relaxation
from submax.bounds.tightening import Tightening
from submax.core.checks import Items
from submax.core.tuning import WORK_A_SECOND, tuning
from submax.runtime.control import Control, relative_gap
from submax.solver.incumbent import Incumbent

_STINTS = 4  # In a turn. Between them the tree's latest relaxation is rounded.


def growth_of(cycle: int) -> int:
    """How many times as many items a search tries as in the first cycle."""
    return int(2 ** min(cycle // 2, 4))


def breadth_of(size: int, cycle: int) -> int:
    """How many outsiders a search tries, around a selection of this size."""
    return (tuning().pool_factor * size + tuning().pool_extra) * growth_of(cycle)


class Plan:
    """The length and the method of the next search, from how the earlier ones went.

    Without a time limit there is one search, and nothing depends on the clock.
    """

    def __init__(self, control: Control) -> None:
        self._control, self._began = control, 0.0
        self._seconds = tuning().search_work / WORK_A_SECOND  # For each unit of length.
        self._lead = 0.0  # Of annealing over exchanges, in recent searches won.
        self._has_paid = False
        self.failures = 0  # Searches in a row that found nothing better.
        self.cycle, self.length = 0, 1.0

    def begin(self, cycle: int, tree_share: float = 0.0) -> None:
        affordable = self._control.seconds_left() / (1 + tree_share) / self._seconds
        shortest, longest = tuning().search_length
        if cycle == 0:
            length = min(1.0, 0.2 * affordable)
        else:
            length = 2 * self.length if self._has_paid or self._lead > 0 else min(2 * self.length, longest)
            # Annealing that is cut off is worth nothing, and one long run beats two short ones.
            length = 0.9 * affordable if length > 0.3 * affordable else length
        self.cycle, self.length, self._began = cycle, max(length, shortest), self._control.elapsed()

    def anneals(self, number: int) -> bool:
        """Whether the try of this number does. A method that keeps winning gets all tries, for a while."""
        if "annealing" in tuning().skipped:
            return False
        return self._lead > 0 if abs(self._lead) >= 1 else number % 2 == 1

    def end(self, length: float, before: float, values: list[float]) -> None:
        """The search had this `length` after all, and its tries went from the value `before` to these."""
        self._seconds = max(self._control.elapsed() - self._began, 1e-4) / length
        self._has_paid = max(values, default=before) > before
        self.failures = 0 if self._has_paid else self.failures + 1
        annealed, exchanged = (
            max((value for i, value in enumerate(values) if self.anneals(i) == side), default=-math.inf)
            for side in (True, False)
        )
        if math.isfinite(annealed + exchanged):
            self._lead = self._lead / 2 + (annealed > exchanged) - (exchanged > max(annealed, before))
        elif not self._has_paid:
            self._lead /= 2


class Turns:
    """The tree's turns grow longer while it closes the gap at a pace that could matter in the time left."""

    def __init__(self, control: Control, certificate: Tightening) -> None:
        self._control, self._certificate = control, certificate
        self.share = 1.0  # The length of its next turn, beside the time since its last.
        self._since = self._until = control.elapsed()

    def branch(
        self, incumbent: Incumbent, is_done: Callable[[], bool], failures: int = 0
    ) -> Iterator[tuple[Items | None, Relaxation | None]]:
        """One turn. Each of its stints gives a better answer, if it met one, and a relaxation to round.

        The more `failures` the search has had, the less progress earns the tree a longer turn.
        """
        control, certificate, start = self._control, self._certificate, self._control.elapsed()
        numbers = tuning()
        if certificate.tree is None and relative_gap(incumbent.value, certificate.bound) > numbers.tree_gap:
            root = certificate.relaxation
            if root is None or numbers.tree_steps * root.cost > control.seconds_left() * WORK_A_SECOND:
                self.share = 0.0
                return
            self.share = 0.25
        length = max(self.share * (start - self._since), numbers.tree_first_seconds * min(self.share, 1.0))
        bound, progress, is_close = self._bound(), 0.0, False
        for _ in range(_STINTS):
            if is_done() or control.elapsed() > start + length:
                break
            self._until = control.elapsed() + length / _STINTS
            found = certificate.branch(incumbent.best, lambda: control.elapsed() >= self._until)
            if (tree := certificate.tree) is None:
                break
            yield found, tree.latest
            gap = bound - incumbent.value
            progress = (bound - tree.bound) / gap if gap > 0 else 1.0
            is_close = tree.can_grow and gap < 1e-4 * abs(incumbent.value)
            if not tree.can_grow or (progress < 0.002 and gap > numbers.tree_gap * abs(incumbent.value)):
                break
        # A tree's bound falls about as the logarithm of its time, so each turn must close a share of the gap.
        pays = progress >= (0.02 if failures < 3 else 0.003)
        if pays or is_close:
            self.share = min(2 * self.share, numbers.tree_share[1] if pays else 1.0)
        else:
            self.share = max(self.share / (2 if progress >= 0.002 else 4), numbers.tree_share[0])
        self._since = control.elapsed()

    def _bound(self) -> float:
        tree = self._certificate.tree
        return self._certificate.bound if tree is None else min(tree.bound, self._certificate.root_bound)
