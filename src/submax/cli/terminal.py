"""A selection as text for people."""

import textwrap
import unicodedata

from submax.files.columns import kind_of
from submax.files.table import Table
from submax.files.wording import counted, listing, printable
from submax.tasks.choice import Choice, amount, number

_WIDEST_CELL = 80
_MOST_LABELS = 30
_LINE = 100


def rows_text(choice: Choice) -> str:
    shown = choice.shown_rows()
    columns = [_aligned(shown, name) for name in shown.columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if hidden := [name for name in choice.dataset.table.columns if name not in shown.columns]:
        lines.append(f"(--output also writes {listing(hidden, 4)})")
    return "\n".join(lines)


def summary_text(choice: Choice) -> str:
    result, limits = choice.result, choice.limits
    basis = f",{choice.on_basis()}, not all pairs" if choice.goal.basis else ""
    random = "" if result.baseline is None else f"; a random selection scores {number(result.baseline)}"
    lines = [
        ("Chosen", choice.headline()),
        ("Value", f"{number(result.value)} ({choice.goal.name}{basis}){random}"),
        ("Gap", choice.proof()),
    ]
    for use in limits.totals_used(result.selected):
        lines.append(("Limit", f"{printable(use.name)}: {amount(use.used)} of {amount(use.allowed)}"))
    for column, uses in limits.quotas_used(result.selected).items():
        parts = [
            f"{printable(use.name, 40)} ({use.used:.0f} of {use.allowed:.0f})" for use in uses[:_MOST_LABELS]
        ]
        if len(uses) > _MOST_LABELS:
            parts.append(f"and {counted(len(uses) - _MOST_LABELS, 'other')}")
        joined = ", ".join(part.replace(" ", "\0") for part in parts)  # Lines break between labels only.
        lines.append(("Limit", f"{printable(column)}: {joined}"))
    lines.append(("Run", f"{result.algorithm}, {result.status}, {result.seconds:.1f} s"))
    return "\n".join(
        textwrap.fill(
            text, _LINE, initial_indent=f"{title:8}", subsequent_indent=" " * 8, break_on_hyphens=False
        )
        for title, text in lines
    ).replace("\0", " ")


def _aligned(table: Table, name: str) -> list[str]:
    cells = [printable(text.strip(), _WIDEST_CELL) for text in [name, *table.texts(name)]]
    width = max(map(_width, cells))
    if kind_of(table, name) == "number":
        return [" " * (width - _width(cell)) + cell for cell in cells]
    return [cell + " " * (width - _width(cell)) for cell in cells]


def _width(text: str) -> int:
    """Columns on a terminal: two for a Chinese character, none for an accent."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
