"""Runs on Windows: keeps a file open as most programs do, until its input ends."""

import sys

with open(sys.argv[1], "rb"):
    print("open", flush=True)
    sys.stdin.read()
