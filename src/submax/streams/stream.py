"""What is kept of a stream, and the answer that it gives."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from submax.algorithms import Algorithm
from submax.constraints import Constraint
from submax.core.checks import Floats, Items
from submax.core.machine import default_threads
from submax.objectives import Modular, Objective
from submax.result import Result, uninterrupted
from submax.runtime.control import Control
from submax.runtime.oracle import CompiledOracle
from submax.runtime.problem import Problem
from submax.solver.entry import maximize
from submax.solver.launch import first_round, launch
from submax.streams.goal import Goal
from submax.streams.rows import Rows, joined, united
from submax.streams.sample import Sample
from submax.streams.sieves import Sieves

FORMAT_VERSION = 1  # Of a pickled stream.
_CHUNK, _CHUNK_WITH_MATRIX = 8192, 2048  # Rows that are thinned together, at least.
# Disjoint greedy selections that outlast a chunk. The later ones stand by for when the data drifts.
_LAYERS = 3
_SAMPLE_A_MEMBER, _LEAST_SAMPLE, _MOST_SAMPLE = 100, 5000, 100_000
_SAMPLE_WITHOUT_SIZE = 10_000
_THINNING_SAMPLE = 1000
_SAMPLED_CANDIDATES = 2000
_GAP_ON_A_SAMPLE = 0.002  # Closing it would only fit the sample's noise.
_TESTED_ROWS = 100  # A user's function is tested with each batch up to here, and then on each answer.
_FOR_A_CUT = 4  # Times these samples. A cut takes the rows of highest degree, so errors do not average out.


class Answer(NamedTuple):
    result: Result
    features: Any
    gains: Floats


@dataclass(frozen=True, eq=False)
class Stream:
    """It never changes, so a batch that fails leaves nothing half done.

    Chunks end at fixed positions, so the outcome does not depend on how the rows were cut into batches.
    """

    goal: Goal
    seed: int
    kept: Rows  # The candidates that have outlasted their chunk, in the stream's order.
    sample: Sample  # To choose by.
    check: Sample  # To estimate the value by, which the sample chosen by would flatter.
    sieves: Sieves | None
    absent: frozenset[Any]  # Labels with a limit that no row has had.
    best: Items  # The positions of the best set so far, and its value, where values are not estimates.
    best_value: float = -np.inf
    waiting: tuple[Rows, ...] = ()  # The start of the next chunk.
    seen: int = 0  # Rows, the waiting ones too.
    rounds: int = 0
    queries: int = 0
    seconds: float = 0.0
    format_version: int = FORMAT_VERSION

    @classmethod
    def like(cls, batch: Rows, goal: Goal, seed: int) -> "Stream":
        """An empty one."""
        none = batch.first(0)
        size = _SAMPLE_WITHOUT_SIZE if goal.size is None else _SAMPLE_A_MEMBER * goal.size
        sizes = min(max(size, _LEAST_SAMPLE * _scale(goal)), _MOST_SAMPLE), _LEAST_SAMPLE
        sample, check = (Sample(size, none, np.empty(0)) for size in sizes)
        sieves, absent = Sieves.earning_a_ratio(goal), goal.absent_labels(batch)
        return cls(goal, seed, none, sample, check, sieves, absent, none.positions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format_version"] != FORMAT_VERSION:
            raise ValueError(f"the stream has format_version {state['format_version']!r}; upgrade submax")
        vars(self).update(state)

    def after(self, batch: Rows) -> "Stream":
        """The batch must have passed `Goal.check`."""
        began, stream, start = time.perf_counter(), self, 0
        if self.seen < _TESTED_ROWS and callable(self.goal.objective):
            self.goal.require_own_rows_only(joined([self.kept, *self.waiting, batch]))
        has_matrix = self.goal.needs_sample or self.goal.compares_candidates
        while start < len(batch):
            chunk = max(_CHUNK_WITH_MATRIX if has_matrix else _CHUNK, len(stream.kept))
            room = chunk - sum(map(len, stream.waiting))
            part = batch.take(np.arange(start, min(start + room, len(batch))))
            waiting = (*stream.waiting, part)
            waiting = waiting if len(waiting) <= 64 else (joined(waiting),)
            stream, start = replace(stream, waiting=waiting, seen=stream.seen + len(part)), start + len(part)
            if len(part) == room:
                stream = stream.thinned()
        absent = self.absent and self.absent & self.goal.absent_labels(batch)
        return replace(stream, absent=absent, seconds=self.seconds + time.perf_counter() - began)

    def thinned(self) -> "Stream":
        """With no row waiting: each has been kept or dropped."""
        if not self.waiting:
            return self
        arrivals, sample, check = joined(self.waiting), self.sample, self.check
        if self.goal.needs_sample:
            rng = np.random.default_rng([self.seed, int(arrivals.positions[0])])
            sample, check = sample.after(arrivals, rng), check.after(arrivals, rng)
        rows, stream = joined([self.kept, arrivals]), replace(self, sample=sample, check=check, waiting=())
        objective = self.goal.among(rows, stream.small_sample(), self.seen)
        layers = _layers(objective, self.goal.limits(rows))
        for layer in layers:
            stream = stream.counting(layer.rounds, layer.queries)
            stream = stream.offered(rows.positions[layer.selected], layer.value)
        picked = np.concatenate([layer.selected for layer in layers])
        stream = stream.sifted(rows, objective, np.arange(len(self.kept), len(rows)))
        # One row is always kept, so that there is an objective even if none is worth choosing.
        needed = [rows.positions[:1], stream.best, *(stream.sieves.members.values() if stream.sieves else ())]
        return replace(stream, kept=rows.take(np.union1d(picked, rows.places_of(np.concatenate(needed)))))

    def small_sample(self) -> Rows:
        return self.sample.rows.first(_THINNING_SAMPLE * _scale(self.goal))

    def sampled_candidates(self) -> list[Rows]:
        """They make up for rows that were dropped before the data drifted their way."""
        rows = self.sample.rows
        if not (self.goal.needs_sample and self.goal.name == "graph-cut"):
            return [rows.first(_SAMPLED_CANDIDATES)]
        # A cut wants the few of highest degree, and degrees take no matrix.
        degrees = Modular(self.goal.mean_similarities(rows, self.small_sample()))
        layers = _layers(degrees, self.goal.limits(rows))
        return [rows.first(_SAMPLED_CANDIDATES), *(rows.take(layer.selected) for layer in layers)]

    def counting(self, rounds: int, queries: int) -> "Stream":
        return replace(self, rounds=self.rounds + rounds, queries=self.queries + queries)

    def offered(self, positions: Items, value: float) -> "Stream":
        is_better = value > self.best_value and len(positions) and not self.goal.needs_sample
        return replace(self, best=positions, best_value=value) if is_better else self

    def sifted(self, rows: Rows, objective: Objective, arrivals: Items) -> "Stream":
        if self.sieves is None:
            return self
        problem = Problem(objective, self.goal.limits(rows), (), ())
        branch = launch(problem, None, Control(None, False), 0, default_threads(), only_adds=True)
        first_round(branch)
        sieves, found = self.sieves.after(self.goal, rows, arrivals, self.best_value, branch)
        assert isinstance(branch.oracle, CompiledOracle)
        stream = replace(self, sieves=sieves).counting(*branch.oracle.spent())
        for items, value in found:
            stream = stream.offered(rows.positions[items], value)
        return stream

    def answer(self, algorithm: str | Algorithm, time_limit: float | None) -> Answer:
        """The best that the solver finds among the rows at hand."""
        began, goal, end = time.perf_counter(), self.goal, self.thinned()
        sample = end.sample.rows
        rows = united([end.kept, *self.waiting, *end.sampled_candidates()])
        start = rows.places_of(end.best) if len(end.best) else None
        options: dict[str, Any] = {"algorithm": algorithm, "seed": self.seed, "time_limit": time_limit}
        options["gap"] = _GAP_ON_A_SAMPLE if goal.needs_sample else 0.0
        objective = goal.among(rows, sample, self.seen)
        found = uninterrupted(maximize(objective, goal.limits(rows), start=start, certify=False, **options))
        chosen, judges = rows.take(found.selected), sample if len(sample) == self.seen else end.check.rows
        judged = goal.among(chosen if len(chosen) else rows.first(1), judges, self.seen)
        values = judged.prefix_values(range(len(chosen)))
        goal.require_own_rows_only(rows, found.selected)
        note = f"chosen from a stream of {self.seen:,} rows"
        if is_estimate := goal.needs_sample and len(judges) < self.seen:
            note += f"; the value is an estimate, from a uniform sample of {len(judges):,}"
        if self.absent:
            note += f"; no row has had the label {min(self.absent, key=repr)!r} of per_class"
        if found.note:
            note += f"; {found.note}"
        result = replace(
            found,
            selected=chosen.positions,
            value=float(values[-1]) if is_estimate else found.value,
            guarantee=end.sieves.ratio if end.sieves else None,
            rounds=end.rounds + found.rounds,
            queries=end.queries + found.queries,
            status="time_limit" if found.status == "time_limit" else "finished",
            seconds=self.seconds + time.perf_counter() - began,
            note=note,
            assumptions=(),  # The only claim is the sieves' ratio, which only built-in objectives earn.
        )
        return Answer(result, chosen.features, np.diff(values))


def _layers(objective: Objective, limits: Constraint) -> list[Result]:
    layers: list[Result] = []
    for _ in range(_LAYERS):
        taken = [item for layer in layers for item in layer.selected]
        layer = maximize(objective, limits, algorithm="greedy", exclude=taken, certify=False)
        layers.append(uninterrupted(layer))
    return layers


def _scale(goal: Goal) -> int:
    return _FOR_A_CUT if goal.name == "graph-cut" else 1
