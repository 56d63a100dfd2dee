"""The default algorithm for an objective whose matrix is too large to store. Start with `search.py`."""

from submax.solver.strategies.matrix_free.search import MatrixFreeSearch

__all__ = ["MatrixFreeSearch"]
