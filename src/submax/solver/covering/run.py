"""One run of `cover`, from the target to a `CoverResult`, however it is cut short."""

import math
import warnings
from contextlib import nullcontext, suppress

import numpy as np

from submax.bounds.cheapest import Goal
from submax.constraints.rules import InfeasibleError
from submax.core.checks import Items
from submax.core.machine import threads_limited_to
from submax.evaluation.ledger import Ledger
from submax.evaluation.resources import Resources
from submax.objectives.base import caveats_of
from submax.result import CLOSED_GAP, CoverResult
from submax.runtime.control import Control, Stopped, relative_gap
from submax.runtime.oracle import CompiledOracle
from submax.runtime.outcome import Candidate
from submax.runtime.problem import Problem
from submax.solver.covering.solver import CoverSolver
from submax.solver.improve import in_greedy_order
from submax.solver.launch import launch

_TOLERANCE = 1e-12  # Of a target, relatively, as of a budget.


class CoverRun:
    def __init__(self, problem: Problem, control: Control, seed: int, resources: Resources) -> None:
        self._problem, self._control, self._seed, self._threads = problem, control, seed, resources.threads
        self._ledger = None if problem.is_compiled else Ledger(problem, control, resources)

    def execute(self, share: float, target: float | None) -> CoverResult:
        problem, control = self._problem, self._control
        with self._ledger or nullcontext(), threads_limited_to(self._threads):
            allowed = np.delete(np.arange(problem.n), np.concatenate((problem.include, problem.exclude)))
            allowed = np.concatenate((problem.include, allowed))
            everything = Candidate(allowed, self._value(allowed))
            target = self._share_of_all(share, everything) if target is None else target
            goal = Goal(problem, self._level(target))
            if everything.value < goal.level:
                which = (
                    "the items that are not excluded" if len(problem.exclude) else "all the items together"
                )
                raise InfeasibleError(
                    f"the target is {target:.15g}, but {which} reach only {everything.value:.15g}"
                )
            self._branch = launch(
                problem,
                self._ledger,
                control,
                self._seed,
                self._threads,
                follows_terms=not problem.is_implicit,
            )
            solver = CoverSolver(self._branch, goal, everything)
            with suppress(Stopped):
                control.supervise(lambda: self._solve(solver), calls_user_code=problem.calls_user_code)
            return self._result(solver, target)

    def _solve(self, solver: CoverSolver) -> None:
        with threads_limited_to(self._threads):  # This may be another thread.
            solver.solve()

    def _value(self, items: Items) -> float:
        if self._ledger is None:
            return self._problem.objective.value(items)
        if not self._ledger.can_value(items):
            raise ValueError("max_queries must be at least 2, to value the items with and without exclude")
        return self._ledger.value_of(items)

    def _share_of_all(self, share: float, everything: Candidate) -> float:
        whole = self._value(np.arange(self._problem.n)) if len(self._problem.exclude) else everything.value
        if share < 1 and (whole < 0 or self._problem.offset):
            raise ValueError(
                "share has no meaning for negative values, such as those of Medoids; "
                "give target, which for a cost is minus the most that it may be"
            )
        return share * whole

    def _level(self, target: float) -> float:
        """The least value that counts as reaching `target`."""
        tolerance = _TOLERANCE * abs(target)
        if self._problem.has_whole_values and abs(target) < 2**52:  # Beyond that, every float is whole.
            return float(math.ceil(target - min(tolerance, 0.25)))
        return target - tolerance

    def _result(self, solver: CoverSolver, target: float) -> CoverResult:
        problem, control, items = self._problem, self._control, solver.best.items
        cost, least = 0.0 - solver.best.value, self._lower_bound(solver)
        gap = None if least is None else relative_gap(-cost, -least)
        if self._ledger is None:
            assert isinstance(self._branch.oracle, CompiledOracle)
            rounds, queries = self._branch.oracle.spent()
            if not (problem.is_implicit or control.reason):
                items = in_greedy_order(self._branch, items)
        else:
            rounds, queries = self._ledger.rounds, self._ledger.queries
        status = "finished" if gap is None or gap > control.gap else "gap" if gap > CLOSED_GAP else "optimal"
        return CoverResult(
            selected=items,
            cost=cost,
            lower_bound=least,
            gap=gap,
            value=solver.reached,
            target=target,
            rounds=rounds,
            queries=queries,
            status=control.reason or status,
            seconds=control.elapsed(),
            note="; ".join(caveats_of(problem.objective)) or None,
        )

    def _lower_bound(self, solver: CoverSolver) -> float | None:
        claims = self._problem.claims
        solver.certificate.revise()
        least, cost = 0.0 - solver.certificate.bound, 0.0 - solver.best.value
        if claims.is_refuted:
            fault = "monotone=True is wrong: adding to a set lowered its value"
        elif not claims.is_submodular or (least > cost * (1 + CLOSED_GAP) and self._ledger is not None):
            fault = "the objective is not submodular"
        elif least > cost * (1 + CLOSED_GAP):
            fault = (
                f"the bound {least:.12g} is above the cost {cost:.12g} of a cover: this is a bug in submax"
            )
        else:
            return min(least, cost)
        warnings.warn(f"{fault}, so there is no bound", stacklevel=5)
        return None
