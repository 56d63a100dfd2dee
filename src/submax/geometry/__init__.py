"""From features to a similarity matrix or a nearest-neighbour graph."""

from submax.geometry.similarity import similarity

__all__ = ["similarity"]
