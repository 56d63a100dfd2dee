"""One run from start to `Result`, however it is cut short."""

import math
import warnings
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.completion import completed
from submax.algorithms.greedy import Greedy
from submax.bounds.certificate import Certificate
from submax.bounds.verdict import review, standing_guarantee
from submax.core.checks import Items
from submax.core.machine import threads_limited_to
from submax.core.rounding import Measure
from submax.evaluation.ledger import Ledger
from submax.evaluation.resources import Resources
from submax.evaluation.set_by_set import SetBySet
from submax.objectives.base import built_in_terms_of, caveats_of
from submax.objectives.custom.function import EvaluationError
from submax.result import CLOSED_GAP, Result
from submax.runtime.branch import Branch
from submax.runtime.control import Control, Stopped, relative_gap
from submax.runtime.oracle import CompiledOracle
from submax.runtime.outcome import Candidate, Outcome, best_of
from submax.runtime.problem import Problem
from submax.solver.ahead import help_a_first_run
from submax.solver.auto import Auto
from submax.solver.baseline import random_value
from submax.solver.feasible import find_feasible
from submax.solver.guided import Guided
from submax.solver.improve import settled
from submax.solver.launch import first_round, launch

# In the units of `Term.gain_cost`: a few seconds, and a few milliseconds.
_SLOW_PASS, _BRIEF = 1e10, 3e7
_GRACE = 0.02  # Seconds that "auto" may take for a first answer, whatever the time limit but 0.


@dataclass(frozen=True, eq=False)
class Given(Algorithm):
    """Stands for whatever chose `items`."""

    name = "given"
    items: Items

    def guarantee(self, problem: Problem) -> None:
        return None

    def run(self, branch: Branch) -> Outcome:
        return Outcome(branch.candidate(branch.problem.select(self.items)))


def _warn_if_slow(problem: Problem, algorithm: Algorithm) -> None:
    if (
        problem.is_implicit
        and not isinstance(algorithm, Auto | Given)
        and problem.n * problem.gain_cost > _SLOW_PASS
    ):
        warnings.warn(
            f"{algorithm.name!r} takes many passes over all pairs of these {problem.n:,} items, whose matrix is not "
            "stored, and will be slow; 'auto' takes few",
            stacklevel=4,
        )


