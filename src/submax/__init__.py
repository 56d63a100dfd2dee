"""Pick the best subset under real constraints, and prove how good it is."""
