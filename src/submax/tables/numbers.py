"""Columns of numbers, by the part that they play."""

import numpy as np

from submax.core.checks import Floats
from submax.files.columns import read_numbers
from submax.files.notes import note
from submax.files.spelling import option
from submax.files.table import Column, Table
from submax.files.wording import counted, quoted

_LARGEST = np.float64(1e30)


def read_amounts(table: Table, name: str, role: str) -> Floats:
    """Costs or weights."""
    amounts = read_numbers(table, name)
    for row in np.flatnonzero(amounts < 0)[:1]:
        raise ValueError(f"{table.place(row, name)}: the {role} {amounts[row]:g} is below 0; correct it")
    if role == "weight" and not amounts.any():
        raise ValueError(f"{table.source}: every weight in column {quoted(name)} is 0; use another")
    return amounts


def read_filled(table: Table, name: str, fill: bool, remedy: str = "correct it") -> Floats:
    """A column of numbers, with the median in its gaps if `fill`."""
    gap_remedy = f"fill it in, or give {option('fill_missing', True)}"
    values = read_numbers(table, name, remedy=remedy, gap_remedy=gap_remedy, gaps=fill)
    refuse_huge(table, name, values[:, None])
    gaps = np.isnan(values)
    if gaps.all():
        raise ValueError(f"{table.source}: column {quoted(name)} has no numbers; use another")
    if gaps.any():
        values[gaps] = median = np.median(values[~gaps])
        note(f"Filled {counted(int(gaps.sum()), 'gap')} in {quoted(name)} with the median, {median:g}.")
    return values


def refuse_huge(table: Table, name: str, matrix: Column) -> None:
    """Such numbers are usually codes for "unknown", and their squares would overflow."""
    huge = ((matrix > _LARGEST) | (matrix < -_LARGEST)).any(axis=1)
    if huge.any():
        place = table.place(int(huge.argmax()), name)
        raise ValueError(f"{place}: a number is beyond {_LARGEST:g}; correct it, or rescale the column")


def rounded(value: float) -> float:
    """To two digits, so that a stated default is easy to type in."""
    return float(f"{value:.2g}")
