"""The words that options take. Nothing is imported, so that `--help` can read them at once."""

OBJECTIVES = (
    "facility-location",
    "medoids",
    "graph-cut",
    "log-determinant",
    "feature-based",
    "coverage",
    "revenue",
    "score",
)
CHOICES = {
    "objective": OBJECTIVES,
    "scale": ("standard", "center", "none"),
    "similarity": ("cosine", "exponential", "jaccard"),
    "format": ("table", "edges"),
    "decimal": ("point", "comma"),
}
ADDING_AMOUNTS = ("feature-based", "coverage")
SERVING = ("facility-location", "medoids")  # Each item is served by one chosen item.
