"""From options to a problem for the solver, and from that to the chosen rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from submax.constraints import InfeasibleError
from submax.core.machine import threads_limited_to
from submax.files.notes import note
from submax.files.spelling import option
from submax.files.wording import counted, listing, number, quoted, suggestion
from submax.objectives.caveats import ON_A_GRAPH
from submax.result import CoverResult, Result
from submax.solver import cover, maximize
from submax.solver.names import ALGORITHMS
from submax.tables.choice import Choice, is_unfinished
from submax.tables.dataset import Dataset, load_dataset
from submax.tables.goal import TableGoal, build_goal
from submax.tables.identifiers import find_items
from submax.tables.limits import TableLimits, build_limits, check_pairs
from submax.tables.options import Options
from submax.tables.routes import Routes
from submax.tables.vocabulary import PROPORTIONAL


@dataclass(frozen=True)
class Task:
    options: Options
    dataset: Dataset
    limits: TableLimits
    include: list[int]
    exclude: list[int]
    goal: TableGoal

    def solve(self, *, progress: bool = False) -> Choice:
        if not (columns := listing(self.limits.proportional)):
            return self._solve_within(self.limits, progress)
        shares = f"each value of {columns} gets at least its share of {self.limits.size:,}, rounded down"
        called = option("at_least", PROPORTIONAL)
        try:
            choice = self._solve_within(self.limits.mirrored(fills=self.options.cover is None), progress)
        except ValueError:  # Only the minimums were asked for, so only they may end the run.
            pass
        else:
            capped = [quota.column for quota in self.limits.quotas if quota.shares]
            which = "" if capped == self.limits.proportional else f"in {listing(capped)} "
            note(
                f"Under {called}, {shares}{f', and {which}at most that share rounded up' if capped else ''}."
            )
            return choice
        try:
            choice = self._solve_within(self.limits, progress)
        except InfeasibleError as error:
            raise InfeasibleError(f"{error}. Under {called}, {shares}") from None
        note(
            f"Under {called}, {shares}. No selection that keeps closer to the shares was found within the limits."
        )
        return choice

    def _solve_within(self, limits: TableLimits, progress: bool) -> Choice:
        options, goal, constraint = self.options, self.goal, limits.constraint()
        settings: dict[str, Any] = {"include": self.include, "exclude": self.exclude, "progress": progress}
        settings |= {name: getattr(options, name) for name in ("seed", "workers", "time_limit", "gap")}
        result: Result | CoverResult
        if options.cover is None:
            settings |= {"algorithm": options.algorithm, "certify": options.certify}
            result = maximize(goal.objective, constraint, **settings)
        else:
            costs = limits.budgets[0].costs if limits.budgets else None
            result = cover(goal.objective, costs, share=options.cover, constraint=constraint, **settings)
        remarks = [remark for remark in (result.note or "").split("; ") if remark != ON_A_GRAPH]
        remarks += _on_the_ending(result, self.dataset.noun)
        if goal.basis:  # It says more exactly what the library's remark on a graph says.
            remarks.append(f"the value, the bound and the gap refer to {goal.basis}, not to all pairs")
        if (routes := self.dataset.routes) and not routes.is_complete and isinstance(result, Result):
            remarks += _on_missed_places(result, routes)
            result = replace(result, baseline=None)  # Random sites miss places, so theirs is no distance.
        result = replace(result, note="; ".join(filter(None, remarks)) or None)
        return Choice(self.dataset, limits, goal, result, options.counts)


def _on_the_ending(result: Result | CoverResult, noun: str) -> Iterator[str]:
    """Why nothing was chosen, and what to do about a run that ended too soon."""
    if is_unfinished(result):
        if not len(result.selected):
            yield f"nothing was chosen, because the run ended before it found any {noun}"
        wait = "let it run for longer" if result.status == "interrupted" else f"raise {option('time_limit')}"
        yield f"for a better answer {wait}, above all on the first run, which compiles"
    elif not len(result.selected):
        is_cover = isinstance(result, CoverResult)
        cause = "is needed to reach the target" if is_cover else "both fits the limits and adds value"
        yield f"nothing was chosen: no {noun} {cause}"


def _on_missed_places(result: Result, routes: Routes) -> Iterator[str]:
    is_missed = ~np.isfinite(routes.distances[result.selected]).any(axis=0)
    if is_missed.any():
        yield f"{counted(int(is_missed.sum()), 'place')} cannot be reached from the chosen sites"
    if (is_missed & routes.can_be_reached).any():
        far = number(routes.penalty())
        remark = f"the total and its bound count each that another site could reach at a distance of {far}"
        note(f"Reaching a place comes first: {remark}.")
        yield remark


def build_task(options: Options) -> Task:
    """Read the input and model it. Every default that is taken is noted."""
    check_pairs(options)
    if options.algorithm.lower() not in ALGORITHMS:  # The library would say so only after the input is read.
        hint = suggestion(options.algorithm, ALGORITHMS)
        raise ValueError(
            f"{option('algorithm', quoted(options.algorithm))} is unknown.{hint} Use {', '.join(ALGORITHMS)}"
        )
    dataset = load_dataset(options)
    limits = build_limits(dataset, options)
    constraint, ceilings = limits.constraint(), limits.ceilings()
    limits_itself = options.objective in ("graph-cut", "revenue") or options.redundancy
    is_limited = ceilings is not None or options.has("cover", "constraint")
    if not (is_limited or limits_itself or (constraint and options.penalty)):
        raise ValueError(
            f"nothing limits the selection; give {option('size', 'K')}, {option('cost', 'COLUMN', budget='B')}, "
            f"{option('group', 'COLUMN', per_group='Q')}, or {option('cover', '95%')}"
        )
    include = find_items(dataset, options.include, "include")
    exclude = find_items(dataset, options.exclude, "exclude")
    if set(include) & set(exclude):
        raise ValueError(
            f"{option('include')} and {option('exclude')} name the same {dataset.noun}; take it out of one"
        )
    if include and ceilings is not None and not ceilings.is_feasible(include):
        raise ValueError(
            f"the {dataset.noun}s of {option('include')} alone exceed the limits; include fewer, or allow more"
        )
    if options.has("cover") and options.objective != "score":
        options.refuse(("score", "penalty"), option("cover"))
    with threads_limited_to(options.workers):
        goal = build_goal(dataset, limits, options)
    if options.has("cover") and not (goal.objective.monotone and goal.objective.nonnegative):
        raise ValueError(
            f"{option('cover')} needs a value that starts at 0 and only rises, and {goal.name} is none; "
            f"use {option('sets', 'COLUMN')} or {option('objective', 'facility-location')}"
        )
    return Task(options, dataset, limits, include, exclude, goal)
