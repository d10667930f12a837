"""Scripts for the console: expect, type, log in and lend the port."""

MOWSE_API = 1
