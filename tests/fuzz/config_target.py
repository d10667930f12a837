"""The config and MOWSE.INI."""

import contextlib
import tempfile
from pathlib import Path

from mowse import UsageError
from mowse_runtime import Config
from mowse_runtime.config.ini import read_ini

SAMPLES = Path(__file__).parents[1] / "fixtures" / "runtime"
SEEDS = [(SAMPLES / name).read_bytes() for name in ("config-1.toml", "MOWSE.INI")]


def run(data):
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        with contextlib.suppress(UsageError):
            Config.load(file.name).line("board")
        with contextlib.suppress(UsageError):
            Config().line("", read_ini(file.name))
