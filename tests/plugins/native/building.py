"""The C sources, built with this machine's compiler under build/native, which all tests share.

With SANITIZE=1 in the environment, as under `make sanitize`, they are built under ASan and UBSan.
"""

import fcntl
import functools
import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import mowse_native
from tests.support import ROOT

SOURCE = Path(mowse_native.__file__).parent / "host"
CHECKS = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
# gcc's UBSan ignores log_path when ASan is there too, so a worker's report could go unseen.
SANITIZED = ("CC=clang", f"CFLAGS=-O1 -fPIC {CHECKS}")
PLAIN = (f"CC={os.environ.get('CC', 'cc')}", "CFLAGS=-O1 -fPIC")
USUAL = SANITIZED if os.environ.get("SANITIZE") else PLAIN

# ASan reserves far more memory than the tests' cap.
UNCAPPED = 'ulimit -d "$(ulimit -Hd)"'


@functools.cache
def built(name, settings=USUAL):
    """The path of one of the Makefile's products, brought up to date."""
    compiler = settings[0].removeprefix("CC=").split()[0]
    if settings is PLAIN and not (sys.platform == "linux" and shutil.which(compiler)):
        pytest.skip("the native host needs Linux and a C compiler")
    folder = ROOT / "build/native" / f"{zlib.crc32(repr((SOURCE, settings)).encode()):08x}"
    folder.mkdir(parents=True, exist_ok=True)
    environment = {key: os.environ[key] for key in os.environ.keys() - {"LD_PRELOAD", "MAKEFLAGS"}}
    make = ["make", "-s", "-C", SOURCE, "-f", Path(__file__).with_name("Makefile")]
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run(
            [*make, f"O={folder}", *settings, folder / name], check=True, env=environment
        )
    return folder / name
