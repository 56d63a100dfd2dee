"""From features to a similarity matrix or a nearest-neighbour graph."""

from submax.neighbors.build import similarity

__all__ = ["similarity"]
