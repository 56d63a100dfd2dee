"""The figures: utility, rounds and queries in each experiment, and their growth."""

import itertools
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from submax.core.storage import replace_atomically
from submax.experiments.growth import MOST_SECONDS, SERIES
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
_USERS_STYLES = (("#56B4E9", "*"), ("#882255", "P"), ("#999933", "X"))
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
    fewest, most = summary["seeds"].agg(["min", "max"])
    figure.suptitle(f"{title}: mean and range of {most if fewest == most else f'{fewest} to {most}'} seeds")
    lines = {line.get_label(): line for axis in axes.flat for line in axis.get_lines()}
    handles, labels = list(lines.values()), list(map(str, lines))
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, handlelength=3.5)
    _save(figure, path)


def draw_growth(growth: pd.DataFrame, path: Path) -> None:
    """A theorem fixes no constant, so its curve is scaled to meet the first point."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplots(2, len(SERIES), sharex=True, sharey="row", squeeze=False)
    for column, (label, series) in zip(axes.T, SERIES.items(), strict=True):
        rows = growth[growth["series"] == label]
        ran, (colour, marker) = rows.dropna(subset="rounds"), _OWN_STYLES[label.partition(",")[0]]
        orders = {"rounds": series.rounds, "queries": series.queries}
        for axis, (measure, order) in zip(column, orders.items(), strict=True):
            curve = ran[f"{measure}_order"] * (ran[measure] / ran[f"{measure}_order"]).iloc[0]
            axis.plot(ran["n"], ran[measure], color=colour, marker=marker, label="measured")
            axis.plot(ran["n"], curve, color="black", linestyle="--", label=f"theorem: {order.text}")
            if measure == "rounds":
                axis.plot(ran["n"], ran["size"], color="grey", linestyle=":", label="items chosen")
            axis.set(xscale="log", yscale="log", xlabel="items n", ylabel=measure)
            axis.label_outer()
            axis.grid(alpha=0.25)
            axis.legend(loc="best", frameon=False, fontsize=9)
        stop = f"\nstopped: more would pass {MOST_SECONDS / 60:g} minutes" if len(ran) < len(rows) else ""
        column[0].set_title(label + stop, fontsize=10)
    figure.suptitle(
        "The published forms, on revenue in generated networks. No feasible set has more than r items.\n"
        "Each theorem's curve is scaled to meet the first point."
    )
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with replace_atomically(path) as temporary:
        figure.savefig(temporary, dpi=100)


def _styles(labels: list[str]) -> dict[str, dict[str, Any]]:
    families: dict[str, list[str]] = {}
    for label in labels:
        families.setdefault(label.partition(",")[0], []).append(label)
    spare, users, styles = iter(_OTHER_STYLES), itertools.cycle(_USERS_STYLES), {}
    for family, members in families.items():
        colour, marker = _OWN_STYLES.get(family) or next(users if ":" in family else spare)
        for label, line in zip(members, _LINES, strict=False):
            fill = colour if line == "-" else "none"
            styles[label] = {"color": colour, "marker": marker, "linestyle": line, "markerfacecolor": fill}
    return styles


def _plot(axis: Axes, table: pd.DataFrame, measure: str, styles: dict[str, dict[str, Any]]) -> None:
    for label, rows in table.groupby("algorithm", sort=False):
        name = f"{label}, published" if label in ("ParSKP", "ParSSP") else label
        name = f"yours, {name}" if ":" in label else name
        axis.plot("limit", measure, data=rows, label=name, **styles[label])
        low, high = rows[f"{measure}_min"], rows[f"{measure}_max"]
        axis.fill_between(rows["limit"], low, high, color=styles[label]["color"], alpha=0.12, linewidth=0)
    limits = table["limit"].unique()
    axis.set_xscale("log" if limits.max() >= 10 * limits.min() else "linear")
    axis.set_xticks(limits, map(str, limits))
    axis.set_xticks([], minor=True)
    axis.set_yscale("linear" if measure == "utility" else "log")
    axis.grid(alpha=0.25)
