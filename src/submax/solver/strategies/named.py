"""An algorithm that the user named, and then a bound on what it found."""

from submax.algorithms.base import Algorithm
from submax.algorithms.completion import completed
from submax.algorithms.greedy import Greedy
from submax.bounds.certificate import Certificate
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Stopped
from submax.solver.incumbent import Incumbent
from submax.solver.names import Given
from submax.solver.strategies.base import Strategy
from submax.solver.strategies.matrix_free import MatrixFreeSearch


class Named(Strategy):
    def __init__(
        self, branch: Branch, incumbent: Incumbent, algorithm: Algorithm, *, wants_bound: bool
    ) -> None:
        super().__init__(branch, incumbent)
        self._algorithm, self._wants_bound = algorithm, wants_bound
        self._notes: list[str] = []

    def begin(self) -> None:
        # The first round's gains give a bound at once, in case the algorithm is cut short.
        is_stored = self._wants_bound and not self.problem.is_implicit
        certificate = Certificate(self.branch) if is_stored else None
        self.traced(self._algorithm.name, self._run)
        if certificate is not None:
            self.traced("bounding", lambda: certificate.tighten(self._guide()))
        elif self._wants_bound:
            self.traced("bounding", self._bound_without_a_matrix)

    def is_done(self) -> bool:
        return True

    def _run(self) -> None:
        branch, problem = self.branch, self.problem
        if isinstance(self._algorithm, Given):
            items = problem.fallback
        elif (problem.singles > 0).any() or self._is_forward_selection():
            if not problem.limits.has_minimums:
                branch.report(branch.best_single())
            items = self._algorithm.run(branch).items
        else:  # By submodularity no set gains anything, so only a minimum can ask for items.
            items = completed(branch, Candidate(problem.include, problem.base_value)).items
        if self.control.stopped():
            self.incumbent.partial = items
            raise Stopped
        self.has_guarantee = True
        self.incumbent.complete()
        self._found = branch.valued(items)
        self.offer(self._found)

    def _is_forward_selection(self) -> bool:
        return isinstance(self._algorithm, Greedy) and not self.problem.claims.seems_submodular

    def _guide(self) -> Candidate:
        """A good set to build the bound around, even if the algorithm's is poor."""
        problem = self.problem
        is_worth_it = problem.is_compiled and problem.limits.is_completable and (problem.singles > 0).any()
        if isinstance(self._algorithm, Greedy) or not is_worth_it:
            return self._found
        return best_of([self._found, self.branch.valued(Greedy().run(self.branch.off_the_books()).items)])

    def _bound_without_a_matrix(self) -> None:
        """That takes the search of "auto", whose selections and queries are not the algorithm's."""
        own = Incumbent(self.problem, self.control)
        own.offer(self._found)
        search = MatrixFreeSearch(self.branch.off_the_books(), own, wants_bound=True, only_bounds=True)
        try:
            search.solve()
        finally:
            self._notes = search.notes()

    def notes(self) -> list[str]:
        return self._notes
