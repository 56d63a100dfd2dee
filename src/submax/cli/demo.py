"""`submax demo`: place depots among made-up towns, and summarise the digits that come with scikit-learn."""

import argparse
from pathlib import Path
from typing import Any

_DEPOTS = 4
_BUDGET = 20
_PER_DIGIT = 2


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="two small examples, with their data and reports",
        description="Place depots among made-up towns. Then summarise scikit-learn's digit images under a budget, "
        "and under a quota for each digit.",
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    args.out.mkdir(parents=True, exist_ok=True)
    _place_depots(args.out)
    _summarise_digits(args.out)
    return 0


def _place_depots(out: Path) -> None:
    import numpy as np
    import pandas as pd

    import submax as sm
    from submax.core.storage import replace_atomically
    from submax.result import percent, uninterrupted

    rng = np.random.default_rng(0)
    towns = pd.DataFrame({"lat": rng.uniform(47, 55, 400), "lon": rng.uniform(4, 17, 400)}).round(2)
    towns["people"] = rng.integers(1000, 50_000, 400)
    table, report = out / "submax-towns.csv", out / "submax-towns.html"
    with replace_atomically(table) as temporary:
        towns.to_csv(temporary, index=False)
    print(f"Placing {_DEPOTS} depots among 400 made-up towns, so that people have the least way to go.\n")
    best = sm.select(table, size=_DEPOTS, weight="people")
    greedy = sm.select(table, size=_DEPOTS, weight="people", algorithm="greedy")
    assert isinstance(best.result, sm.Result) and isinstance(greedy.result, sm.Result)
    found = uninterrupted(best.result)
    assert found.baseline is not None and found.gap is not None
    values = {"random": found.baseline, "greedy": uninterrupted(greedy.result).value, "auto": found.value}
    for name, value in values.items():
        print(f"  {name:<10}{-value / towns['people'].sum():.0f} km a person")
    best.report(report)
    saving = percent(round(found.gap, 9), up=True)
    print(f"\nAt most {saving} more could be saved, proven. Wrote {table} and {report}\n")


def _summarise_digits(out: Path) -> None:
    from sklearn.datasets import load_digits

    import submax as sm
    from submax.result import percent, uninterrupted
    from submax.tables.report.page import write_image_report

    digits = load_digits()
    images, labels, n = digits.images, digits.target, len(digits.target)
    objective = sm.FacilityLocation(sm.similarity(digits.data), redundancy=1 / n)
    ink = digits.data.sum(axis=1) / digits.data.sum(axis=1).mean()
    print(
        f"Summarising {n:,} images of digits: each should look like a chosen one, and the chosen should differ."
    )

    summaries = {}
    for title, constraint, parallel in (
        (f"Within the ink of {_BUDGET} average images", sm.Knapsack(ink, _BUDGET), "parskp"),
        (f"At most {_PER_DIGIT} of each digit", sm.Quotas(labels, _PER_DIGIT), "parssp"),
    ):
        print(
            f"\n{title}\n  {'algorithm':<10}{'images':>7}{'value':>10}{'rounds':>9}{'queries':>10}   of the optimum"
        )
        for name in ("greedy", parallel, "auto"):
            result = uninterrupted(sm.maximize(objective, constraint, algorithm=name))
            assert result.gap is not None
            counts = f"{result.rounds:>9,}{result.queries:>10,}"
            figures = f"{len(result.selected):>7}{result.value:>10.2f}{counts}"
            print(f"  {name:<10}{figures}   at least {percent(1 - result.gap)}, proven", flush=True)
        summaries[title] = result

    picture, report = out / "submax-demo.png", out / "submax-demo.html"
    _draw(picture, images, labels, summaries)
    write_image_report(report, images, objective, result, title="digits", labels=labels, per_label=_PER_DIGIT)
    print("\nA round is a batch of queries that could all run at once.")
    print(f"Wrote the chosen images to {picture}, and a report to {report}")


def _draw(path: Path, images: Any, labels: Any, summaries: dict[str, Any]) -> None:
    from matplotlib.figure import Figure

    from submax.core.storage import replace_atomically
    from submax.result import percent

    columns = max(len(result.selected) for result in summaries.values())
    figure = Figure(figsize=(0.45 * columns, 0.95 * len(summaries)), layout="constrained")
    panels = figure.subfigures(len(summaries), squeeze=False).flat
    for panel, (title, result) in zip(panels, summaries.items(), strict=True):
        proof = f"at least {percent(1 - result.gap)} of the optimum, proven"
        heading = f"{title}: {len(result.selected)} of {len(images):,} images, {proof}"
        panel.suptitle(heading, x=0.005, ha="left")
        cells = panel.subplots(1, columns)
        for cell in cells:
            cell.set_axis_off()
        for cell, item in zip(cells, sorted(result.selected, key=lambda item: labels[item]), strict=False):
            cell.imshow(images[item], cmap="gray_r")
    with replace_atomically(path) as temporary:
        figure.savefig(temporary, dpi=110)
