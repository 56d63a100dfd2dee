"""From a table and options to an objective, limits and the chosen rows."""
