"""The largest inputs that are read. docs/reference/files.md states the same figures."""

MOST_ITEMS = 2_000_000
MOST_CELLS = 500_000_000
MOST_JSON_KEYS = 5_000
MOST_MEMBERS = 2_000_000
MOST_EDGES = 20_000_000
MOST_IMAGES = 200_000
MOST_PIXELS = 80_000_000
MOST_TEXT_BYTES = 1_000_000_000
MOST_WORKBOOK_BYTES = 500_000_000


def require_at_most(count: int, limit: int, what: str, source: str) -> None:
    """Refuse a file that holds more than `limit` of `what`."""
    if count > limit:
        raise ValueError(f"{source} has more than the limit of {limit:,} {what}; use a part of it")