class Run:
    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        control: Control,
        seed: int,
        resources: Resources,
        certify: bool,
    ) -> None:
        self._problem, self._algorithm, self._control = problem, algorithm, control
        self._seed, self._threads, self._certify = seed, resources.threads, certify
        self._ledger = None if problem.is_compiled else Ledger(problem, control, resources)
        self._branch: Branch | None = None
        self._was_refuted = False
        self._notes = caveats_of(problem.objective)

    def execute(self) -> Result:
        _warn_if_slow(self._problem, self._algorithm)
        with self._ledger or nullcontext(), threads_limited_to(self._threads):
            return self._execute()

    def _execute(self) -> Result:
        if isinstance(self._algorithm, Auto) and not self._problem.calls_user_code:
            help_a_first_run()
            self._control.grace = min(_GRACE, 100 * (self._control.elapsed() + self._control.seconds_left()))
        try:
            if self._is_brief():
                self._search()
            else:
                self._control.supervise(self._solve, calls_user_code=self._problem.calls_user_code)
        except Stopped:
            pass
        except EvaluationError as error:
            self._control.stop("failed")
            if (
                self._ledger is not None
                and self._ledger.best is not None
                and not isinstance(self._algorithm, Given)
            ):
                error.result = self._result()
            raise
        if self._control.error is not None:
            raise self._control.error
        return self._result()

    def _is_brief(self) -> bool:
        """Whether it will be over before anyone could interrupt it. Watching it would then take much of its time."""
        problem = self._problem
        if problem.calls_user_code or self._certify or self._control.is_watched:
            return False
        step = problem.n * problem.gain_cost + problem.update_cost
        return isinstance(self._algorithm, Greedy) and (problem.limits.size + 1) * step < _BRIEF

    def _solve(self) -> None:
        with threads_limited_to(self._threads):  # This may be another thread.
            self._search()

    def _search(self) -> None:
        problem, control = self._problem, self._control
        is_guided = problem.is_implicit and isinstance(self._algorithm, Auto | Given)
        self._branch = branch = launch(
            problem,
            self._ledger,
            control,
            self._seed,
            self._threads,
            follows_terms=not is_guided,
            only_adds=isinstance(self._algorithm, Greedy) and not self._certify,
        )
        self._find_fallback(branch)
        if is_guided:
            return self._solve_guided(branch)
        first_round(branch)
        self._attempt(branch)
        if self._is_outdated() and control.outcome is not None and not control.stopped():
            # Steps were skipped on a promise that has failed. The ledger remembers what has been paid for.
            control.outcome = earlier = control.outcome._replace(secured=False)
            self._attempt(branch)
            control.outcome = control.outcome._replace(best=best_of([control.outcome.best, earlier.best]))

    def _find_fallback(self, branch: Branch) -> None:
        problem = self._problem
        if isinstance(self._algorithm, Given):
            problem.fallback = np.concatenate((problem.include, problem.optional(self._algorithm.items)))
        elif problem.limits.has_minimums or problem.start is not None:
            problem.fallback = find_feasible(problem, self._control)
            if (
                self._ledger is not None
            ):  # First of all, so that `max_queries` cannot leave the run without one.
                branch.oracle.value(problem.select(problem.fallback))

    def _solve_guided(self, branch: Branch) -> None:
        control, claims = self._control, self._problem.claims
        if isinstance(self._algorithm, Given):
            self._bound_guided(branch, self._algorithm.items)
            return
        guided = Guided(branch, wants_bound=self._certify)
        control.outcome = outcome = guided.solve(
            None if self._problem.start is None else self._problem.fallback
        )
        self._note_bound(guided)
        # Nothing that has a ratio has run on the true objective, so only the bound can earn one.
        secured = outcome.best.value >= (self._algorithm.guarantee(self._problem) or math.inf) * claims.bound
        best = outcome.best._replace(items=guided.in_order(outcome.best.items))
        control.outcome = outcome._replace(best=best, secured=secured)

    def _bound_guided(self, branch: Branch, items: Items) -> None:
        problem = self._problem
        guided = Guided(branch.off_the_books(), wants_bound=True, only_bounds=True)
        guided.solve(np.concatenate((problem.include, problem.optional(items))))
        self._note_bound(guided)

    def _note_bound(self, guided: Guided) -> None:
        if self._certify and (reason := guided.missing_bound()):
            self._notes.append(reason)

    def _attempt(self, branch: Branch) -> None:
        problem, control, algorithm = self._problem, self._control, self._algorithm
        self._was_refuted = problem.claims.is_refuted
        # Without a gain, by submodularity no set gains anything. Only a minimum can then ask for items.
        has_gains = (problem.singles > 0).any() or (algorithm.certifies and len(problem.useful()) > 0)
        certifies = self._certify and not (algorithm.certifies and has_gains)
        certificate = Certificate(branch) if certifies and not problem.is_implicit else None
        if has_gains:
            control.report(algorithm.name)
            if not problem.limits.has_minimums:
                branch.report(branch.best_single())
            outcome = algorithm.run(branch)
        else:
            outcome = Outcome(completed(branch, Candidate(problem.include, problem.base_value)), secured=True)
        control.outcome = outcome._replace(secured=outcome.secured or not control.stopped())
        if certificate is not None:
            control.report("bounding")
            target = self._target(branch, outcome.best) if has_gains else outcome.best
            certificate.tighten(settled(branch, target.items) if problem.offset else target)
        elif certifies and not control.stopped():
            self._bound_guided(branch, outcome.best.items)

    def _is_outdated(self) -> bool:
        """Whether `monotone=True` was refuted after the latest attempt began."""
        return self._problem.claims.is_refuted != self._was_refuted

    def _target(self, branch: Branch, best: Candidate) -> Candidate:
        """A good set to build the bound around, even if the algorithm's is poor."""
        if not (self._problem.is_compiled and self._problem.limits.is_completable) or isinstance(
            self._algorithm, Greedy
        ):
            return best
        return best_of([best, Greedy().run(branch.off_the_books()).best])

    def _result(self) -> Result:
        problem, control, outcome = self._problem, self._control, self._control.outcome
        items = self._selected()
        if self._ledger is None:
            assert self._branch is not None and isinstance(self._branch.oracle, CompiledOracle)
            items, measure = self._settled(items)
            highest, (rounds, queries) = measure.value, self._branch.oracle.spent()
        else:
            measure = self._ledger.measure(items)
            highest = max(measure.value, self._ledger.best[1] if self._ledger.best else -math.inf)
            rounds, queries = self._ledger.rounds, self._ledger.queries
        verdict = review(problem, items, measure, highest)
        for warning in verdict.warnings:
            warnings.warn(warning, stacklevel=5)
        bound = verdict.bound if self._certify else None
        gap = None if bound is None else relative_gap(measure.value, bound)
        is_earned = verdict.is_sound and outcome is not None and outcome.secured and not self._is_outdated()
        ratio = self._algorithm.guarantee(problem) if is_earned else None
        is_close = verdict.bound is not None and relative_gap(measure.value, verdict.bound) <= control.gap
        status = "gap" if outcome is not None and outcome.status == "gap" and is_close else "finished"
        baseline = self._baseline(queries)
        if baseline is not None and bound is not None:  # An estimate from a sample may overshoot.
            baseline = min(baseline, bound)
        return Result(
            selected=items,
            value=measure.value,
            upper_bound=bound,
            gap=gap,
            guarantee=standing_guarantee(problem, ratio, measure.value),
            rounds=rounds,
            queries=queries,
            algorithm=self._algorithm.name,
            status=control.reason or ("optimal" if gap is not None and gap <= CLOSED_GAP else status),
            seconds=control.elapsed(),
            baseline=baseline,
            is_cost=measure.value <= 0
            and any(term.is_cost for _, term in built_in_terms_of(problem.objective)),
            note="; ".join(self._notes) or None,
        )

    def _settled(self, items: Items) -> tuple[Items, Measure]:
        """Settling drops the items that leave the objective undefined, which a minimum may need."""
        problem = self._problem
        for option in (items, problem.fallback):
            kept, measure = problem.settle(option)
            if len(kept) == len(option) or problem.is_feasible(kept):
                return kept, measure
        raise ValueError(
            f"no set was found that meets the minimums and on which {problem.objective!r} is defined; "
            "give the log-determinant a larger ridge"
        )

    def _baseline(self, queries: int) -> float | None:
        problem, control = self._problem, self._control
        is_built_in = problem.is_compiled or isinstance(problem.objective, SetBySet)
        # A stopped run calls the user's test of independence no more.
        if not (self._certify and is_built_in) or (problem.limits.systems and control.reason is not None):
            return None
        work = (queries + 10 * len(problem.items)) * (problem.gain_cost + 30)
        return random_value(problem, work, is_late=control.reason is not None)

    def _selected(self) -> Items:
        problem, ledger, outcome = self._problem, self._ledger, self._control.outcome
        if isinstance(self._algorithm, Given):
            return self._algorithm.items
        is_open = self._control.reason is not None or problem.start is not None
        seen = ledger.best if ledger is not None and is_open else None
        if ledger is not None and outcome is not None and not ledger.can_value(outcome.best.items):
            seen, outcome = ledger.best, None
            self._control.stop("max_queries")
        if seen is not None and (outcome is None or seen[1] > outcome.best.value):
            return np.concatenate((problem.include, problem.optional(seen[0])))
        if outcome is None:
            return problem.fallback
        if ledger is None and problem.start is not None:
            return max(
                (outcome.best.items, problem.fallback), key=lambda items: problem.settle(items)[1].value
            )
        return outcome.best.items
