"""Section 6 of Cui et al., from data to tables and figures."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from submax.core.machine import available_threads
from submax.core.storage import replace_atomically
from submax.experiments.claims import check_claims
from submax.experiments.figures import draw, draw_growth
from submax.experiments.growth import measure_growth
from submax.experiments.journal import RunLog
from submax.experiments.runner import Runner, Study
from submax.experiments.tables import summarise


class Reproduction(NamedTuple):
    claims: pd.DataFrame
    growth: pd.DataFrame
    summary: pd.DataFrame
    failures: list[str]  # Of the user's algorithms.


def reproduce(
    data: Path | None,
    out: Path,
    *,
    quick: bool = False,
    algorithms: Sequence[str] = (),
    workers: int | None = None,
    seconds: float = math.inf,
) -> Reproduction | None:
    """Write everything into `out`, or return None if `seconds` passed first."""
    study = Study(data and data.absolute(), quick, tuple(algorithms), time.time())
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; give a folder for the output")
    journal, workers = RunLog(out / "runs.jsonl"), workers or available_threads()
    for name in study.own:
        print(f"Your algorithm: {name}", file=sys.stderr)
    sources = dict.fromkeys((panel.application.name, panel.application.source) for panel in study.panels)
    if data is not None and all(source.startswith("stand-in") for _, source in sources):
        raise ValueError(f"{data} holds none of the data sets; 'submax reproduce --help' lists their files")
    for name, source in sources:
        print(f"Data for {name}: {source}", file=sys.stderr)
    out.mkdir(parents=True, exist_ok=True)
    runner = Runner(study, journal, workers, time.monotonic() + seconds)
    runner.run()
    if not runner.is_paused:
        print("Measuring growth, on generated networks", file=sys.stderr)
    growth = measure_growth(journal, workers, runner.may_start, quick=quick)
    if runner.is_paused:
        return None
    runs = runner.table()
    summary = summarise(runs)
    claims = check_claims(summary)
    _write(runs, out / "runs.csv", digits=12)
    # A spreadsheet would take a leading sign for a formula.
    _write(claims.replace(r"^(?=[+-])", "gain ", regex=True), out / "claims.csv")
    for experiment, table in summary.groupby("experiment"):
        _write(table.drop(columns="experiment"), out / f"{experiment}.csv")
        draw(table, out / f"{experiment}.png")
    _write(growth, out / "growth.csv")
    draw_growth(growth, out / "growth.png")
    return Reproduction(claims, growth, summary, runner.failures)


def _write(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    with replace_atomically(path) as temporary:
        table.to_csv(temporary, index=False, float_format=f"%.{digits}g", lineterminator="\n")
