"""Greedy in waves, at the pace that a budget allows.

With enough waves it selects what plain greedy does. With fewer, it adds the best item that a step's share of the
budget has found, as stochastic greedy does (Mirzasoleiman et al., 2015). With fewer waves than items to choose, each
wave values a line of the best known items, S + a₁, S + a₁ + a₂ and so on, as RandBatch does in Cui et al.
"""

import math
from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.selection import Selection
from submax.solver.feasibility.finding import by_taking
from submax.solver.strategies.function.budget import Budget
from submax.solver.strategies.function.ranking import leading

_NONE = np.empty(0, np.int64)
K = dict(over=1.5, th=0.9, keep=0.3, front=1.5, rand=0.2, spec=1, dec=1, safe=2, idle=0.7, mem=0.7, ashare=0.7, amax=8)


class _Answers(NamedTuple):
    """The gains of `items` beside the selection and the first `links` of a line."""

    links: int
    items: Items
    gains: Floats


class PacedGreedy:
    """It starts from the first round's gains, and ranks items by their gain over `costs`.

    `ways` runs like it share the budget. `most` is the number of items that it expects to choose, at most.
    """

    def __init__(self, branch: Branch, budget: Budget, costs: Floats, ways: int, most: int) -> None:
        self._branch, self._budget, self._costs, self._ways, self._most = branch, budget, costs, ways, most
        problem = self._problem = branch.problem
        self._width = max(budget.width // ways, 1)
        self.chosen, self._value = problem.root.clone(), problem.base_value
        self.is_exact = True  # Whether every item so far is the one that plain greedy would take.
        self.is_lazy = self._has_diminishing_returns()
        # For each item that may still be chosen, else −∞: its gain beside some of the members, which it will not
        # exceed; its latest gain beside any set; and that, lowered as far as others' gains have fallen since.
        self._bounds = problem.singles / costs
        self._latest, self._guesses = self._bounds.copy(), self._bounds.copy()
        self.ceilings = problem.singles.copy()  # The bounds as gains, which stay when an item no longer fits.
        self._hopes = self._guesses.copy()
        self._is_fresh = self._bounds > -np.inf  # Whether the bound is the gain beside all the members.
        self._asked = self._allowance = 0.0  # Queries of this step.
        self._before: Floats | None = None
        self._need: int | None = None
        self._links, self._kept_share = 1.0, 0.7  # Of the next line that looks ahead, and of recent hurried ones.
        self._best_size, self._best_value = 0, -math.inf
        self._contenders = math.inf  # How many items a step has had to ask about lately.

    def order(self) -> Items:
        """The outsiders, by their expected gain over their cost."""
        return leading(np.where(self._bounds > -np.inf, self._guesses, self._hopes), len(self._hopes))

    def run(self) -> None:
        is_noisy = self._problem.claims.is_noisy
        while self._take_proven() and not self._branch.oracle.stopped():
            if self.is_lazy != self._has_diminishing_returns() or is_noisy != self._problem.claims.is_noisy:
                self.is_exact = self.is_lazy = False
                if not self._budget.is_limited or is_noisy != self._problem.claims.is_noisy:
                    return  # It is worth starting again.
            # One query is kept for the value of the last set.
            queries = max(self._budget.queries() - 1, 0) / self._ways
            waves = queries if queries == math.inf else math.ceil(queries / self._width)
            if queries == math.inf:
                self._step(queries)
            elif queries < max(self._needed() / 2, 1):
                return self._fill_by_guesses()
            elif waves >= self._needed() or not self._hurry(waves, queries):
                self._step(queries)

    def _has_diminishing_returns(self) -> bool:
        claims = self._problem.claims  # Noise seems to refute them, and need not.
        return claims.is_said_to_be_submodular if claims.is_noisy else claims.is_submodular

    def _take_proven(self) -> bool:
        """Add items while the best one is known. Returns whether there are more to look for."""
        while len(top := self._fitting(self._bounds, 1)):
            if self.is_lazy and self._bounds[top[0]] <= 0:
                return False
            if not self._is_fresh[top[0]] or not (self.is_lazy or len(self._stale()) == 0):
                return self.chosen.size() - self._best_size <= max(tuning().patience, self._best_size)
            self._add(int(top[0]))
        return False

    def _step(self, queries: float) -> None:
        """One more round in the search for the next item, or else the best that its allowance has found."""
        if not self._asked:
            self._allowance = self._allowance_from(queries)
        left = min(self._allowance - self._asked, queries)
        fresh = np.where(self._is_fresh, self._bounds, -np.inf)
        if left < 1 and len(best := self._fitting(fresh, 1)) and (fresh[best[0]] > 0 or not self.is_lazy):
            self.is_exact = False
            return self._add(int(best[0]))
        stale = np.where(self._is_fresh, -np.inf, self._bounds)
        rivals = int(np.count_nonzero(stale >= max(fresh.max(), 0) if self.is_lazy else stale > -np.inf))
        # Long steps take larger rounds, whose overhead is less.
        count = self._width * max(min(int(self._asked), rivals) // (16 * self._width), 1) if self.is_lazy else rivals
        count = int(min(count, max(left, self._width), queries))
        if not self._asked:
            self._before = self._bounds.copy()
        if self.is_lazy and not self._asked and (idle := (count - K['safe'] * self._contenders) * K['idle']) >= 4 and K['spec']:
            return self._look_ahead(count, int(idle))
        if left >= rivals or (self.is_lazy and self._asked >= K["keep"] * self._allowance):
            items = self._fitting(stale, count)
        elif self.is_lazy and count == 1:
            items = self._fitting(np.where(self._is_fresh, -np.inf, self._guesses), 1)
        else:
            items = self._likeliest(self.chosen, count, np.flatnonzero(self._is_fresh))
        (answers,) = self._ask(_NONE, [(0, items)])
        self._note(answers, is_bound=True)
        self._asked += max(len(items), 1)

    def _allowance_from(self, queries: float) -> float:
        """An even share. Lazy steps differ much in what they need, so one may take more while plenty is left."""
        if queries == math.inf:
            return queries
        need, width = self._needed(), self._width
        share = queries / need
        if self.is_lazy:
            plenty = need * max(width, len(self._problem.items) / 16)
            share = min(max(K["front"] * share, (queries - plenty) / 3), queries - (need - 1) * width)
        return max(round(share / width), 1) * width

    def _look_ahead(self, count: int, idle: int) -> None:
        """Ask now what the next steps will need if the favourites win them. No guess is taken on trust."""
        line = self._line(min(max(int(self._links), 2), idle // 2))
        others = self._fitting(np.where(self._is_fresh, -np.inf, self._bounds), count)
        # Beside each front of the line come the next few links, and the items whose bounds would beat its next link.
        ahead = min(max(int(idle * K["ashare"]) // max(len(line), 1), 1), K["amax"])
        fronts = np.searchsorted(-self._guesses[line], -self._bounds[others], "right")
        is_demoted = self._bounds[others] > self._guesses[others]
        groups = [
            (links, np.union1d(line[links : links + ahead], others[is_demoted & (fronts == links)]))
            for links in range(1, len(line))
        ]
        groups = [(links, np.setdiff1d(items, line[:links])) for links, items in groups]
        groups = groups[: np.searchsorted(np.cumsum([len(items) for _, items in groups]), idle, "right")]
        line = line[: len(groups) + 1]
        groups.insert(0, (0, np.union1d(line[:1], others[: count - sum(len(items) for _, items in groups) - 1])))
        size, is_on_line = self.chosen.size(), True
        for answers in self._ask(line, groups):
            self._note(answers, is_bound=is_on_line, lowers_others=False)
            if is_on_line:
                self._asked += count
                top = self._fitting(self._bounds, 1)
                is_on_line = answers.links < len(line) and top.tolist() == [line[answers.links]]
                if is_on_line := is_on_line and self._bounds[top[0]] > 0:
                    self._add(int(top[0]))
        self._links = max(3.0 * (self.chosen.size() - size), 0.7 * len(line))

    def _hurry(self, waves: float, queries: float) -> bool:
        """Value a line, and the likeliest others beside all of it. Keep the links that hold their own."""
        need, self._need, self.is_exact = self._needed(), None, False
        count = int(min(max(self._width, 8), queries))  # A line needs a round of some width.
        waves = math.ceil(queries / count)
        due = need / waves - 1  # Beside the best of the others.
        wanted = need - 1 if waves == 1 else min(math.ceil(K["over"] * due / self._kept_share), need - 1)
        line = self._line(min(wanted, count - 2, max(count // 2, math.ceil(due))))
        if len(line) == 0:
            return False
        trial = self.chosen.clone()
        trial.add_all(line)
        others = self._likeliest(trial, count - len(line) - 1, line, is_last=waves == 1)
        *links, beside = self._ask(line, [*((i, line[i : i + 1]) for i in range(len(line))), (len(line), others)])
        gains = np.array([link.gains[0] for link in links]) / self._costs[line]
        rivals = beside.gains / self._costs[others]
        is_kept = gains >= K["th"] * rivals.max(initial=0.0)
        is_kept[leading(gains, len(line) if waves == 1 else int(due))] = True
        is_kept &= (gains > 0) | (not self.is_lazy)
        self._kept_share = (self._kept_share + max(is_kept.mean() if len(line) else 1.0, 0.3)) / 2

        self._note(beside, is_bound=False)
        is_whole = True  # A gain beside a link that is passed over is no bound.
        for link, keeps in zip(links, is_kept, strict=True):
            self._note(link, is_bound=is_whole, lowers_others=False)
            is_whole &= keeps
            if keeps:
                self._add(int(link.items[0]))
        if is_whole:
            self._bounds[others], self.ceilings[others] = rivals, beside.gains
        if len(others) and (rivals.max() > 0 or not self.is_lazy):
            self._add(int(others[rivals.argmax()]))
        return True

    def _fill_by_guesses(self) -> None:
        self.is_exact = False
        self.chosen.add_all(self._line(self._needed()))

    def _ask(self, line: Items, groups: list[tuple[int, Items]]) -> list[_Answers]:
        """In one round. `groups` has ever more links of `line`."""
        oracle, trial, value = self._branch.oracle, self.chosen.clone() if len(line) else self.chosen, np.empty(1)
        oracle.ask_value(trial, value)
        answers = [_Answers(links, items, np.empty(len(items))) for links, items in groups]
        for links, items, gains in answers:
            trial.add_all(line[trial.size() - self.chosen.size() : links])
            oracle.ask(trial, items, gains)
        oracle.wait()
        self._value = float(value[0])
        if self._value > self._best_value or self.is_lazy:
            self._best_size, self._best_value = self.chosen.size(), self._value
        return answers

    def _note(self, answers: _Answers, *, is_bound: bool, lowers_others: bool = True) -> None:
        is_open = self._bounds[answers.items] > -np.inf
        items, gains = answers.items[is_open], answers.gains[is_open]
        densities = gains / self._costs[items]
        if lowers_others and K["dec"] and len(items) and self._budget.is_limited:
            # Not by the favourites alone, which were the likeliest to fall.
            old, new = np.maximum(self._guesses[items], 0).sum(), np.maximum(densities, 0).sum()
            if old > 0:
                ratio = min(max((len(items) * new / old + 1) / (len(items) + 1), 0.01), 1.0)
                np.multiply(self._guesses, ratio, out=self._guesses, where=~self._is_fresh)
        self._latest[items] = self._guesses[items] = densities
        if is_bound:
            claims = self._problem.claims
            if self.is_lazy and (growth := (gains - self.ceilings[items]).max(initial=0.0)) > 0:
                claims.see_growth(float(growth), abs(self._value) + float(np.abs(gains).max()), claims.error)
            self._bounds[items], self.ceilings[items], self._is_fresh[items] = densities, gains, True

    def _add(self, item: int) -> None:
        if self._before is not None:
            count = np.count_nonzero(self._before >= self._bounds[item])
            self._contenders = count if self._contenders == math.inf else max(count, K['mem'] * self._contenders)
            self._before = None
        self.chosen.add(item)
        self._close(item)
        self._is_fresh[:], self._asked, self._need = False, 0, None

    def _close(self, items: Items | int) -> None:
        self._hopes[items] = self._guesses[items]
        self._bounds[items] = self._latest[items] = self._guesses[items] = -np.inf

    def _stale(self) -> Items:
        """An item that fits and whose gain beside the members is not known, if there is any."""
        return self._fitting(np.where(self._is_fresh, -np.inf, self._bounds), 1)

    def _fitting(self, scores: Floats, count: int, beside: Selection | None = None) -> Items:
        """The `count` items of the highest `scores` that fit. Few are tested, since a user's test may be slow."""
        depth, found, seen = count, _NONE, 0
        while len(found) < count and len(top := leading(scores, depth)) > seen:
            fitting = (beside or self.chosen).fitting(top[seen:])
            found, depth = np.concatenate((found, fitting)), 4 * depth
            if beside is None and len(fitting) < len(top) - seen:
                scores = scores.copy() if scores is self._bounds or scores is self._guesses else scores
                self._close(np.setdiff1d(top[seen:], fitting, assume_unique=True))
            seen = len(top)
        return found[:count]

    def _likeliest(self, beside: Selection, count: int, without: Items, *, is_last: bool = False) -> Items:
        """Some by their guesses, and the rest by their latest gains, which favours those not asked about lately."""
        rankings = [(self._guesses, count if is_last else math.ceil(K["keep"] * count))]
        if not (self.is_lazy or is_last):  # A gain that was small may have grown.
            rankings.append((np.where(self._bounds > -np.inf, self._branch.rng.random(len(self._bounds)), -np.inf), int(K["rand"] * count)))
        found = _NONE
        for ranking, share in [*rankings, (self._latest, count)]:
            scores = ranking.copy()
            scores[without] = scores[found] = -np.inf
            more = self._fitting(scores, min(share, count - len(found)), None if beside is self.chosen else beside)
            found = np.concatenate((found, more))
        return found

    def _line(self, length: int) -> Items:
        """Up to so many of the best items by their guesses, which fit together."""
        trial, scores = self.chosen.clone(), self._guesses.copy()
        if self.is_lazy:
            scores[scores <= 0] = -np.inf
        while (lack := self.chosen.size() + length - trial.size()) > 0 and len(top := self._fitting(scores, lack, trial)):
            scores[top] = -np.inf
            for item in top.tolist():
                if trial.fits(item):
                    trial.add(item)
        return trial.items()[self.chosen.size() :].copy()

    def _needed(self) -> int:
        """About how many more items it will choose."""
        if self._need is None:
            problem, members = self._problem, self.chosen.items()
            need = self._most + len(problem.include) - len(members)
            need = min(need, int(np.count_nonzero(self._guesses > (0 if self.is_lazy else -np.inf))))
            if not problem.limits.is_size_only and need > 0:
                wanted = np.concatenate((problem.optional(members), leading(self._guesses, 3 * need + 50)))
                if (full := by_taking(problem, wanted, wanted[:0])) is not None:
                    need = min(need, len(full) - len(members))
            self._need = max(need, 1)
        return self._need
