"""Lazy greedy in waves, at the pace that a budget allows.

With enough waves it selects what plain greedy does. With fewer, it adds the best item that a step's share of the
budget has found, as stochastic greedy does (Mirzasoleiman et al., 2015). With fewer waves than items to choose, each
wave values a line of the best known items, S + a₁, S + a₁ + a₂ and so on, as RandBatch does in Cui et al.
"""

import math
from collections.abc import Callable

import numpy as np

from submax.core.checks import Floats
from submax.runtime.branch import Branch
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.gains import Answers, KnownGains
from submax.solver.strategies.function.ranking import leading

_NONE = np.empty(0, np.int64)
_BY_GUESS = (
    0.3  # Of a step's queries, if they are too few for all rivals. The rest go to the longest unasked.
)
_GOOD_ENOUGH = 0.9  # A link is kept if it gains this share of the best item beside the line.
_LEAST_LINE_ROUND = 8  # Queries. With fewer workers, a hurried round takes several waves.


class PacedGreedy:
    """It starts from the first round's gains, and ranks items by their gain over `costs`.

    `ways()` runs like it share the budget. `most` is the largest number of items that it plans for.
    """

    def __init__(
        self, branch: Branch, budget: Budget, costs: Floats, ways: Callable[[], int], most: int
    ) -> None:
        self._oracle, self._budget, self._ways, self._most = branch.oracle, budget, ways, most
        self._width, self._count = budget.width, len(branch.problem.items)
        self.known = KnownGains(branch, costs, guesses=budget.is_limited)
        self.is_exact = True  # Whether every item so far is the one that plain greedy would take.
        self._asked = self._allowance = 0.0  # Queries of this step.
        self._first_bounds: Floats | None = None  # At the start of this step.
        self._contenders = math.inf  # How many items a step has had to ask about lately.
        self._links = 2  # Of the next line that looks ahead.
        self._kept_share = 0.7  # Of the links of recent hurried lines.

    def run(self, gives_up: Callable[[], bool]) -> bool:
        """Returns whether it went to the end."""
        while self._take_proven() and not self._oracle.stopped():
            if gives_up():
                return False
            self._width = max(self._budget.width // self._ways(), 1)
            queries = max(self._budget.queries() - 1, 0) / self._ways()  # One is for the last set's value.
            need = self.known.places_left(self._most) if queries < math.inf else 0
            if queries < max(need / 2, 1):
                self.is_exact = False
                self.known.chosen.add_all(self.known.line(need))
                break
            if queries > (need - 1) * self._width or not self._hurry(queries, need):
                self._step(queries, need)
        return True

    def _take_proven(self) -> bool:
        """Add items while the best one is known. Returns whether any other may still gain."""
        known = self.known
        while (best := known.best()) is not None and known.is_fresh[best]:
            self._add(best)
        return best is not None

    def _add(self, item: int) -> None:
        if self._first_bounds is not None:
            count = int(np.count_nonzero(self._first_bounds >= self.known.bounds[item]))
            self._contenders = count if self._contenders == math.inf else max(count, 0.7 * self._contenders)
        self.known.add(item)
        self._asked, self._first_bounds = 0, None

    def _step(self, queries: float, need: int) -> None:
        """One more round in the search for the next item, or else the best that its allowance has found."""
        known, width = self.known, self._width
        if not self._asked:
            self._allowance = self._allowance_from(queries, need)
            self._first_bounds = known.stale(known.bounds) if width > 1 else None
        left = min(self._allowance - self._asked, queries)
        if left < 1 and (best := known.best(among=known.is_fresh)) is not None:
            self.is_exact = False
            return self._add(best)
        rivals = known.rivals()
        # A long step takes larger rounds, whose overhead is less.
        count = int(min(width * max(min(self._asked, rivals) // (16 * width), 1), max(left, width), queries))
        if not self._asked and (idle := 0.7 * (count - 2 * self._contenders)) >= 4:
            return self._look_ahead(count, int(idle))
        if left >= rivals or self._asked >= _BY_GUESS * self._allowance:
            items = known.fitting(known.stale(known.bounds), count)
        else:
            items = known.likeliest(count, _BY_GUESS, without=np.flatnonzero(known.is_fresh))
        known.note(*known.ask(_NONE, [(0, items)]), is_bound=True, is_typical=True)
        self._asked += max(len(items), 1)

    def _allowance_from(self, queries: float, need: int) -> float:
        """A little more than an even share. Steps differ much in what they take, so more while plenty is left."""
        if queries == math.inf:
            return queries
        width = self._width
        plenty = need * max(width, self._count / 16)
        share = min(max(1.5 * queries / need, (queries - plenty) / 3), queries - (need - 1) * width)
        return max(round(share / width), 1) * width

    def _look_ahead(self, count: int, idle: int) -> None:
        """Let `idle` workers ask what the next steps will need if the favourites win them. No guess is trusted."""
        known = self.known
        line, others = (
            known.line(min(self._links, idle // 2)),
            known.fitting(known.stale(known.bounds), count),
        )
        # Beside each front of the line come the next few links, and the items whose bounds would beat the next one.
        ahead = min(max(int(0.7 * idle) // max(len(line), 1), 1), 8)
        doubtful = others[known.bounds[others] > known.guesses[others]]
        fronts = np.searchsorted(-known.guesses[line], -known.bounds[doubtful], "right")
        groups = [
            (
                links,
                np.setdiff1d(np.append(line[links : links + ahead], doubtful[fronts == links]), line[:links]),
            )
            for links in range(1, len(line))
        ]
        sizes = np.cumsum([0, *(len(items) for _, items in groups)])
        last = int(np.searchsorted(sizes, idle, "right")) - 1
        line, now = line[: last + 1], others[: count - sizes[last]]
        if not np.isin(line[:1], now).all():
            now = np.append(now[:-1], line[:1])

        size, is_on_line = known.chosen.size(), True
        for answers in known.ask(line, [(0, now), *groups[:last]]):
            known.note(answers, is_bound=is_on_line)
            if is_on_line:
                self._asked += count if answers.links == 0 else 0
                is_on_line = answers.links < len(line) and known.best() == line[answers.links]
                if is_on_line:
                    self._add(int(line[answers.links]))
        self._links = max(3 * (known.chosen.size() - size), int(0.7 * len(line)), 2)

    def _hurry(self, queries: float, need: int) -> bool:
        """Value a line, and the likeliest others beside all of it. Keep the links that hold their own.

        Returns whether there was a line to value.
        """
        known, count = self.known, int(min(max(self._width, _LEAST_LINE_ROUND), queries))
        is_last = queries <= count
        due = need / math.ceil(queries / count) - 1  # Links to keep, beside the best of the others.
        wanted = need - 1 if is_last else min(math.ceil(1.5 * due / self._kept_share), need - 1)
        if len(line := known.line(min(wanted, count - 2, max(count // 2, math.ceil(due))))) == 0:
            return False
        room = count - len(line) - known.is_unvalued
        others = known.likeliest(room, 1.0 if is_last else _BY_GUESS, without=line, beside=line)
        groups = [(place, line[place : place + 1]) for place in range(len(line))]
        *links, beside = known.ask(line, [*groups, (len(line), others)])

        densities = np.array([link.densities[0] for link in links])
        is_kept = densities >= _GOOD_ENOUGH * beside.densities.max(initial=0.0)
        is_kept[leading(densities, len(line) if is_last else int(due))] = True
        is_kept &= densities > 0
        self._kept_share, self.is_exact = (self._kept_share + max(is_kept.mean(), 0.3)) / 2, False
        self._keep(links, is_kept.tolist(), beside)
        return True

    def _keep(self, links: list[Answers], is_kept: list[bool], beside: Answers) -> None:
        """A gain beside a link that is passed over is no bound."""
        known, self._first_bounds = self.known, None
        for place, link in enumerate(links):
            known.note(link, is_bound=all(is_kept[:place]))
            if is_kept[place]:
                self._add(int(link.items[0]))
        known.note(beside, is_bound=all(is_kept), is_typical=True)
        if beside.densities.max(initial=0.0) > 0:
            self._add(int(beside.items[beside.densities.argmax()]))
        known.is_unvalued = not all(is_kept)
