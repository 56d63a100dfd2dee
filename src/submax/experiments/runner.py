"""Running the panels, with what an earlier attempt finished taken from its journal."""

import math
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from submax.core.progress import Progress
from submax.experiments.comparison import complete_run
from submax.experiments.journal import Journal, Measures
from submax.experiments.plan import Panel

# Part of every stored run's key. Change it only when the same data, settings and seed give other measures.
REVISION = "0.1.0"


class _Job(NamedTuple):
    panel: Panel
    limit: int
    label: str
    seed: int

    def key(self) -> str:
        """All that the outcome depends on."""
        panel, settings = self.panel, self.panel.algorithms[self.label]
        return (
            f"{REVISION} {panel.experiment} {panel.application.digest} {self.limit} {settings!r} {self.seed}"
        )


def run_panels(
    panels: Sequence[Panel],
    seeds: int,
    journal: Journal,
    *,
    workers: int | None = None,
    seconds: float = math.inf,
) -> pd.DataFrame | None:
    """A row for each run, or None if runs were still waiting after `seconds`."""
    start = time.monotonic()
    # Seed by seed, so that the estimate of the time left is fair.
    every = (
        _Job(panel, limit, label, seed)
        for seed in range(seeds)
        for panel in panels
        for limit in panel.limits
        for label in panel.algorithms
    )
    jobs = {job.key(): job for job in every}
    waiting = [key for key in jobs if key not in journal.runs]
    pause = 0.1 if sys.stderr.isatty() else 10.0  # A log gets a line now and then.
    done = len(jobs) - len(waiting)
    with Progress(
        total=len(jobs), initial=done, unit="run", mininterval=pause, miniters=1, smoothing=0
    ) as bar:
        for key in waiting:
            panel, limit, label, seed = jobs[key]
            bar.set_description(f"{panel.experiment}, {panel.application.name}", refresh=False)
            objective, algorithm = panel.application.objective, panel.algorithms[label]
            result = complete_run(objective, panel.constraint(limit), algorithm, seed, workers)
            journal.add(key, Measures(result.value, len(result.selected), result.rounds, result.queries))
            bar.update()
            if time.monotonic() - start > seconds and key != waiting[-1]:
                return None
    return pd.DataFrame(
        {
            "experiment": panel.experiment,
            "application": panel.application.name,
            "data": f"{panel.application.source}, n = {panel.application.objective.n:,}",
            "limit": limit,
            "algorithm": label,
            "seed": seed,
            **journal.runs[key]._asdict(),
        }
        for key, (panel, limit, label, seed) in jobs.items()
    )
