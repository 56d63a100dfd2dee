"""Messages name options as the command line does. A caller in Python gets them as keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from submax.tables.options import NAMES, SWITCHES, flag
from submax.tables.vocabulary import CHOICES

_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_FLAG = "|".join(sorted(map(flag, NAMES), key=len, reverse=True))
_CHOICE = "|".join(choice for choices in CHOICES.values() for choice in choices)
# After a flag: a choice, a placeholder, a number, quoted text, or a word of an example that goes on with a flag.
_VALUE = rf"(?:{_CHOICE})\b|[A-Z][A-Z,]*\b|[0-9]+(?:\.[0-9]+)?%?|{_QUOTED}|(?!and |or |needs |is |with )[a-z]+(?= --)"
_MENTION = re.compile(rf"{_QUOTED}|(?<![\w-])({_FLAG})(?![\w-])(?: ({_VALUE})( (?=--))?)?")


def as_keywords(text: str) -> str:
    """A user's own text is in quotes, and stays as it is."""

    def keyword(mention: re.Match[str]) -> str:
        option, value, goes_on = mention.groups()
        if option is None:
            return mention[0]
        if (name := option[2:].replace("-", "_")) in SWITCHES:
            return f"{name}=True{mention[0][len(option) :]}"
        if value and (value[0].islower() or value.endswith("%")):
            value = f'"{value}"'
        return f"{name}={value or ''}{', ' if goes_on else ''}"

    return _MENTION.sub(keyword, text)


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (as_keywords(error.args[0]),)
        raise
