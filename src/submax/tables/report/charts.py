"""Coordinates for the scale and the curve. The template draws them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from submax.core.checks import Floats
from submax.files.wording import number
from submax.result import CoverResult
from submax.tables.findings import Findings

WIDTH, HEIGHT = 480, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 18, 26, 46


@dataclass(frozen=True)
class Curve:
    path: str
    end: tuple[float, float]
    bound: float | None
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    title: str
    bound_words: str
    caption: str
    left: int = _LEFT
    right: int = WIDTH - _RIGHT
    bottom: int = HEIGHT - _BOTTOM


@dataclass(frozen=True)
class Scale:
    """Random, found and bound on one scale, as percentages of its length."""

    marks: list[tuple[str, float]]  # What each is, and its place.
    start: float  # The value at its left end.


def draw_scale(findings: Findings) -> Scale | None:
    known = findings.figures
    if len(known) < 2:
        return None
    low, high = min(known.values()), max(known.values())
    span = high - low or abs(high) or 1.0
    # It starts a little below the lowest: from 0, the three would often lie on one spot.
    start = low - span / 6 if high > low else low - span
    if low >= 0 and high > 0:
        start = 0.0 if findings.is_cost else max(start, 0.0)
    places = {name: round(100 * (value - start) / (high - start), 2) for name, value in known.items()}
    return Scale(list(places.items()), start)


def draw_curve(findings: Findings) -> Curve:
    choice, result = findings.choice, findings.choice.result
    values = np.asarray(choice.goal.objective.prefix_values(result.selected))
    count, bound = len(values) - 1, findings.figures.get("bound")
    words = f"no selection exceeds this{findings.proviso}"
    # Without a medoid there is no distance.
    first = int(choice.goal.kind == "medoids" and count > 0)
    if isinstance(result, CoverResult):
        bound, words = result.target, "the target"
    elif findings.is_cost:
        values, words = -values, f"no selection goes below this{findings.proviso}"
    ends = values[first:].min(), values[first:].max(), bound or 0.0, 0.0
    low, high = min(ends), max(ends)
    high = high if high > low else low + 1

    def place_x(taken: Floats) -> Floats:
        return np.interp(taken, [0, max(count, 1)], [_LEFT, WIDTH - _RIGHT]).round(1)

    def place_y(value: Floats) -> Floats:
        return np.interp(value, [low, high], [HEIGHT - _BOTTOM, _TOP]).round(1)

    taken = np.unique(np.linspace(first, count, 2 * WIDTH).round().astype(np.int64))
    x, y = place_x(taken.astype(np.float64)), place_y(values[taken])
    x_ticks, y_ticks = _ticks(0, max(count, 1), whole=True), _ticks(low, high, whole=False)
    measure = "value" if findings.is_cover else findings.measure
    caption = f"The {measure} after each {choice.dataset.noun} of the list below."
    if not first and values[-1] > 0 and (enough := int(np.argmax(values >= 0.9 * values[-1]))) < count:
        caption += f" It takes {enough:,} to reach 90% of the final value."
    return Curve(
        path="M" + "L".join(f"{a:g} {b:g}" for a, b in zip(x, y, strict=True)),
        end=(float(x[-1]), float(y[-1])),
        bound=None if bound is None else float(place_y(np.array(bound))),
        x_ticks=list(zip(place_x(x_ticks).tolist(), map(_tick_label, x_ticks), strict=True)),
        y_ticks=list(zip(place_y(y_ticks).tolist(), map(_tick_label, y_ticks), strict=True)),
        title=measure.capitalize(),
        bound_words=words,
        caption=caption,
    )


def _ticks(low: float, high: float, *, whole: bool) -> Floats:
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _tick_label(value: float) -> str:
    return (
        number(value, digits=3) if abs(value) < 1e6 else f"{value:.3g}".replace("e+0", "e").replace("e+", "e")
    )
