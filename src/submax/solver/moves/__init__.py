"""Ways to turn a selection, or a relaxation, into a better selection. The strategies decide when to use which."""
