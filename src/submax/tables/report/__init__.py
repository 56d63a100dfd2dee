"""The report: one self-contained page about a selection, and its short form for a notebook."""
