"""Section 6 of Cui et al., from data to tables and figures."""

import math
import sys
from pathlib import Path

import pandas as pd

from submax.core.storage import replace_atomically
from submax.experiments import plan
from submax.experiments.applications import Applications
from submax.experiments.claims import check_claims
from submax.experiments.figures import draw
from submax.experiments.journal import Journal
from submax.experiments.runner import run_panels
from submax.experiments.tables import summarise


def reproduce(
    data: Path | None,
    out: Path,
    *,
    quick: bool = False,
    workers: int | None = None,
    seconds: float = math.inf,
) -> pd.DataFrame | None:
    """Write everything into `out` and return the claims, or None if `seconds` passed first."""
    applications = Applications(data)
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; give a folder for the output")
    journal = Journal(out / "runs.jsonl")
    panels = list(plan.panels(applications, quick=quick))
    sources = dict.fromkeys((panel.application.name, panel.application.source) for panel in panels)
    if data is not None and all(source.startswith("stand-in") for _, source in sources):
        raise ValueError(f"{data} holds none of the data sets; 'submax reproduce --help' lists their files")
    for name, source in sources:
        print(f"Data for {name}: {source}", file=sys.stderr)
    out.mkdir(parents=True, exist_ok=True)
    runs = run_panels(
        panels, plan.QUICK_SEEDS if quick else plan.SEEDS, journal, workers=workers, seconds=seconds
    )
    if runs is None:
        return None
    summary = summarise(runs)
    claims = check_claims(summary)
    _write(runs, out / "runs.csv", digits=12)
    _write(
        claims.replace(r"^(?=[+-])", "gain ", regex=True), out / "claims.csv"
    )  # Or a spreadsheet sees formulas.
    for experiment, table in summary.groupby("experiment"):
        _write(table.drop(columns="experiment"), out / f"{experiment}.csv")
        draw(table, out / f"{experiment}.png")
    return claims


def _write(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    with replace_atomically(path) as temporary:
        table.to_csv(temporary, index=False, float_format=f"%.{digits}g", lineterminator="\n")
