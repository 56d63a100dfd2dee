"""A search for better sets near a good one, in rounds of any width. Each try takes one query."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from submax.core.arrays import mask_of
from submax.core.checks import Items
from submax.evaluation.ledger import Ledger
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.solver.feasibility.finding import by_taking
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.ranking import leading

_NOBODY = -1
_LOOKS = 20  # Moves that are looked at for each try, at most. Many lead to sets that have been valued.


class _Move(NamedTuple):
    """Either may be `_NOBODY`. Further members leave if the limits require it, and outsiders fill what is freed."""

    newcomer: int
    leaver: int


class _Try(NamedTuple):
    moves: list[_Move]
    items: Items


class SwapSearch:
    """`take` gets each better set."""

    def __init__(
        self, branch: Branch, ledger: Ledger, start: Candidate, take: Callable[[Candidate], object]
    ) -> None:
        self._branch, self._problem, self._ledger, self._take = branch, branch.problem, ledger, take
        self._best, self._costs = start, branch.problem.positive_costs()
        # What each member loses and each outsider gains, as last measured. −∞ for items that are not considered.
        self._margins = np.full(self._problem.n, -np.inf)
        self._tried: set[_Move] = set()

    def run(self, outsiders: Items, budget: Budget, count: int) -> None:
        """Try moves with `outsiders`, `count` in a round, until the budget is spent or no move is left."""
        problem, winners = self._problem, list[_Move]()
        items = np.concatenate((problem.optional(self._best.items), outsiders))
        self._margins[items] = self._branch.sweep(problem.select(self._best.items), items)
        # That has valued every set with one item more or less.
        if (seen := self._ledger.witness.best) is not None and seen.value > self._best.value:
            self._move_to(seen)
        while (room := int(min(count, budget.queries()))) >= 1 and (tries := self._round(winners, room)):
            values = self._ledger.values([items for _, items in tries])
            for (moves, items), value in zip(tries, values.tolist(), strict=True):
                self._remeasure(moves, items, value - self._best.value)
            better = [place for place in leading(values, room).tolist() if values[place] > self._best.value]
            winners = [move for place in better[1:] for move in tries[place].moves]
            if better:
                self._move_to(Candidate(tries[better[0]].items, float(values[better[0]])))

    def _remeasure(self, moves: list[_Move], items: Items, change: float) -> None:
        """A move that only adds or drops one item has measured its margin."""
        if len(moves) == 1 and _NOBODY in moves[0]:
            grown = len(items) - len(self._best.items)
            if grown == (1 if moves[0].leaver == _NOBODY else -1):
                self._margins[max(moves[0])] = grown * change

    def _move_to(self, found: Candidate) -> None:
        old, margins = self._best.items, self._margins
        came, went = np.setdiff1d(found.items, old), np.setdiff1d(old, found.items)
        if len(came):  # Together they now hold what the others did, and the improvement.
            held = found.value - self._best.value + np.maximum(margins[went], 0).sum()
            margins[came] = np.maximum(margins[came], held / len(came))
        self._best = Candidate(np.concatenate((old[np.isin(old, found.items)], came)), found.value)
        self._tried = {move for move in self._tried if _NOBODY not in move}
        self._take(self._best)

    def _round(self, winners: list[_Move], room: int) -> list[_Try]:
        """Moves that helped, but were not the best, come first: alone and piled up. Then the likeliest new ones."""
        problem, densities = self._problem, self._margins / self._costs
        members = problem.optional(self._best.items)
        members, is_member = (
            members[np.argsort(-densities[members], kind="stable")],
            mask_of(members, problem.n),
        )
        outsiders = leading(np.where(is_member, -np.inf, densities), problem.n)
        spare = outsiders[: 50 + len(members)]
        fitting = problem.select(members).joinable(spare)
        waiting = spare[(self._margins[spare] > 0) & ~np.isin(spare, fitting)]

        piled: list[_Move] = []
        again: list[list[_Move]] = []
        for move in winners:
            is_stale = (move.newcomer != _NOBODY and is_member[move.newcomer]) or (
                move.leaver != _NOBODY and not is_member[move.leaver]
            )
            if not is_stale and not ({item for other in piled for item in other} - {_NOBODY}) & set(move):
                piled = [*piled, move]
                again += [[move], piled] if len(piled) > 1 else [piled]
        new = ([move] for move in self._untried(members, outsiders, len(fitting) > 0, room))
        tries: dict[bytes, _Try] = {}
        for moves in chain(again[: room // 2 + 1], islice(new, _LOOKS * room)):
            if len(tries) == room:
                break
            self._tried.add(moves[0])
            came, went = np.array(moves).T
            staying = members[(members[:, None] != went).all(axis=1)]
            wanted = np.concatenate((came[came != _NOBODY], staying, waiting))
            items = by_taking(problem, wanted, np.concatenate((spare, members)))
            if items is not None and self._ledger.is_new(items):
                tries.setdefault(np.sort(items).tobytes(), _Try(moves, items))
        return list(tries.values())

    def _untried(self, members: Items, outsiders: Items, has_room: bool, room: int) -> Iterator[_Move]:
        """By the newcomer's gain less the leaver's loss. With diminishing returns the change is at least that."""
        depth = len(self._tried) + _LOOKS * room
        leavers, newcomers = members[::-1][:depth], outsiders[:depth]
        losses, gains = self._margins[leavers], self._margins[newcomers]
        # Without room, a newcomer that names no leaver displaces the weakest member.
        weakest = 0.0 if has_room else float(losses[:1].sum())
        alone = [
            *(_Move(_NOBODY, item) for item in leavers.tolist()),
            *(_Move(item, _NOBODY) for item in newcomers.tolist()),
        ]
        changes = np.concatenate((-losses, gains - weakest))
        moves = (alone[place] for place in leading(np.where(changes > 0, changes, -np.inf), depth).tolist())
        yield from (move for move in moves if move not in self._tried)

        most = max(4 * depth // max(min(len(leavers), len(newcomers)), 1), 4 * math.isqrt(depth))
        leavers, losses = np.append(leavers[:most], _NOBODY), np.append(losses[:most], weakest)
        for place in leading((gains[:most, None] - losses).ravel(), depth).tolist():
            move = _Move(int(newcomers[place // len(leavers)]), int(leavers[place % len(leavers)]))
            if move not in self._tried:
                yield move
