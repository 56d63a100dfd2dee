"""Selection from more rows than one machine holds."""

from submax.sharded.entry import maximize_sharded

__all__ = ["maximize_sharded"]
