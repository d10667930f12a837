"""Raises the line's speed while bulk data flows."""

MOWSE_API = 1
