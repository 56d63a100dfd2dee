"""Readers for users' files: tables, frames, arrays, matrices, image folders and edge lists.

A reader raises a ValueError that names the place of anything it cannot read, and notes each
thing that it had to assume.
"""
