"""The default algorithm for a user's function, whose every evaluation is paid for.

Start with `search.py`, which makes the plan from the `Budget`. Where every item can be looked at, it runs greedy at
the pace that the budget allows (`pacing.py`). Otherwise, and under noise, it learns from whole sets (`learning.py`,
with the model in `effects.py`). What is left goes to the bound and to swaps (`swapping.py`).
"""

from submax.solver.strategies.function.search import FunctionSearch

__all__ = ["FunctionSearch"]
