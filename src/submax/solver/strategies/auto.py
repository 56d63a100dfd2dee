"""What "auto" does alike for a stored objective and for a user's function."""

from abc import abstractmethod
from functools import cached_property

from submax.algorithms.greedy import Greedy
from submax.bounds.ceiling import BEST_PROMISE
from submax.bounds.certificate import Certificate
from submax.core.checks import Items
from submax.solver.names import Auto, paper_algorithm
from submax.solver.strategies.base import Strategy


class AutoSearch(Strategy):
    @cached_property
    def certificate(self) -> Certificate:
        """It needs the first round."""
        return Certificate(self.branch)

    @abstractmethod
    def made_feasible(self, items: Items) -> Items:
        """`items`, which exceed no limit, or if they miss a minimum, a set like them that does not."""

    def take(self, items: Items) -> None:
        self.offer(self.branch.valued(items))

    def secure(self, *, is_greedys: bool, may_run: bool = True) -> None:
        """Earn the guarantee by the algorithm that has it, unless the first selection or the bound has done so.

        `is_greedys` says whether the first selection was that of plain greedy.
        """
        problem, ratio = self.problem, Auto().guarantee(self.problem) or 0.0
        needs_greedy = ratio == Greedy().guarantee(problem)

        def run() -> None:
            if needs_greedy:
                self.take(Greedy().run(self.branch).items)
            else:
                self.take(paper_algorithm(problem).secure(self.branch, self.incumbent.best).items)

        # With a cost there is no ratio, and with minimums it is greedy's.
        is_earned = problem.offset or ((problem.limits.has_minimums or needs_greedy) and is_greedys)
        if is_earned or self.incumbent.value >= max(ratio, BEST_PROMISE) * self.bound:
            self.has_guarantee = True
        elif may_run and not self.control.stopped():
            self.traced("securing the guarantee", run)
            self.has_guarantee = not self.control.stopped()
