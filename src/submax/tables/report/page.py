"""Fills the templates."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image

from submax import __version__
from submax.core.storage import replace_atomically
from submax.files.columns import kind_of
from submax.files.spelling import option
from submax.files.table import make_table
from submax.files.wording import amount, number, printable
from submax.objectives import Objective
from submax.result import Result
from submax.tables.choice import Choice
from submax.tables.dataset import THUMBNAIL_SIDE, Dataset
from submax.tables.features import TableFeatures
from submax.tables.findings import Findings
from submax.tables.goal import TableGoal
from submax.tables.groups import Quota
from submax.tables.limits import TableLimits
from submax.tables.report import charts
from submax.tables.report.map import draw_map

_MOST_LISTED = 1000
_MOST_PICTURES_ON_MAP = 60
_LONGEST_CELL = 300


@dataclass(frozen=True)
class _Item:
    cells: list[str]
    name: str
    picture: str | None
    tiny: bool  # Enlarged, its pixels should stay sharp.


def write_report(path: Path, choice: Choice, notes: Sequence[str] = ()) -> None:
    """Replace `path` with a page that needs no other file, no script and no network."""
    findings = Findings(choice)
    drawn = {"scale": charts.draw_scale(findings), "curve": charts.draw_curve(findings)}
    page = _render("report.html", findings, notes, _MOST_LISTED, version=__version__, **drawn)
    with replace_atomically(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def notebook_html(choice: Choice, notes: Sequence[str], most_rows: int) -> str:
    return _render("notebook.html", Findings(choice), notes, most_rows)


def _render(template: str, findings: Findings, notes: Sequence[str], most_rows: int, **more: object) -> str:
    choice = findings.choice
    shown = choice.shown_rows()
    listed = shown.take(np.arange(min(len(shown), most_rows)))
    rows = zip(*(listed.texts(name) for name in listed.columns), strict=True)
    items = [_item(choice.dataset, *own) for own in zip(choice.result.selected, rows, strict=False)]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "amount": amount, "printable": printable, "option": option}
    return environment.get_template(template).render(
        choice=choice,
        findings=findings,
        result=choice.result,
        noun=choice.dataset.noun,
        map=draw_map(choice),
        width=charts.WIDTH,
        height=charts.HEIGHT,
        columns=[(name, kind_of(listed, name) == "number") for name in listed.columns],
        hidden=len(choice.rows().columns) - len(shown.columns),
        items=items,
        pictures_on_map=choice.dataset.picture and len(shown) <= min(most_rows, _MOST_PICTURES_ON_MAP),
        notes=notes,
        **more,
    )


def write_image_report(
    path: str | Path,
    images: np.ndarray,
    objective: Objective,
    result: Result,
    *,
    title: str,
    labels: Sequence[object] | np.ndarray,
    per_label: int,
) -> None:
    """The report for grey images in memory, brightest at their maximum, chosen with `per_label` of each label."""
    pixels, names = np.rint(images * (255 / (images.max() or 1))).astype(np.uint8), list(map(str, labels))
    table = make_table(title, {"image": [f"image {item}" for item in range(len(images))], "label": names})
    dataset = Dataset(title, "image", table, picture=lambda item: Image.fromarray(pixels[item]))
    limits = TableLimits(quotas=[Quota("label", [[name] for name in names], dict.fromkeys(names, per_label))])
    features = TableFeatures(images.reshape(len(images), -1), [], "euclidean")
    goal = TableGoal(objective, "facility-location", "every image should be close to a chosen one", features)
    write_report(Path(path), Choice(dataset, limits, goal, result))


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
