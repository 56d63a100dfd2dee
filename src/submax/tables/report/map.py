"""Coordinates for the map of all the items. The template draws it."""

from dataclasses import dataclass

import numpy as np

from submax.catalog import SERVING
from submax.core.checks import Floats
from submax.tables.choice import Choice
from submax.tables.report.charts import HEIGHT, WIDTH
from submax.tables.report.layout import Layout, lay_out
from submax.tables.service import NOBODY

_MARGIN = 16
_MOST_COLOURS = 6
_MOST_DOTS_AS_THEY_ARE = 20_000
_MOST_LINKS = 3000


@dataclass(frozen=True)
class Layer:
    label: str
    colour: int  # From 1, or 0 for grey.
    dots: str  # A path.


@dataclass(frozen=True)
class Map:
    layers: list[Layer]
    dot_size: float
    dot_opacity: float
    chosen: list[tuple[float, float]]
    links: str  # A path from each item to the chosen one that serves it.
    ruler: tuple[float, str] | None  # Its length on the page, and on the ground.
    caption: str


def draw_map(choice: Choice) -> Map:
    layout, chosen = lay_out(choice), choice.result.selected
    n, caption = len(layout.items), layout.caption
    points = layout.items if layout.places is None else np.vstack([layout.items, layout.places])
    if not layout.is_to_scale:  # A few far outliers would leave the rest in one blot.
        low, high = np.quantile(points, [0.0005, 0.9995], axis=0)
        near = np.clip(points, low - 0.1 * (high - low), high + 0.1 * (high - low))
        caption += " Far outliers are drawn at the edge." if (near != points).any() else ""
        points = near
    spots, stretch = _on_page(points, layout.is_to_scale)
    served, links = spots if layout.places is None else spots[n:], ""
    if layout.is_to_scale and choice.goal.kind in SERVING:
        ranks = choice.service.ranks
        linked = np.flatnonzero(ranks != NOBODY)
        linked = np.random.default_rng(0).permutation(linked)[:_MOST_LINKS]
        ends = np.hstack([served[linked], spots[chosen[ranks[linked]]]]).round(1).tolist()
        links = "".join(f"M{a:g} {b:g}L{c:g} {d:g}" for a, b, c, d in ends)
        some = f"{_MOST_LINKS:,} of them, drawn by chance," if len(linked) == _MOST_LINKS else "each"
        caption += f" A line joins {some} to the chosen {choice.dataset.noun} that serves it."
    groups = _groups(choice, layout)
    layers = [Layer(label, colour, _dots(spots[own], len(spots))) for label, colour, own in groups]
    size, opacity = (6.0, 0.75) if len(spots) <= 300 else (4.0, 0.55) if len(spots) <= 5000 else (2.2, 0.5)
    marks = [(x, y) for x, y in spots[chosen].round(1).tolist()]
    return Map(layers, size, opacity, marks, links, _ruler(stretch) if layout.is_in_km else None, caption)


def _groups(choice: Choice, layout: Layout) -> list[tuple[str, int, np.ndarray]]:
    """Labels, colours and members. Groups have colours if there are few, and no item is in two."""
    n = len(layout.items)
    if layout.places is not None:
        is_missed = choice.service.ranks == NOBODY
        groups = [
            ("places", 0, n + np.flatnonzero(~is_missed)),
            ("not reached", 6, n + np.flatnonzero(is_missed)),
        ]
        groups.append(("other sites", 1, np.setdiff1d(np.arange(n), choice.result.selected)))
        return [group for group in groups if len(group[2])]
    for quota in choice.limits.quotas:
        labels = sorted({label for row in quota.labels for label in row})
        if len(labels) <= _MOST_COLOURS and all(len(row) == 1 for row in quota.labels):
            own = np.array([row[0] for row in quota.labels], object)
            return [(label, colour, np.flatnonzero(own == label)) for colour, label in enumerate(labels, 1)]
    return [(f"all {choice.dataset.noun}s", 0, np.arange(n))]


def _on_page(points: Floats, is_to_scale: bool) -> tuple[Floats, float]:
    """The spots, and how long one unit is from left to right."""
    spans, room = np.ptp(points, axis=0), np.array([WIDTH, HEIGHT]) - 2 * _MARGIN
    stretch = np.divide(room, spans, out=np.zeros(2), where=spans > 0)
    if is_to_scale and spans.any():
        stretch[:] = stretch[spans > 0].min()
    offsets = (points - points.min(axis=0) - spans / 2) * stretch
    return np.array([WIDTH, HEIGHT]) / 2 + offsets * (1, -1), float(stretch[0])


def _ruler(stretch: float) -> tuple[float, str] | None:
    if not stretch:
        return None
    longest = WIDTH / 5 / stretch
    decade = 10 ** np.floor(np.log10(longest))
    kilometres = max(digit * decade for digit in (1, 2, 5) if digit * decade <= longest)
    label = f"{kilometres:,g} km" if kilometres >= 1 else f"{1000 * kilometres:g} m"
    return round(kilometres * stretch, 1), label


def _dots(spots: Floats, count: int) -> str:
    """Strokes without length. Of many, one a pixel is drawn, so the page stays small however large the count is."""
    spots = np.unique(spots.round(1 if count <= _MOST_DOTS_AS_THEY_ARE else 0), axis=0)
    return "".join(f"M{a:g} {b:g}h0" for a, b in spots.tolist())
