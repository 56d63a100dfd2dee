"""Users' text as it is compared, and as it appears in messages."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_INVISIBLE = re.compile("[\x00\u200b\u200e\u200f\ufeff]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def tidy(text: str) -> str:
    """`text` with one spelling for each accent and width, and no stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).split())


def fold(text: str) -> str:
    """What is left of a name when spelling and letter case do not count."""
    return tidy(text).casefold()


def natural_order(text: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts f2 before f10."""
    parts = re.split(r"([0-9]+)", fold(text))
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)], text


def printable(text: str, width: int | None = None) -> str:
    """One line that cannot steer a terminal, cut to `width` characters."""
    line = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    return line if width is None or len(line) <= width else line[: width - 3] + "..."


def quoted(value: object) -> str:
    return f"'{printable(str(value), 60)}'"


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names with commas between them, and the middle of a long list left out."""
    if len(names) > most:
        names = [*names[: most - 2], "...", names[-1]]
    return ", ".join(printable(name, 40) for name in names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or nothing."""
    spelled = {fold(other): other for other in known}
    nearest = difflib.get_close_matches(fold(name), spelled, n=1)
    return f" Did you mean {quoted(spelled[nearest[0]])}?" if nearest else ""


def number(value: float, *, digits: int = 6, up: bool = False, down: bool = False) -> str:
    """About `digits` digits, with thousands marked. A bound is rounded `up` or `down` so that it stays true."""
    if not value or not 1e-6 <= abs(value) < 1e15:
        return f"{value + (up - down) * abs(value) * 10.0 ** (1 - digits):.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    if up or down:
        value = (math.ceil if up else math.floor)(value * 10**places) / 10**places
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def amount(value: float) -> str:
    """A cost or a count, to the cent however large."""
    return number(value, digits=12)
