"""`submax demo`: summarise the handwritten digits that come with scikit-learn."""

import argparse
from pathlib import Path
from typing import Any

_BUDGET = 20
_PER_DIGIT = 2


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="summarise 1,797 handwritten digits, with a picture and a report",
        description="Summarise scikit-learn's digit images under a budget, and under a quota for each digit.",
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    args.out.mkdir(parents=True, exist_ok=True)
    from sklearn.datasets import load_digits

    import submax as sm
    from submax.report import write_image_report
    from submax.result import percent, uninterrupted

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
            figures = (
                f"{len(result.selected):>7}{result.value:>10.2f}{result.rounds:>9,}{result.queries:>10,}"
            )
            print(f"  {name:<10}{figures}   at least {percent(1 - result.gap)}, proven", flush=True)
        summaries[title] = result

    picture, report = args.out / "submax-demo.png", args.out / "submax-demo.html"
    _draw(picture, images, labels, summaries)
    write_image_report(report, images, objective, result, title="digits", labels=labels, per_label=_PER_DIGIT)
    print("\nA round is a batch of queries that could all run at once.")
    print(f"Wrote the chosen images to {picture}, and a report to {report}")
    return 0


def _draw(path: Path, images: Any, labels: Any, summaries: dict[str, Any]) -> None:
    from matplotlib.figure import Figure

    from submax.core.storage import replace_atomically
    from submax.result import percent

    columns = max(len(result.selected) for result in summaries.values())
    figure = Figure(figsize=(0.45 * columns, 0.95 * len(summaries)), layout="constrained")
    panels = figure.subfigures(len(summaries), squeeze=False).flat
    for panel, (title, result) in zip(panels, summaries.items(), strict=True):
        proof = f"at least {percent(1 - result.gap)} of the optimum, proven"
        panel.suptitle(
            f"{title}: {len(result.selected)} of {len(images):,} images, {proof}", x=0.005, ha="left"
        )
        cells = panel.subplots(1, columns)
        for cell in cells:
            cell.set_axis_off()
        for cell, item in zip(cells, sorted(result.selected, key=lambda item: labels[item]), strict=False):
            cell.imshow(images[item], cmap="gray_r")
    with replace_atomically(path) as temporary:
        figure.savefig(temporary, dpi=110)
