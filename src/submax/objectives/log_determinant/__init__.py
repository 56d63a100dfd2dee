"""The volume that the chosen items span."""

from submax.objectives.log_determinant.objective import LogDeterminant

__all__ = ["LogDeterminant"]
