"""Running the panels on every core, with what an earlier attempt finished taken from its journal."""

import itertools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from joblib import Parallel, delayed

from submax.algorithms import Algorithm, ParSSP
from submax.constraints.limits import Limits
from submax.core.machine import available_memory
from submax.core.progress import Progress, stderr_is_terminal
from submax.experiments import own, plan
from submax.experiments.applications import Applications
from submax.experiments.comparison import measure
from submax.experiments.journal import Measures, RunLog

# Part of every stored run's key. Change it only where the same data, settings and seed give other measures.
REVISION, _SINCE_PRICED_QUOTAS = "0.1.0", "0.2.0"
_PROCESS_MEMORY = 2**30  # Each holds all the data.


class Job(NamedTuple):
    panel: int
    limit: int
    label: str
    seed: int


class Failure(NamedTuple):
    """Of a user's algorithm. Without a reason, it does not take the problem."""

    reason: str | None


@dataclass(frozen=True)
class Study:
    """What is to be run. A worker process gets only the fields, and builds the rest once."""

    data: Path | None
    quick: bool
    own_names: tuple[str, ...]
    began: float  # Tells a worker that outlives one study from the next.

    def __reduce__(self) -> tuple[object, ...]:
        return _study, (self.data, self.quick, self.own_names, self.began)

    @cached_property
    def panels(self) -> list[plan.Panel]:
        return list(plan.panels(Applications(self.data), quick=self.quick))

    @cached_property
    def own(self) -> dict[str, own.Own]:
        return {name: own.load(name) for name in self.own_names}

    def jobs(self) -> Iterator[Job]:
        """Seed by seed, so that no core is left alone with a slow run at the end."""
        for seed in range(plan.QUICK_SEEDS if self.quick else plan.SEEDS):
            for number, panel in enumerate(self.panels):
                for limit, label in itertools.product(panel.limits, (*panel.algorithms, *self.own)):
                    if seed < plan.SLOW_SEEDS or not panel.is_slow(limit, label):
                        yield Job(number, limit, label, seed)

    def key(self, job: Job) -> str:
        """All that the outcome depends on."""
        panel, settings = self.panels[job.panel], self.panels[job.panel].algorithms.get(job.label)
        is_practical = isinstance(settings, ParSSP) and not settings.as_published
        revision = _SINCE_PRICED_QUOTAS if is_practical and panel.experiment == "k-system" else REVISION
        algorithm = repr(settings) if settings else f"{job.label} {self.own[job.label].digest}"
        return f"{revision} {panel.experiment} {panel.application.digest} {job.limit} {algorithm} {job.seed}"

    def run(self, job: Job, threads: int) -> tuple[Job, Measures | Failure]:
        panel = self.panels[job.panel]
        objective, constraint = panel.application.objective, panel.constraint(job.limit)
        if settings := panel.algorithms.get(job.label):
            return job, measure(job.label, settings, objective, constraint, job.seed, threads)
        entrant = self.own[job.label].entrant
        if isinstance(entrant, Algorithm) and not entrant.accepts(Limits(constraint, objective.n)):
            return job, Failure(None)
        try:
            return job, measure(job.label, entrant, objective, constraint, job.seed, threads)
        except NotImplementedError:
            return job, Failure(None)
        except (Exception, SystemExit) as error:
            place = f"{panel.experiment}, {panel.application.name}, limit {job.limit}, seed {job.seed}"
            return job, Failure(f"{job.label} failed on {place}: {own.describe(error)}")


@lru_cache(1)
def _study(data: Path | None, quick: bool, own_names: tuple[str, ...], began: float) -> Study:
    return Study(data, quick, own_names, began)


class Runner:
    """No run but the first starts after the `deadline`, which is on the clock of `time.monotonic`."""

    def __init__(self, study: Study, journal: RunLog, workers: int, deadline: float) -> None:
        self._study, self._journal, self._workers, self._deadline = study, journal, workers, deadline
        self._keys = {job: study.key(job) for job in study.jobs()}
        self._given_up: dict[tuple[int, str], str | None] = {}  # By panel and label.
        self._has_started = self.is_paused = False

    @property
    def failures(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self._given_up.values())))

    def may_start(self) -> bool:
        self.is_paused |= self._has_started and time.monotonic() > self._deadline
        self._has_started = True
        return not self.is_paused

    def run(self) -> None:
        waiting = [job for job, key in self._keys.items() if key not in self._journal.runs]
        pause = 0.1 if stderr_is_terminal() else 10.0  # A log gets a line now and then.
        total = len(self._keys)
        with Progress(
            total=total, initial=total - len(waiting), unit="run", mininterval=pause, miniters=1, smoothing=0
        ) as bar:
            self._run([job for job in waiting if job.label not in self._study.own], bar)
            for label in self._study.own:  # Apart, since one that ends its process takes the pool with it.
                try:
                    self._run([job for job in waiting if job.label == label], bar)
                except BrokenExecutor:
                    self._given_up[-1, label] = f"{label} ended its process, by a crash or for lack of memory"

    def _run(self, jobs: Sequence[Job], bar: Progress) -> None:
        if not jobs:
            return
        processes = max(1, min(self._workers, len(jobs), int(available_memory() // _PROCESS_MEMORY)))
        calls = (
            delayed(Study.run)(self._study, job, self._workers // processes)
            for job in jobs
            if (job.panel, job.label) not in self._given_up and self.may_start()
        )
        pool = Parallel(processes, return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs")
        for job, outcome in pool(calls):
            if isinstance(outcome, Failure):
                self._given_up.setdefault((job.panel, job.label), outcome.reason)
            else:
                self._journal.add(self._keys[job], outcome)
            panel = self._study.panels[job.panel]
            bar.set_description(f"{panel.experiment}, {panel.application.name}", refresh=False)
            bar.update()

    def table(self) -> pd.DataFrame:
        """A row for each finished run."""
        panels, runs = self._study.panels, self._journal.runs
        rows = (
            {
                "experiment": (panel := panels[job.panel]).experiment,
                "application": panel.application.name,
                "data": f"{panel.application.source}, n = {panel.application.objective.n:,}",
                "limit": job.limit,
                "algorithm": job.label,
                "seed": job.seed,
                **runs[key]._asdict(),
            }
            for job, key in self._keys.items()
            if key in runs
        )
        return pd.DataFrame(rows).drop(columns="seconds")
