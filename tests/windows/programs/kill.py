"""Runs on Windows: ends a process outright, with status 9, as the Task Manager would."""

import os
import sys

os.kill(int(sys.argv[1]), 9)
