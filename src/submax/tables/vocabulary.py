"""The words that options take. Nothing slow is imported, so that `--help` can read them at once."""

from submax.catalog import OBJECTIVES
from submax.geometry.metrics import METRICS

PROPORTIONAL = "proportional"
CHOICES = {
    "objective": tuple(OBJECTIVES),
    "scale": ("standard", "center", "none"),
    "similarity": tuple(METRICS),
    "format": ("table", "edges"),
    "decimal": ("point", "comma"),
}


def is_proportional(at_least: object) -> bool:
    return isinstance(at_least, str) and at_least.strip().lower() == PROPORTIONAL
