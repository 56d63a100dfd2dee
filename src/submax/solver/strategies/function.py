"""The default algorithm for a user's function, whose every evaluation is paid for."""

import numpy as np

from submax.algorithms.greedy import rankings
from submax.core.arrays import mask_of
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.solver.moves.exchanges import Effort, exchange
from submax.solver.moves.improve import made_feasible, without_idle_items
from submax.solver.schedule import growth_of
from submax.solver.strategies.auto import AutoSearch
from submax.solver.strategies.opening import opening


class FunctionSearch(AutoSearch):
    def begin(self) -> None:
        algorithm = opening(self.problem, self.branch.width)
        self.traced("greedy", self.open, algorithm)
        self.traced("dropping idle items", self._drop_idle_items)
        self.step("bounding", lambda: self.certificate.tighten(self.incumbent.best, 0.5))
        self.secure(algorithm)

    def wants(self, cycle: int) -> bool:
        return cycle == 0 and self.branch.width < tuning().search_workers

    def improve(self, cycle: int) -> None:
        before = self.incumbent.best
        self.step("searching", self._search, growth_of(cycle))
        if self.incumbent.best is not before and self.control.has_time_limit:
            self.step("bounding", lambda: self.certificate.tighten(self.incumbent.best, 0.5, afresh=True))

    def made_feasible(self, items: Items) -> Items:
        return made_feasible(self.branch, items, by_program=not self.control.stopped())

    def offer(self, found: Candidate) -> bool:
        is_better = super().offer(found)
        if is_better and self.incumbent.is_complete:  # At once, since nothing can be asked after a stop.
            self._drop_idle_items()
        return is_better

    def _drop_idle_items(self) -> None:
        self.incumbent.trim(without_idle_items(self.branch, self.incumbent.best))

    def _search(self, growth: int) -> None:
        """Exchanges with the outsiders that gain most, for about as many queries as there are items."""
        problem, start = self.problem, self.incumbent.best.items
        members, useful, costs = problem.optional(start), problem.useful(), rankings(problem)[0]
        others = useful[~mask_of(members, problem.n)[useful]]
        merit = self.branch.sweep(problem.select(start), others) / costs[others]
        others = others[np.argsort(-merit, kind="stable")[: (len(start) + 10) * growth]]
        pool = np.concatenate((others, members))
        effort = Effort(max(len(problem.items), 100) * growth, 1.0, 0.0)

        def search(branch: Branch) -> Items:
            chosen, fixed = problem.select(start), len(problem.include)
            return exchange(branch.oracle, chosen, fixed, pool, costs, 0.0, effort, branch.rng)

        if len(pool):
            self.take(self.branch.parallel([search])[0])
