"""Selection from more rows than one machine holds, by random partition and merge."""

from submax.sharded.merge import maximize_sharded

__all__ = ["maximize_sharded"]
