"""Penalties on pairs: `Redundancy` and `GraphCut`."""
