"""Any algorithms on one problem, over several seeds."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from submax.algorithms import Algorithm
from submax.constraints import Constraint
from submax.constraints.limits import Limits
from submax.core.checks import Floats, ItemsLike, as_count, as_items
from submax.experiments.journal import Measures
from submax.objectives import Function, Objective
from submax.result import Result, uninterrupted
from submax.runtime.problem import Problem
from submax.solver.entry import maximize
from submax.solver.names import choose

if TYPE_CHECKING:
    import pandas as pd

OwnAlgorithm: TypeAlias = Callable[[Any, Any, int], ItemsLike | Result]
Entrant: TypeAlias = str | Algorithm | OwnAlgorithm

_COLUMNS = ["value", "value_std", "relative", "size", "rounds", "rounds_std", "queries", "queries_std"]


def compare(
    objective: Objective,
    constraint: Constraint | None,
    algorithms: Iterable[Entrant] | Mapping[str, Entrant],
    *,
    seeds: int | Iterable[int] = 10,
    workers: int | None = None,
    summary: bool = True,
) -> "pd.DataFrame":
    """Run each algorithm with each seed, and return a table with a row for each algorithm.

    Args:
        objective: What to maximize.
        constraint: What is feasible.
        algorithms: Names, settings such as `ParSKP(0.05)`, or your own functions; or a mapping from labels
            to these. Your function is called as `algorithm(f, constraint, seed)`, and returns items or a
            `Result`. `f` is the objective with a counter: `f.value(items)` is a round of one query, and
            `f.values(sets)` a round of many. If it never asks `f`, its counts are NaN.
        seeds: How many, or which.
        workers: As for `maximize`.
        summary: False gives a row for each run instead.

    Returns:
        The means of `value`, `size`, `rounds` and `queries`; the standard deviations `value_std`, `rounds_std` and
        `queries_std`; `relative`, the mean value over the best one; and the median `seconds`.

    Examples:
        >>> cut = sm.GraphCut(np.ones((6, 6)))
        >>> sm.compare(cut, sm.Cardinality(3), ["greedy", "parssp"], seeds=2)["value"].tolist()
        [9.0, 9.0]
    """
    import pandas as pd

    problem = Problem(objective, constraint, (), ())
    entrants = _labelled(algorithms, problem.limits)
    seeds = seeds if isinstance(seeds, Iterable) else range(as_count(seeds, "seeds", least=1))
    seeds = [as_count(seed, "each of seeds") for seed in seeds]
    if not seeds:
        raise ValueError("seeds is empty; give a number of seeds, or at least one seed")

    runs = pd.DataFrame(
        {
            "algorithm": label,
            "seed": seed,
            **measure(label, entrant, objective, constraint, seed, workers)._asdict(),
        }
        for label, entrant in entrants.items()
        for seed in seeds
    )
    runs = runs.assign(rounds=pd.to_numeric(runs["rounds"]), queries=pd.to_numeric(runs["queries"]))
    return _summarise(runs) if summary else runs


def measure(
    label: str,
    entrant: Algorithm | OwnAlgorithm,
    objective: Objective,
    constraint: Constraint | None,
    seed: int,
    workers: int | None,
) -> Measures:
    """One run without a bound, for a loop over runs: Ctrl-C ends the loop, and leaves no partial result."""
    if not isinstance(entrant, Algorithm):
        return _run_own(label, entrant, Problem(objective, constraint, (), ()), constraint, seed)
    result = maximize(objective, constraint, algorithm=entrant, seed=seed, workers=workers, certify=False)
    uninterrupted(result)
    return Measures(result.value, len(result.selected), result.rounds, result.queries, result.seconds)


def _summarise(runs: "pd.DataFrame") -> "pd.DataFrame":
    groups = runs.groupby("algorithm", sort=False)
    means = groups[["value", "size", "rounds", "queries"]].agg(lambda column: column.mean(skipna=False))
    spreads = groups[["value", "rounds", "queries"]].agg(lambda column: column.std(skipna=False))
    best = means["value"].max()
    table = means.join(spreads.add_suffix("_std"))
    table["relative"] = means["value"] / best if best > 0 else np.nan
    return table[_COLUMNS].assign(seconds=groups["seconds"].median())


def _labelled(algorithms: Any, limits: Limits) -> dict[str, Algorithm | OwnAlgorithm]:
    """Every entrant is checked before the first one runs."""
    if isinstance(algorithms, str) or not isinstance(algorithms, Iterable):
        raise TypeError(f"algorithms must be a list such as ['greedy', 'parskp'], not {algorithms!r}")
    pairs = algorithms.items() if isinstance(algorithms, Mapping) else ((_label(a), a) for a in algorithms)
    entrants: dict[str, Algorithm | OwnAlgorithm] = {}
    for label, entrant in pairs:
        if label in entrants:
            raise ValueError(f"two algorithms are labelled {label!r}; pass a dict from labels to algorithms")
        is_own = callable(entrant) and not isinstance(entrant, type)
        entrants[label] = entrant if is_own else choose(entrant, limits)
    if not entrants:
        raise ValueError("algorithms is empty; name at least one")
    return entrants


def _label(entrant: Any) -> str:
    return entrant if isinstance(entrant, str) else getattr(entrant, "__name__", repr(entrant))


class _Counted(Function):
    """The objective as a user's algorithm sees it. `maximize` takes it too, and is counted likewise."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(self.values, objective.n, batched=True, monotone=objective.monotone)
        self._objective = objective
        self.rounds = self.queries = 0

    @property
    def nonnegative(self) -> bool:
        return self._objective.nonnegative

    def values(self, sets: Iterable[ItemsLike]) -> Floats:
        """f of each set, in one round."""
        values = np.array([self._objective.value(items) for items in sets], np.float64)
        self.rounds, self.queries = self.rounds + (len(values) > 0), self.queries + len(values)
        return values


def _run_own(
    label: str, own: OwnAlgorithm, problem: Problem, constraint: Constraint | None, seed: int
) -> Measures:
    counted, start = _Counted(problem.objective), time.perf_counter()
    answer = own(counted, constraint, seed)
    seconds = time.perf_counter() - start
    if isinstance(answer, Result):
        answer = uninterrupted(answer).selected
    items = as_items(answer, problem.n, f"the answer of {label!r}")
    if not problem.is_feasible(items):
        raise ValueError(f"the answer of {label!r} for seed {seed} is not feasible: it breaks {constraint!r}")
    rounds, queries = (counted.rounds, counted.queries) if counted.queries else (None, None)
    return Measures(problem.objective.value(items), len(items), rounds, queries, seconds)
