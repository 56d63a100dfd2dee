"""Distances and similarities between rows of features.

Start at `metrics.py`, which lists the names, and `space.py`, which has their formulas. Everything else is a way to
apply those formulas: to one pair (`distances.py`), to a tile of pairs at the speed of a matrix product (`tiles.py`,
on which `matrix.py` and `neighbors/` build), or to all the near pairs with none stored or missed (`passes/`).

This file imports nothing, so that the table of metrics can be read without loading Numba.
"""
