"""Runs on Windows: runs a mowse command in this console, and says whether its modes come back."""

import subprocess
import sys
import time
from pathlib import Path

from mowse_runtime.system.windows.console import mode_of

PATIENCE = 30.0

before = mode_of(0), mode_of(1)
command = subprocess.Popen([sys.executable, "-m", "mowse_runtime", *sys.argv[1:]])
Path("pid").write_text(str(command.pid))
status = command.wait()
limit = time.monotonic() + PATIENCE  # after a kill, another process puts them back
while (mode_of(0), mode_of(1)) != before and time.monotonic() < limit:
    time.sleep(0.05)
print(f"\nmodes are {'back' if (mode_of(0), mode_of(1)) == before else 'lost'}, status {status}")
input()
