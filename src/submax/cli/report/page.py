"""Fills the template."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image

import submax as sm
from submax.cli.dataset import THUMBNAIL_SIDE, Dataset
from submax.cli.features import Features
from submax.cli.limits import Budget, Limits, Quota
from submax.cli.objectives import Goal
from submax.cli.outcome import Outcome, amount, number
from submax.cli.report import charts
from submax.core.storage import replace_atomically
from submax.files.columns import kind_of
from submax.files.table import make_table
from submax.files.wording import printable

_MOST_LISTED = 1000
_MOST_PICTURES_ON_MAP = 60
_LONGEST_CELL = 300


@dataclass(frozen=True)
class _Item:
    cells: list[str]
    name: str
    picture: str | None
    tiny: bool  # Enlarged, its pixels should stay sharp.


def write_report(path: Path, outcome: Outcome, notes: Sequence[str] = ()) -> None:
    """Replace `path` with a page that needs no other file, no script and no network."""
    result, shown = outcome.result, outcome.shown_rows()
    listed = shown.take(np.arange(min(len(shown), _MOST_LISTED)))
    rows = zip(*(listed.texts(name) for name in listed.columns), strict=True)
    items = [_item(outcome.dataset, item, row) for item, row in zip(result.selected, rows, strict=False)]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "amount": amount, "printable": printable}
    page = environment.get_template("report.html").render(
        outcome=outcome,
        result=result,
        map=charts.draw_map(outcome),
        curve=charts.draw_curve(outcome),
        width=charts.WIDTH,
        height=charts.HEIGHT,
        totals=outcome.limits.totals_used(result.selected),
        quotas=outcome.limits.quotas_used(result.selected),
        columns=[(name, kind_of(listed, name) == "number") for name in listed.columns],
        hidden=len(outcome.rows().columns) - len(shown.columns),
        items=items,
        pictures_on_map=outcome.dataset.picture is not None and len(items) <= _MOST_PICTURES_ON_MAP,
        notes=notes,
        version=version("submax"),
    )
    with replace_atomically(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def write_image_report(
    path: str | Path,
    images: np.ndarray,
    objective: sm.Objective,
    result: sm.Result,
    *,
    title: str,
    purpose: str = "every image should be close to a chosen one",
    labels: Sequence[object] | np.ndarray | None = None,
    per_label: int | None = None,
    size: int | None = None,
    costs: np.ndarray | None = None,
    budget: float | None = None,
    notes: Sequence[str] = (),
) -> None:
    """The report for images in memory: (n, height, width) or (n, height, width, 3), brightest at their maximum.

    `per_label`, `size` and `budget` are the limits under which `result` was found.
    """
    pixels = np.rint(images * (255 / (images.max() or 1))).astype(np.uint8)
    columns: dict[str, object] = {"image": [f"image {item}" for item in range(len(images))]}
    quotas, budgets = [], []
    if labels is not None:
        columns["label"] = names = [str(label) for label in labels]
        if per_label is not None:
            quotas.append(Quota("label", [[name] for name in names], dict.fromkeys(names, per_label)))
    if costs is not None and budget is not None:
        columns["cost"] = [f"cost {number(cost, digits=3)}" for cost in costs]
        budgets.append(Budget("cost", costs, budget))
    dataset = Dataset(
        title, "image", make_table(title, columns), picture=lambda i: Image.fromarray(pixels[i])
    )
    features = Features(images.reshape(len(images), -1), [], by_direction=False)
    goal = Goal(objective, type(objective).__name__, purpose, features, None)
    write_report(Path(path), Outcome(dataset, Limits(size, budgets, quotas), goal, result), notes)


def _item(dataset: Dataset, item: int, row: Sequence[str]) -> _Item:
    cells = [printable(" ".join(text.split()), _LONGEST_CELL) for text in row]
    name = printable(", ".join(cells[:3]), 100)
    if dataset.picture is None:
        return _Item(cells, name, None, False)
    image, data = dataset.picture(int(item)), io.BytesIO()
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    tiny = max(image.size) <= 64
    kind = "png" if tiny else "jpeg"
    Image.fromarray(np.asarray(image)).save(data, kind, quality=85)  # A copy without the photo's metadata.
    return _Item(cells, name, f"data:image/{kind};base64,{base64.b64encode(data.getvalue()).decode()}", tiny)
