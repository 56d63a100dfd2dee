"""Nearest neighbours, exact and approximate, and the graph of them."""
