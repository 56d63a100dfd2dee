"""`maximize` and `certify`, and the default algorithm with its steps."""

from submax.solver.entry import certify, cover, maximize

__all__ = ["certify", "cover", "maximize"]
