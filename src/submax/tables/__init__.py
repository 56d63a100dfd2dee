"""`select`: from a table and options to an objective, limits and the chosen rows. Start at pipeline.py."""
