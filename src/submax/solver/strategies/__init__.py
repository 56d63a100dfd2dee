"""How a run improves its incumbent and its bound. There is one strategy for each kind of problem.

`base.py` has the loop that they all share. `stored.py` is the one to read first: it is "auto" on a built-in objective,
and the strategies for matrix-free objectives and for covers call it for their own steps.
"""
