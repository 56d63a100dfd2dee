"""The entry points."""

import math
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from submax.algorithms.base import Algorithm
from submax.constraints.base import Constraint
from submax.core.checks import Items, ItemsLike, as_count, as_items, as_number, as_vector
from submax.evaluation.resources import Resources
from submax.objectives.base import Objective, require_defined
from submax.result import CoverResult, Result
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.solver.covering import Covering
from submax.solver.limited_covering import LimitedCovering
from submax.solver.maximizing import Grading, Maximization
from submax.solver.names import Auto, choose

if TYPE_CHECKING:
    from distributed import Client


def maximize(
    objective: Objective,
    constraint: Constraint | None = None,
    *,
    algorithm: str | Algorithm = "auto",
    seed: int = 0,
    workers: int | None = None,
    executor: "Executor | Client | None" = None,
    include: ItemsLike = (),
    exclude: ItemsLike = (),
    start: ItemsLike | None = None,
    certify: bool = True,
    gap: float | None = 0.0,
    time_limit: float | None = None,
    max_queries: int | None = None,
    progress: bool = False,
) -> Result:
    """Choose a feasible set of items with a high value, and bound the best possible value.

    Ctrl-C ends the run early with the best set so far and the status "interrupted", so a loop over runs should check
    for that. A second Ctrl-C raises `KeyboardInterrupt`, as does the first in a greedy run of a few milliseconds.

    Args:
        objective: What to maximize.
        constraint: What is feasible. None allows every set.
        algorithm: A name such as "auto", "greedy", "parskp" or "parssp", or settings such as `ParSKP(0.05)`.
        seed: The same seed gives the same selection on any number of workers, except with a `time_limit`,
            and for "auto" on a `Function`, which plans for the number of workers.
        workers: Threads. By default a built-in objective uses every core, and a `Function` the calling
            thread. With an executor, how many evaluations it runs at once, if it cannot tell.
        executor: A `concurrent.futures.Executor` or a Dask `Client` on which to evaluate a `Function`. It is
            left open. Built-in objectives do not use it: they run on this machine's threads.
        include: Items that must be chosen. They count against the limits.
        exclude: Items that must not be chosen. The bound and the guarantee refer to the sets that respect both.
        start: A selection to improve on, whose items may go. The result is never worse, if it is feasible;
            if not, it is repaired first.
        certify: Whether to report `upper_bound` and `gap`. "auto" needs its bound, and takes as long without.
        gap: "auto" stops once it has proven a gap this small: 0.01 asks for 99% of the optimum.
        time_limit: Seconds. A ceiling for every algorithm, which "auto" uses up unless the gap closes. It cannot
            cut short a first compilation, one call of your function, or the passes that prepare the data. However short
            it is, the answer fills the limits, if need be with random items.
        max_queries: The most evaluations. The run ends with a full selection, and "auto" plans how to spend them.
        progress: Whether to show the value, the bound and the gap on standard error.

    Raises:
        InfeasibleError: No set meets all the limits.
        TimeoutError: `time_limit` ended before any set that meets the minimums was found.
        EvaluationError: Your function failed.
        ValueError: An argument is faulty, or the problem cannot fit in memory. That is a `MemoryError` too.

    Examples:
        >>> tags = sm.Coverage.from_sets([{1, 2, 3, 4}, {1, 2, 5}, {3, 4, 6}])
        >>> result = sm.maximize(tags, sm.Cardinality(2))
        >>> sorted(result.selected.tolist()), result.value, result.status
        ([1, 2], 6.0, 'optimal')
    """
    control = _control(time_limit, progress, gap)
    resources = Resources(workers, executor, max_queries)
    problem = Problem(resources.metered(objective), constraint, include, exclude, start)
    method = choose(algorithm, problem.limits)
    return Maximization(problem, method, control, as_count(seed, "seed"), resources, certify).execute()


