"""Passes over all pairs of items and columns that keep only the near ones, exactly and in little memory.

`pairs.py` has the questions that a pass answers, and `scanner.py` shares one out over threads. The search itself is
in `dense.py` and `sparse.py`.
"""
