"""Passes over all pairs of items and columns that keep only the near ones, exactly and in little memory.

`pairs.py` has the questions that a pass answers, and hands each to a `scanner.py`, which searches `dense.py` or
`sparse.py` rows.
"""
