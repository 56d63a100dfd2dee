"""Distances and similarities between rows of features. `metrics.py` lists them, and does not need Numba."""