def certify(
    objective: Objective,
    constraint: Constraint | None,
    items: ItemsLike,
    *,
    workers: int | None = None,
    executor: "Executor | Client | None" = None,
    include: ItemsLike = (),
    exclude: ItemsLike = (),
    time_limit: float | None = None,
) -> Result:
    """Grade a selection made elsewhere: its value, and a proven bound on the best possible value.

    Args:
        objective: What the selection is judged by.
        constraint: What is feasible. A selection that is not is refused.
        items: The selection.
        workers: As in `maximize`.
        executor: As in `maximize`.
        include: As in `maximize`.
        exclude: As in `maximize`.
        time_limit: As in `maximize`.

    Examples:
        >>> tags = sm.Coverage.from_sets([{1, 2, 3, 4}, {1, 2, 5}, {3, 4, 6}])
        >>> graded = sm.certify(tags, sm.Cardinality(2), [0, 1])
        >>> graded.value, graded.upper_bound
        (5.0, 6.0)
    """
    control = _control(time_limit, False, 0.0)
    problem = Problem(objective, constraint, include, exclude)
    selected = as_items(items, problem.n)
    for part in problem.limits.parts:
        if not part.allows(selected):
            raise ValueError(f"items is not feasible: it breaks {part!r}")
    if not problem.is_feasible(selected):
        wrong = np.union1d(np.setdiff1d(problem.include, selected), np.intersect1d(problem.exclude, selected))
        raise ValueError(f"items is not feasible: it goes against include or exclude at item {wrong[0]}")
    require_defined(objective, np.sort(selected))
    return Grading(problem, selected, control, Resources(workers, executor)).execute()


def cover(
    objective: Objective,
    costs: ArrayLike | None = None,
    *,
    constraint: Constraint | None = None,
    share: float = 1.0,
    target: float | None = None,
    include: ItemsLike = (),
    exclude: ItemsLike = (),
    seed: int = 0,
    gap: float | None = 0.0,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: "Executor | Client | None" = None,
    max_queries: int | None = None,
    progress: bool = False,
) -> CoverResult:
    """Choose a cheap set of items whose value reaches a target, and bound the least possible cost.

    A run that is cut short still reaches the target, if need be with random items. Under a `constraint` that may
    fail, and it then raises an error.

    Args:
        objective: It must be known to be monotone.
        costs: One for each item. Without them, the fewest items are chosen.
        constraint: What the set must satisfy as well. None allows every set.
        share: Without a `target`, the share to reach of the value of all the items, excluded ones too.
        target: The value to reach, to a relative tolerance of 1e-12. For `Medoids`, minus the most distance.
        include: As in `maximize`.
        exclude: As in `maximize`.
        seed: As in `maximize`.
        gap: As in `maximize`.
        time_limit: As in `maximize`.
        workers: As in `maximize`.
        executor: As in `maximize`.
        max_queries: As in `maximize`.
        progress: As in `maximize`.

    Raises:
        InfeasibleError: It is proven that no set reaches the target within the limits.
        TimeoutError: `time_limit` ended before any such set was found.
        ValueError: An argument is faulty, or no such set was found although one may exist.

    Examples:
        >>> tags = sm.Coverage.from_sets([{1, 2, 3, 4}, {1, 2, 5}, {3, 4, 6}])
        >>> result = sm.cover(tags, costs=[1, 2, 2])
        >>> sorted(result.selected.tolist()), result.cost, result.lower_bound
        ([1, 2], 4.0, 4.0)
    """
    control, resources = _control(time_limit, progress, gap), Resources(workers, executor, max_queries)
    problem = Problem(resources.metered(objective), constraint, include, exclude)
    if not problem.is_monotone:
        raise ValueError(
            f"cover needs an objective that is known to be monotone, and {objective!r} is not; "
            "if adding an item never lowers a function of your own, give it monotone=True"
        )
    if problem.claims.is_noisy:
        raise ValueError(
            "cover cannot tell whether a noisy function reaches a target; use maximize with a Cardinality or a Knapsack"
        )
    problem.costs = np.ones(problem.n)  # In place of the items' shares of any budgets.
    if costs is not None:
        problem.costs = as_vector(costs, "costs", length=problem.n)
        if float(problem.costs.max(initial=0.0)) * problem.n == math.inf:
            raise ValueError("the costs add up to more than a float can hold; scale them down")
    share = as_number(share, "share", most=1.0)
    if target is not None:
        if share != 1:
            raise ValueError("give share or target, not both")
        target = as_number(target, "target", least=-math.inf)
    run = Covering if problem.limits.allows_every_set else LimitedCovering
    return run(problem, control, as_count(seed, "seed"), resources, share, target).execute()


def improve(
    objective: Objective,
    constraint: Constraint,
    start: Items | None,
    *,
    seed: int,
    certify: bool,
    time_limit: float | None,
) -> Result:
    """The default algorithm on an implicit objective, from a feasible set if there is one."""
    control, problem = _control(time_limit, False, 0.0), Problem(objective, constraint, (), (), start)
    return Maximization(problem, Auto(), control, seed, Resources(), certify).execute()


def _control(time_limit: float | None, progress: bool, gap: float | None) -> Control:
    seconds = None if time_limit is None else as_number(time_limit, "time_limit")
    return Control(seconds, progress, 0.0 if gap is None else as_number(gap, "gap", most=1.0))
