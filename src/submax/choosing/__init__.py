"""`select`: from a table to its chosen rows, as a call. The command line is a shell around it."""

from submax.choosing.entry import select

__all__ = ["select"]
