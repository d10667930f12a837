"""Copies and runs at U-Boot's prompt."""

MOWSE_API = 1
