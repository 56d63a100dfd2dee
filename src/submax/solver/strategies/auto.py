"""What "auto" does alike for a stored objective and for a user's function."""

from abc import abstractmethod

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import Greedy
from submax.bounds.ceiling import BEST_PROMISE
from submax.bounds.certificate import Certificate
from submax.core.checks import Items
from submax.runtime.branch import Branch
from submax.runtime.control import Stopped
from submax.solver.incumbent import Incumbent
from submax.solver.moves.improve import repaired
from submax.solver.names import Auto, paper_algorithm
from submax.solver.strategies.base import Strategy


class AutoSearch(Strategy):
    def __init__(self, branch: Branch, incumbent: Incumbent) -> None:
        super().__init__(branch, incumbent)
        self.certificate = Certificate(branch)

    @abstractmethod
    def made_feasible(self, items: Items) -> Items:
        """`items`, which exceed no limit, or if they miss a minimum, a set like them that does not."""

    def take(self, items: Items) -> None:
        self.offer(self.branch.valued(items))

    def open(self, algorithm: Algorithm) -> None:
        """Build the first selection, and another from the user's start."""
        items = algorithm.run(self.branch).items
        if self.control.stopped():
            self.incumbent.partial = items
            raise Stopped
        self.first = self.branch.valued(self.made_feasible(items))
        self.offer(self.first)
        if not self.incumbent.is_empty:
            self.incumbent.complete()
        if self.problem.start is not None:
            self.take_start(self.made_feasible(repaired(self.branch, self.problem.start)))

    def take_start(self, items: Items) -> None:
        self.take(items)

    def secure(self, opening: Algorithm) -> None:
        """Earn the guarantee by the algorithm that has it, unless the first selection or the bound has done so."""
        problem, ratio = self.problem, Auto().guarantee(self.problem) or 0.0
        is_greedys = ratio == Greedy().guarantee(problem)

        def run() -> None:
            if is_greedys:
                self.take(Greedy(self.branch.width).run(self.branch).items)
            else:
                self.take(paper_algorithm(problem).secure(self.branch, self.incumbent.best).items)

        # With a cost there is no ratio, and with minimums it is greedy's.
        is_earned = (
            problem.offset or problem.limits.has_minimums or (is_greedys and isinstance(opening, Greedy))
        )
        if is_earned or self.incumbent.value >= max(ratio, BEST_PROMISE) * self.bound:
            self.has_guarantee = True
        elif not self.control.stopped():
            self.traced("securing the guarantee", run)
            self.has_guarantee = not self.control.stopped()
