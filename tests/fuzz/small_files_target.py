"""A port's lock, the remembered speeds, a change of speed, and a board's program header."""

import contextlib
import tempfile
from pathlib import Path
from unittest import mock

from mowse import Refused
from mowse_boost.memory import Memory
from mowse_boost.wire import LONGEST_WINDOW, Change
from mowse_native.cpus import CPUS, identify
from mowse_runtime.system.posix import port_locks

SEEDS = [
    b'{"version": 1, "lines": {"line": 921600}}',
    b"      1234 minicom root\n",
    Change(921600, 0.5, b"abcd").encode(),
    b"\x7fELF\1\2\1" + bytes(11) + b"\0\x08|mips",
]
LONGEST = 100


def run(data):
    with contextlib.suppress(Refused):
        assert 0 <= Change.decode(data).window <= LONGEST_WINDOW
    header, _, machine = data.partition(b"|")
    assert identify(header, machine.decode("latin-1")) in (None, *CPUS.values())
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "boost.json")).write_bytes(data)
        with mock.patch.object(port_locks, "_is_running", lambda pid: 0 < pid < 1 << 31):
            assert port_locks._holder(file)  # a lock that is new is always believed
        memory = Memory(Path(folder), "line")
        assert isinstance(memory.recall() or 0, int)
        memory.keep(9600)
        assert memory.recall() == 9600
