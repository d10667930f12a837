"""Runs on Windows. Each line of input is a copy's arguments, and gets a line with its outcome."""

import json
import sys

from mowse import MowseError
from mowse_runtime import Client

for line in sys.stdin:
    items, error = [], ""
    try:
        Client().invoke("bft.copy", json.loads(line), items.append)
    except MowseError as failure:
        error = str(failure)
    print(json.dumps([items, error]), flush=True)
