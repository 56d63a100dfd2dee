"""The default algorithm for a user's function, whose every evaluation is paid for.

Start with `search.py`, which makes the plan from the `Budget` and from the `forecast.py` of greedy's cost. Where greedy
is affordable, `pacing.py` runs it at the pace that the budget allows. Otherwise, and under noise, `learning.py` learns
from whole sets, with the model in `effects.py`. `polishing.py` spends what is left on the bound and on swaps.
"""

from submax.solver.strategies.function.search import FunctionSearch

__all__ = ["FunctionSearch"]
