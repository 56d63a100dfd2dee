"""`select`, and what it returns."""

import os
import sys
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from submax.core.checks import Items
from submax.files.frames import as_frame
from submax.files.table import library_of
from submax.result import CoverResult, Result
from submax.tables.choice import Choice, is_unfinished
from submax.tables.destinations import check_destinations, files_of, write
from submax.tables.options import Options
from submax.tables.pipeline import choose
from submax.tables.terminal import rows_text, summary_text

_ROWS_SHOWN = 20


def select(data: Any, *, quiet: bool = True, **options: Any) -> "TableChoice":
    """Choose the best rows of a table.

    Args:
        data: A pandas or Polars frame, an array, a list of texts, or the path of anything that `submax select` reads.
        quiet: False prints each default as it is taken, and the progress. The defaults are in `notes` either way.
        **options: Those of `submax select`, with underscores: `size`, `text`, `cost` and `budget`, `group` and
            `per_group` or `at_least`, `score`, and so on. One that can be repeated takes a list, and a quota
            may be a mapping from label to number. `submax select --help` lists them all.
            `certify=False` is its `--no-certify`. `quotas` is a path or a frame of column, value, least and most.
            `constraint` adds any constraint to the limits; its items are the rows' positions, from 0.

    Raises:
        InfeasibleError: No selection meets all the limits.
        OSError: A file could not be written. Any error while writing has the selection as its `choice`.

    Examples:
        >>> towns = pd.DataFrame({"town": list("ABCDEF"), "x": [0, 1, 2, 20, 21, 22]})
        >>> sorted(sm.select(towns, size=2).rows["town"])
        ['B', 'E']
    """
    settings = Options.of(data, options)
    if settings.output == "-":
        raise ValueError("output= must name a file")

    is_heard = not quiet and sys.stderr is not None

    def tell(text: str) -> None:
        if is_heard:
            print(text, file=sys.stderr)

    delivery = choose(settings, tell, progress=is_heard)
    choice = TableChoice(delivery.choice, settings, delivery.notes)
    if failure := delivery.failure:
        vars(failure).update(choice=choice, result=choice.result)
        failure.add_note("The selection is not lost: it is this error's .choice.")
        raise failure
    if is_unfinished(choice.result):
        warnings.warn(delivery.warning(), stacklevel=2)
    return choice


class TableChoice:
    """What `select` returns. It prints a summary, and in a notebook shows that with a map.

    Attributes:
        result: The `Result`, or with `cover` the `CoverResult`. Its `selected` holds the rows' positions.
        notes: Every default that was taken, with the keyword that changes it.
    """

    def __init__(self, choice: Choice, options: Options, notes: list[str]) -> None:
        self._choice, self._options, self.notes = choice, options, notes
        self.result: Result | CoverResult = choice.result
        self._rows = _chosen_part(options.input, choice)  # Now, since the caller may change the frame.

    @cached_property
    def rows(self) -> Any:
        """The chosen rows, in the type that was given. For a path, a pandas frame that is indexed by position."""
        return as_frame(self._choice.rows(), self.result.selected) if self._rows is None else self._rows

    @property
    def counts(self) -> Items:
        """For facility location and medoids: how many rows each chosen one stands for, itself included."""
        return np.asarray(self._choice.service.totals(len(self.result.selected)))

    @cached_property
    def assignments(self) -> Any:
        """For facility location and medoids: a frame with every row's representative, and how near that is."""
        return _like(self._options.input, as_frame(self._choice.assignments()))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page about the selection, which needs no other file."""
        options = replace(self._options, output=None, assignments=None, report=os.fspath(path))
        check_destinations(options)
        write(self._choice, files_of(options), self.notes)

    def __repr__(self) -> str:
        rows = rows_text(self._choice, _ROWS_SHOWN, mentions_output=False)
        return f"{rows}\n\n{summary_text(self._choice)}"

    def _repr_html_(self) -> str:
        from submax.tables.report.page import notebook_html

        return notebook_html(self._choice, self.notes, _ROWS_SHOWN)


def _chosen_part(data: Any, choice: Choice) -> Any:
    """None for a path, which has no rows of its own."""
    items, library = np.array(choice.result.selected), library_of(data)
    if choice.dataset.routes:  # The items are sites, and not the frame's rows.
        return _like(data, as_frame(choice.rows(), items)) if library else None
    if isinstance(data, list | tuple):
        return [data[item] for item in items]
    if sparse.issparse(data):
        return sparse.csr_array(data)[items]
    if not library:
        return data[items] if isinstance(data, np.ndarray) else None
    rows = data.iloc[items].copy() if library == "pandas" else data[items]
    if not (choice.with_counts and hasattr(rows, "columns")):
        return rows
    if library == "pandas":
        return rows.assign(**choice.counts())
    return rows.with_columns(sys.modules["polars"].Series(*own) for own in choice.counts().items())


def _like(data: Any, frame: pd.DataFrame) -> Any:
    return sys.modules["polars"].from_pandas(frame) if library_of(data) == "polars" else frame
