"""Runs on Windows: a test rig's use of a port."""

import sys
from pathlib import Path

from mowse_runtime import Session

with Session.open(sys.argv[1]) as board:
    board.put(Path("a").absolute(), "there")
    board.get("there", "b")
    print(board.run(["uname"]).stdout)
