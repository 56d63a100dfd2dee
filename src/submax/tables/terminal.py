"""A selection as text for people."""

import textwrap
import unicodedata
from functools import partial

import numpy as np

from submax.files.columns import kind_of
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import counted, listing, number, printable
from submax.result import CoverResult
from submax.tables.choice import Choice, is_unfinished
from submax.tables.findings import Findings

_WIDEST_CELL = 80
_MOST_LABELS = 30
_LINE = 100


def rows_text(choice: Choice, most: int | None = None, *, mentions_output: bool = True) -> str:
    shown = choice.shown_rows()
    listed = shown.take(np.arange(len(shown))[:most])
    columns = [_aligned(listed, name) for name in listed.columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if len(listed) < len(shown):
        lines.append(f"(and {len(shown) - len(listed):,} more)")
    if mentions_output and (hidden := [name for name in choice.rows().columns if name not in shown.columns]):
        lines.append(f"({option('output')} also writes {listing(hidden, 4)})")
    return "\n".join(lines)


def summary_text(choice: Choice) -> str:
    result, limits, findings = choice.result, choice.limits, Findings(choice)
    basis = f", on {choice.goal.basis}, not all pairs" if choice.goal.basis else ""
    random = f"; a random selection scores {findings.shown('random')}" if "random" in findings.figures else ""
    lines = [("Chosen", choice.headline()), *(("Result", sentence) for sentence in findings.in_own_terms)]
    if isinstance(result, CoverResult):
        target = f"of a target of {number(result.target)}"
        lines.append(("Value", f"{number(result.value)} ({choice.goal.name}{basis}), {target}"))
    if findings.is_cost:
        lines.append(("Cost", f"{findings.shown('found')} ({findings.measure}){random}"))
    else:
        lines.append(("Value", f"{findings.shown('found')} ({choice.goal.name}{basis}){random}"))
    lines.append(("Gap", findings.proof()))
    if findings.remark:
        lines.append(("Warning" if is_unfinished(result) else "Note", findings.remark))
    for use in limits.totals_used(result.selected):
        lines.append(("Limit", f"{printable(use.name)}: {use.text()}"))
    for column, uses in limits.quotas_used(result.selected).items():
        parts = [f"{printable(use.name, 40)} ({use.text()})" for use in uses[:_MOST_LABELS]]
        if len(uses) > _MOST_LABELS:
            parts.append(f"and {counted(len(uses) - _MOST_LABELS, 'other')}")
        joined = ", ".join(part.replace(" ", "\0") for part in parts)  # Lines break between labels only.
        lines.append(("Limit", f"{printable(column)}: {joined}"))
    if limits.extra is not None:
        lines.append(("Limit", f"constraint: {printable(repr(limits.extra), 300)}"))
    lines.append(("Run", f"{choice.method}, {findings.status}, {result.seconds:.1f} s"))
    wrap = partial(textwrap.fill, width=_LINE, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(wrap(text, initial_indent=f"{title:8}") for title, text in lines).replace("\0", " ")


def _aligned(table: Table, name: str) -> list[str]:
    cells = [printable(text.strip(), _WIDEST_CELL) for text in [name, *table.texts(name)]]
    width = max(map(_width, cells))
    if kind_of(table, name) == "number":
        return [" " * (width - _width(cell)) + cell for cell in cells]
    return [cell + " " * (width - _width(cell)) for cell in cells]


def _width(text: str) -> int:
    """Columns on a terminal: two for a Chinese character, none for an accent."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
