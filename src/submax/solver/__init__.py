"""`maximize` and `certify`, and the default algorithm with its steps."""

from submax.solver.entry import certify, maximize

__all__ = ["certify", "maximize"]
