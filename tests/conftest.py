"""Every test, and every process that it starts, runs under a cap on memory as well as time."""

import gc
import os
import resource
import signal
import sys

import pytest

from tests.released import install_release
from tests.support import NO_ZIGLANG

MEMORY_CAP = 1 << 30

# A run in the background inherits Ctrl-C ignored, and so would every process that it starts.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # nohup; children do not inherit a handler
    signal.signal(signal.SIGHUP, lambda *_: None)

# ASan, which `make sanitize` loads into Python, has already reserved far more than the cap.
if sys.platform == "linux" and "asan" not in os.environ.get("LD_PRELOAD", ""):
    _, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if hard == resource.RLIM_INFINITY or hard > MEMORY_CAP:
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, hard))


def pytest_configure(config):
    # Without bytecode, each of the thousands of commands would compile all that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    if "not boards" in config.option.markexpr and not os.environ.get("MOWSE_CPUS"):
        hide_ziglang()


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk thousands of tests and all that they import


def hide_ziglang():
    """A failed attach falls back on the native host, which ziglang would build for minutes."""
    sys.modules["ziglang"] = None
    paths = [str(NO_ZIGLANG), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The path of the released version's `mowse` command. Its source is two folders up."""
    return install_release(tmp_path_factory.mktemp("released"))
