"""A search for better sets near a good one, in rounds of any width. Each try takes one query."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from submax.core.arrays import mask_of
from submax.core.checks import Floats, Items
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.solver.feasibility.finding import by_taking
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.ranking import leading

_NOBODY = -1
K = dict(alpha=0.0, pool=1.0)


class SwapSearch:
    """A move brings in an outsider for a member. Others leave or join as the limits require and allow."""

    def __init__(
        self, branch: Branch, ledger: Ledger, best: Candidate, take: Callable[[Candidate], object]
    ) -> None:
        self._branch, self._problem, self._ledger, self._take = branch, branch.problem, ledger, take
        self._best, self._costs = best, branch.problem.positive_costs()
        # What each member loses and each outsider gains, as last measured. −∞ for items that are not considered.
        self._margins = np.full(self._problem.n, -np.inf)
        self._tried: set[tuple[int, int]] = set()

    def run(self, outsiders: Items, budget: Budget, count: int) -> None:
        """Try moves with `outsiders`, `count` in a round, until the budget is spent or none is left."""
        problem = self._problem
        items = np.concatenate((problem.optional(self._best.items), outsiders))
        self._margins[items] = self._branch.sweep(problem.select(self._best.items), items)
        self._take_best_seen()
        winners: list[tuple[int, int]] = []
        while (room := int(min(count, budget.queries()))) >= 1:
            moves, sets = self._round(winners, room)
            if not sets:
                return
            changes = self._ledger.values(sets) - self._best.value
            ranked = [place for place in leading(changes, room).tolist() if changes[place] > 0]
            winners = [move for place in ranked[1:] for move in moves[place]]
            if ranked:
                self._move_to(Candidate(sets[ranked[0]], self._best.value + changes[ranked[0]]))

    def _take_best_seen(self) -> None:
        """Measuring has valued every set with one item more or less."""
        if (seen := self._ledger.witness.best) is not None and seen.value > self._best.value:
            self._move_to(seen)

    def _move_to(self, found: Candidate) -> None:
        old, margins = self._best.items, self._margins
        came, went = np.setdiff1d(found.items, old), np.setdiff1d(old, found.items)
        if len(came):  # Together they now hold what the others did, and the improvement.
            held = found.value - self._best.value + np.maximum(margins[went], 0).sum()
            margins[came] = np.maximum(margins[came], held / len(came))
        items = np.concatenate((old[np.isin(old, found.items)], came))
        self._best = Candidate(items, self._ledger.values([items])[0].item())
        self._take(self._best)

    def _round(self, winners: list[tuple[int, int]], room: int) -> tuple[list[list[tuple[int, int]]], list[Items]]:
        """Moves that helped but were not the best come first, alone and piled up. Then the likeliest new ones."""
        members = self._problem.optional(self._best.items)
        is_member = mask_of(members, self._problem.n)
        densities = self._margins / self._costs
        members = members[np.argsort(-densities[members], kind="stable")]
        outsiders = leading(np.where(is_member, -np.inf, densities), len(densities))
        spare = outsiders[: 50 + len(members)]

        piled: list[tuple[int, int]] = []
        again = []
        for came, went in dict.fromkeys(winners):
            if not is_member[came] and all(came != other[0] and went != other[1] for other in piled):
                piled = [*piled, (came, went)]
                again += [[(came, went)], piled] if len(piled) > 1 else [piled]
        found: dict[bytes, tuple[list[tuple[int, int]], Items]] = {}
        new = ([move] for move in islice(self._untried(members, outsiders, room), 20 * room))
        for moves in (*again[: room // 2 + 1], *new):
            if len(found) >= room:
                break
            self._tried.add(moves[0])
            if (items := self._after(moves, members, spare)) is not None and self._ledger.is_new(items):
                found.setdefault(np.sort(items).tobytes(), (moves, items))
        return [moves for moves, _ in found.values()], [items for _, items in found.values()]

    def _untried(self, members: Items, outsiders: Items, room: int) -> Iterator[tuple[int, int]]:
        """By the newcomer's gain less the leaver's loss. With diminishing returns the change is at least that."""
        depth = len(self._tried) + 20 * room
        leavers, outsiders = np.append(members[::-1][:depth], _NOBODY), outsiders[:depth]
        losses: Floats = np.append(self._margins[leavers[:-1]], self._margins[members].min(initial=np.inf))
        losses[-1] = min(losses[-1], 0.0)
        changes = self._margins[outsiders, None] - losses
        for place in leading(changes.ravel(), depth).tolist():
            move = int(outsiders[place // len(leavers)]), int(leavers[place % len(leavers)])
            if move not in self._tried:
                yield move

    def _after(self, moves: list[tuple[int, int]], members: Items, spare: Items) -> Items | None:
        """`members` are in the order in which they are to stay."""
        came, went = np.array(moves).T
        for leaver in went:
            members, spare = members[members != leaver], spare[spare != leaver]
        wanted = np.concatenate((came, members[self._margins[members] >= 0], spare[self._margins[spare] > 0]))
        return by_taking(self._problem, wanted, np.concatenate((members, spare)))
