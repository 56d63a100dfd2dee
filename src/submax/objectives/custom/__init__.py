"""The user's own code as an objective."""
