"""Readers for users' files: tables, arrays, image folders and edge lists.

A reader raises a ValueError that names the place of anything it cannot read, and logs at level INFO each
thing that it had to assume.
"""
