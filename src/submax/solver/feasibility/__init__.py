"""Finding any set that meets all the minimums and limits, or explaining why there is none."""
