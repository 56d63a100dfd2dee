"""Selection from batches that are never in memory together."""

from submax.streams.goal import Goal
from submax.streams.rows import Rows
from submax.streams.stream import Answer, Stream

__all__ = ["Answer", "Goal", "Rows", "Stream"]
