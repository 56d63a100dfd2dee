"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, $12, (12), 12 %."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from submax.files.wording import fold, tidy

_MISSING = {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "\\n", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?])|[+-]?inf(inity)?")
_CODES = "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|kr\\.?|zł|Kč|円|元"
_SIGNS = "".join(c for c in map(chr, range(0x2100)) if unicodedata.category(c) == "Sc")
_UNIT = rf"(?:[A-Z]{{0,2}}[{re.escape(_SIGNS)}]|{_CODES}|%)"
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_UNIT})? ?(?P<inner>[+-]?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?P<exponent>[eE][+-]?[0-9]{{1,3}})? ?(?P<after>{_UNIT})?"
)
# Groups of three digits, or of two before the last three as in India.
_GROUPED = r"[1-9][0-9]{{0,2}}(?:[{0}' ][0-9]{{2}})*(?:[{0}' ][0-9]{{3}})+"
_WITH_POINT = re.compile(rf"(?:{_GROUPED.format(',')}|[0-9]*)(?:\.[0-9]*)?")
_WITH_COMMA = re.compile(rf"(?:{_GROUPED.format('.')}|[0-9]*)(?:,[0-9]*)?")


class Reading(NamedTuple):
    """What a cell means if the decimal mark is a point and if it is a comma: NaN where it cannot be."""

    point: float
    comma: float
    unit: str = ""


def read_number(cell: object) -> Reading | None:
    """The readings of a cell, or None if it is no finite number."""
    if isinstance(cell, int | float | Decimal):
        value = float(Decimal(cell))  # Unlike a huge int, a Decimal overflows to infinity.
        return Reading(value, value) if math.isfinite(value) else None
    if not isinstance(cell, str):
        return None
    text = tidy(cell).replace("−", "-").replace("–", "-").replace("’", "'").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    match = _DRESSED.fullmatch(text)
    if not match or (match["sign"] and match["inner"]):
        return None
    unit = (match["before"] or "") + (match["after"] or "")

    def value_with(mark: str, pattern: re.Pattern[str]) -> float:
        if not pattern.fullmatch(match["digits"]):
            return math.nan
        digits = re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
        number = Decimal(match["sign"] + match["inner"] + digits + (match["exponent"] or ""))
        value = float(number / 100 if unit == "%" else number)
        return value if math.isfinite(value) else math.nan

    reading = Reading(value_with(".", _WITH_POINT), value_with(",", _WITH_COMMA), unit)
    return None if math.isnan(reading.point) and math.isnan(reading.comma) else reading


def mark_shown_by(reading: Reading | None) -> str | None:
    """The decimal mark, if the number can be read with only one."""
    if reading is None:
        return None
    return "." if math.isnan(reading.comma) else "," if math.isnan(reading.point) else None


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or holds one of the usual signs that a number is not known."""
    if isinstance(cell, float):
        return not math.isfinite(cell)
    if isinstance(cell, str):
        text = fold(cell)
        return text in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(text))
    return cell is None
