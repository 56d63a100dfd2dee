"""`maximize`, `certify` and `cover`.

Start with `run.py`, which every call goes through. A run lays a random floor (`floor.py`), lets one of `strategies/`
improve its incumbent with the `moves/`, and checks its claims. `maximizing.py` and `covering.py` build the results.
"""

from submax.solver.entry import certify, cover, maximize

__all__ = ["certify", "cover", "maximize"]
