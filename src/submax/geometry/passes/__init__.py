"""Passes over all pairs of items and columns that keep only the near ones, exactly and in little memory."""
