"""The figure of an experiment: utility, rounds and queries for each application."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from submax.core.storage import replace_atomically
from submax.experiments.tables import MEASURES

_TITLES = {
    "knapsack": ("Knapsack", "budget B"),
    "ene": ("Knapsack, against ENE", "budget B"),
    "k-system": ("k-system", "size limit m"),
    "cardinality": ("Cardinality", "size limit r"),
}
_AXES = {"utility": "utility / best mean", "rounds": "rounds", "queries": "queries"}
# Okabe and Ito's colours, which colour-blind readers can tell apart. A variant has its algorithm's colour.
_OWN_STYLES = {"ParSKP": ("#D55E00", "o"), "ParSSP": ("#0072B2", "s"), "Greedy": ("black", "x")}
_OTHER_STYLES = (("#009E73", "^"), ("#CC79A7", "v"), ("#E69F00", "D"))
_LINES = ("-", "--", ":")


def draw(summary: pd.DataFrame, path: Path) -> None:
    """`summary` holds one experiment. Lines are means, and bands run from the lowest seed to the highest."""
    title, limit_name = _TITLES[summary["experiment"].iloc[0]]
    applications = list(summary.groupby(["application", "data"], sort=False))
    is_row = len(applications) == 1
    figure = Figure(figsize=(13, 4.8 if is_row else 10.5), layout="constrained")
    axes = figure.subplots(1 if is_row else len(MEASURES), 3, squeeze=False)
    styles = _styles(list(summary["algorithm"].unique()))
    for column, ((name, data), table) in zip(axes if is_row else axes.T, applications, strict=True):
        for axis, measure in zip(column, MEASURES, strict=True):
            _plot(axis, table, measure, styles)
            axis.set(xlabel=limit_name, ylabel=_AXES[measure])
        column[1 if is_row else 0].set_title(f"{name}\n{data}", fontsize=10, parse_math=False)
    figure.suptitle(f"{title}: mean and range of {summary['seeds'].iloc[0]} seeds")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        handlelength=3.5,
    )
    with replace_atomically(path) as temporary:
        figure.savefig(temporary, dpi=100)


def _styles(labels: list[str]) -> dict[str, dict[str, Any]]:
    families: dict[str, list[str]] = {}
    for label in labels:
        families.setdefault(label.partition(",")[0], []).append(label)
    spare, styles = iter(_OTHER_STYLES), {}
    for family, members in families.items():
        colour, marker = _OWN_STYLES.get(family) or next(spare)
        for label, line in zip(members, _LINES, strict=False):
            fill = colour if line == "-" else "none"
            styles[label] = {"color": colour, "marker": marker, "linestyle": line, "markerfacecolor": fill}
    return styles


def _plot(axis: Axes, table: pd.DataFrame, measure: str, styles: dict[str, dict[str, Any]]) -> None:
    for label, rows in table.groupby("algorithm", sort=False):
        name = f"{label}, published" if label in ("ParSKP", "ParSSP") else label
        axis.plot("limit", measure, data=rows, label=name, **styles[label])
        low, high = rows[f"{measure}_min"], rows[f"{measure}_max"]
        axis.fill_between(rows["limit"], low, high, color=styles[label]["color"], alpha=0.12, linewidth=0)
    limits = table["limit"].unique()
    axis.set_xscale("log" if limits.max() >= 10 * limits.min() else "linear")
    axis.set_xticks(limits, map(str, limits))
    axis.set_xticks([], minor=True)
    axis.set_yscale("linear" if measure == "utility" else "log")
    axis.grid(alpha=0.25)
