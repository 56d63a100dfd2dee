"""Coordinates for the two SVG charts. The template draws them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from submax.core.checks import Floats
from submax.report.layout import lay_out
from submax.tasks.choice import Choice, number

WIDTH, HEIGHT = 480, 380
_MAP_MARGIN = 16
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 18, 26, 46
_MOST_COLOURS = 6
_MOST_DOTS_AS_THEY_ARE = 20_000


@dataclass(frozen=True)
class Map:
    layers: list[tuple[str | None, str]]  # A label, if items are coloured by group, and a path of dots.
    dot_size: float
    dot_opacity: float
    chosen: list[tuple[float, float]]
    caption: str


@dataclass(frozen=True)
class Curve:
    path: str
    end: tuple[float, float]
    bound: float | None
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    caption: str
    left: int = _LEFT
    right: int = WIDTH - _RIGHT
    bottom: int = HEIGHT - _BOTTOM


@dataclass(frozen=True)
class Scale:
    """Random, found and bound on one scale, as percentages of its length."""

    marks: list[tuple[str, float]]  # What each is, and its place.
    start: float  # The value at its left end.


def draw_scale(choice: Choice) -> Scale | None:
    result = choice.result
    figures = {"random": result.baseline, "found": result.value, "bound": result.upper_bound}
    known = {name: value for name, value in figures.items() if value is not None}
    if len(known) < 2:
        return None
    low, high = min(known.values()), max(known.values())
    span = high - low or abs(high) or 1.0
    # It starts a little below the lowest: from 0, the three would often lie on one spot.
    start = low - span / 6 if high > low else low - span
    start = max(start, 0.0) if low >= 0 and high > 0 else start
    places = {name: round(100 * (value - start) / (high - start), 2) for name, value in known.items()}
    return Scale(list(places.items()), start)


def draw_map(choice: Choice) -> Map:
    points, caption = lay_out(choice)
    n, chosen = len(points), choice.result.selected
    # A few far outliers would leave the rest in one blot.
    low, high = np.quantile(points, [0.0005, 0.9995], axis=0)
    near = np.clip(points, low - 0.1 * (high - low), high + 0.1 * (high - low))
    if (near != points).any():
        caption += " Far outliers are drawn at the edge."
    x = _spread(near[:, 0], _MAP_MARGIN, WIDTH - _MAP_MARGIN)
    y = _spread(near[:, 1], HEIGHT - _MAP_MARGIN, _MAP_MARGIN)
    layers = [(label, _dots(x[members], y[members], n)) for label, members in _colour_groups(choice, n)]
    size, opacity = (7.0, 0.7) if n <= 300 else (4.0, 0.55) if n <= 5000 else (2.2, 0.5)
    marks = list(zip(x[chosen].round(1).tolist(), y[chosen].round(1).tolist(), strict=True))
    return Map(layers, size, opacity, marks, caption)


def draw_curve(choice: Choice) -> Curve:
    result = choice.result
    values = np.asarray(choice.goal.objective.prefix_values(result.selected))
    count, bound = len(values) - 1, result.upper_bound
    low, high = min(values.min(), 0.0), max(values.max(), bound or 0.0)
    high = high if high > low else low + 1

    def place_x(taken: Floats) -> Floats:
        return np.interp(taken, [0, max(count, 1)], [_LEFT, WIDTH - _RIGHT]).round(1)

    def place_y(value: Floats) -> Floats:
        return np.interp(value, [low, high], [HEIGHT - _BOTTOM, _TOP]).round(1)

    taken = np.unique(np.linspace(0, count, 2 * WIDTH).round().astype(np.int64))
    x, y = place_x(taken.astype(np.float64)), place_y(values[taken])
    x_ticks, y_ticks = _ticks(0, max(count, 1), whole=True), _ticks(low, high, whole=False)
    caption = "The value after each item of the list below."
    if values[-1] > 0 and (enough := int(np.argmax(values >= 0.9 * values[-1]))) < count:
        caption += f" It takes {enough:,} to reach 90% of the final value."
    return Curve(
        path="M" + "L".join(f"{a:g} {b:g}" for a, b in zip(x, y, strict=True)),
        end=(float(x[-1]), float(y[-1])),
        bound=None if bound is None else float(place_y(np.array(bound))),
        x_ticks=list(zip(place_x(x_ticks).tolist(), map(_tick_label, x_ticks), strict=True)),
        y_ticks=list(zip(place_y(y_ticks).tolist(), map(_tick_label, y_ticks), strict=True)),
        caption=caption,
    )


def _colour_groups(choice: Choice, n: int) -> list[tuple[str | None, np.ndarray]]:
    """The members of each group, if there are few and no item is in two."""
    for quota in choice.limits.quotas:
        labels = sorted({label for row in quota.labels for label in row})
        if len(labels) <= _MOST_COLOURS and all(len(row) == 1 for row in quota.labels):
            return [(label, np.array([row[0] == label for row in quota.labels])) for label in labels]
    return [(None, np.ones(n, bool))]


def _spread(values: Floats, start: float, end: float) -> Floats:
    if not np.ptp(values):
        return np.full(len(values), (start + end) / 2)
    return np.interp(values, [values.min(), values.max()], [start, end])


def _dots(x: Floats, y: Floats, n: int) -> str:
    """Strokes without length. Of many, one a pixel is drawn, so the page stays small however large n is."""
    spots = np.unique(np.column_stack([x, y]).round(1 if n <= _MOST_DOTS_AS_THEY_ARE else 0), axis=0)
    return "".join(f"M{a:g} {b:g}h0" for a, b in spots.tolist())


def _ticks(low: float, high: float, *, whole: bool) -> Floats:
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _tick_label(value: float) -> str:
    return (
        number(value, digits=3) if abs(value) < 1e6 else f"{value:.3g}".replace("e+0", "e").replace("e+", "e")
    )
