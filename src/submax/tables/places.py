"""Latitude and longitude."""

import re

import numpy as np

from submax.core.checks import Floats
from submax.files.columns import kind_of, read_numbers
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import fold
from submax.geometry.metrics import EARTH_RADIUS

_AXES = re.compile(r"lat|latitude"), re.compile(r"lon|lng|long|longitude")


def coordinate_pairs(table: Table, names: list[str]) -> list[tuple[str, str]]:
    """The columns that are named alike but for a word such as lat and one such as lon."""
    found: tuple[dict[tuple[str, ...], str], ...] = {}, {}
    for name in names:
        words = re.findall(r"[^\W_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))
        for axis, by_rest in zip(_AXES, found, strict=True):
            if any(map(axis.fullmatch, words)) and kind_of(table, name) == "number":
                by_rest.setdefault(tuple(word for word in words if not axis.fullmatch(word)), name)
    return [(name, found[1][rest]) for rest, name in found[0].items() if found[1].get(rest, name) != name]


def read_coordinates(table: Table, pair: tuple[str, str]) -> Floats:
    """A gap is never filled: the median would put a place where none is."""
    columns = [read_numbers(table, name, gap_remedy="fill it in, or drop the row") for name in pair]
    degrees = np.column_stack(columns)
    for row, axis in np.argwhere(np.abs(degrees) > (90, 360))[:1]:
        cause = "a longitude lies from -360 to 360" if axis else "a latitude lies from -90 to 90"
        raise ValueError(
            f"{table.place(row, pair[axis])} is {degrees[row, axis]:g}, but {cause}; swap the columns' names if they "
            f"are the wrong way round, or give {option('scale', 'none')} if they are not degrees"
        )
    return degrees


def in_space(degrees: Floats) -> Floats:
    """Points in kilometres, whose straight distances rise with those on the globe."""
    latitude, longitude = np.radians(degrees).T
    rings = np.cos(latitude)
    axes = [rings * np.cos(longitude), rings * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(axes)
