"""A small host in C, for boards with no Python."""

MOWSE_API = 1
