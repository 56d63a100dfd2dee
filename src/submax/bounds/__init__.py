"""Upper bounds on the optimum."""
