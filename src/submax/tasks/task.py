"""From options to a problem for the solver, and from that to the chosen rows."""

import logging
from dataclasses import dataclass, replace

from submax.constraints import Constraint
from submax.core.machine import threads_limited_to
from submax.files.wording import quoted, suggestion
from submax.solver import maximize
from submax.solver.names import ALGORITHMS
from submax.tasks.choice import Choice
from submax.tasks.dataset import Dataset, load_dataset
from submax.tasks.goal import Goal, build_goal
from submax.tasks.identifiers import find_items
from submax.tasks.limits import Limits, build_limits, check_pairs
from submax.tasks.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    options: Options
    dataset: Dataset
    limits: Limits
    constraint: Constraint | None
    include: list[int]
    exclude: list[int]
    goal: Goal

    def solve(self, *, progress: bool = False) -> Choice:
        options = self.options
        result = maximize(
            self.goal.objective,
            self.constraint,
            algorithm=options.algorithm,
            seed=options.seed,
            workers=options.workers,
            include=self.include,
            exclude=self.exclude,
            certify=not options.no_certify,
            time_limit=options.time_limit,
            progress=progress,
            gap=options.gap,
        )
        if self.goal.basis:
            result = replace(
                result, note=f"the value, the bound and the gap refer to {self.goal.basis}, not to all pairs"
            )
        if not len(result.selected) and result.status not in ("interrupted", "time_limit"):
            log.info(f"Nothing was chosen: no {self.dataset.noun} both fits the limits and adds value.")
        return Choice(self.dataset, self.limits, self.goal, result)


def build_task(options: Options) -> Task:
    """Read the input and model it. Every default that is taken is logged."""
    check_pairs(options)
    if options.algorithm.lower() not in ALGORITHMS:  # The library would say so only after the input is read.
        hint = suggestion(options.algorithm, ALGORITHMS)
        raise ValueError(
            f"--algorithm {quoted(options.algorithm)} is unknown.{hint} Use {', '.join(ALGORITHMS)}"
        )
    dataset = load_dataset(options)
    limits = build_limits(dataset, options)
    constraint = limits.constraint()
    if constraint is None and options.objective not in ("graph-cut", "revenue") and not options.redundancy:
        raise ValueError(
            "nothing limits the selection; give --size K, --cost COLUMN --budget B, "
            "or --group COLUMN --per-group Q"
        )
    include = find_items(dataset, options.include, "--include")
    exclude = find_items(dataset, options.exclude, "--exclude")
    if set(include) & set(exclude):
        raise ValueError(f"--include and --exclude name the same {dataset.noun}; take it out of one")
    if include and constraint is not None and not constraint.is_feasible(include):
        raise ValueError(
            f"the {dataset.noun}s of --include alone exceed the limits; include fewer, or allow more"
        )
    with threads_limited_to(options.workers):
        goal = build_goal(dataset, limits, options)
    return Task(options, dataset, limits, constraint, include, exclude, goal)
