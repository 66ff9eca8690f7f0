"""Tells which exam a recording shows, from the movement in it."""
