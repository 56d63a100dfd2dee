"""Finding files by name in a folder of downloads."""

from pathlib import Path

_DEPTH = 3


def find(folder: Path, *patterns: str) -> list[Path]:
    """What matches one of `patterns`, in or a little below `folder`, in the order of the patterns."""
    return [
        path
        for pattern in patterns
        for depth in range(_DEPTH)
        for path in sorted(folder.glob("*/" * depth + pattern))
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    ]
