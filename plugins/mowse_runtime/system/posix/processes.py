"""Children without a terminal. Each leads a process group of its own."""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import os
import select
import signal
from collections.abc import Mapping, Sequence
from pathlib import Path

from .pipes import FdPipe
from .terminals import end_process, start_on_pty

INHERITED = (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTERM)
LEAST_CAPACITY = 8 << 10  # two pages, so that the child can write while we read
MOST_CAPACITY = 1 << 20  # what Linux lets any user's pipe hold


class ProcessPipe(FdPipe):
    """Our end of a child's standard input, output or error."""

    def resize(self, size: int) -> None:
        """Read this much at a time, and where the system allows it, hold no more."""
        self.read_size = size
        if hasattr(fcntl, "F_SETPIPE_SZ"):
            with contextlib.suppress(OSError):  # it holds too much to shrink, or may not grow
                fcntl.fcntl(self.fd, fcntl.F_SETPIPE_SZ, max(size, LEAST_CAPACITY))

    def read_waiting(self) -> bytes:
        """What it holds now, without waiting."""
        try:
            return os.read(self.fd, MOST_CAPACITY)
        except OSError:
            return b""

    @property
    def has_writer(self) -> bool:
        poll = select.poll()
        poll.register(self.fd, select.POLLIN)
        return not any(events & select.POLLHUP for _, events in poll.poll(0))


def _default_signals() -> None:
    for number in INHERITED:
        signal.signal(number, signal.SIG_DFL)


async def spawn_piped(
    argv: Sequence[bytes], *, cwd: Path, env: Mapping[bytes, bytes], read_size: int
) -> tuple[asyncio.subprocess.Process, list[ProcessPipe]]:
    """Start a program. Returns it, and its input, output and error. Raises OSError."""
    ignored = any(signal.getsignal(number) == signal.SIG_IGN for number in INHERITED)
    ours: list[ProcessPipe] = []
    theirs: list[int] = []
    try:
        for fd in range(3):
            reading, writing = os.pipe()
            theirs.append(writing if fd else reading)
            ours.append(ProcessPipe(reading if fd else writing))
            if fd:
                ours[fd].resize(read_size)
        process = await asyncio.create_subprocess_exec(
            *argv,
            stdin=theirs[0],
            stdout=theirs[1],
            stderr=theirs[2],
            cwd=cwd,
            env=env,
            start_new_session=True,
            preexec_fn=_default_signals if ignored else None,  # as under nohup
        )
    except BaseException:
        for pipe in ours:
            await pipe.close()
        raise
    finally:
        for fd in theirs:
            os.close(fd)
    return process, ours


async def spawn_with_terminal(
    argv: Sequence[bytes], *, cwd: Path, env: Mapping[bytes, bytes], size: tuple[int, int]
) -> tuple[asyncio.subprocess.Process, list[ProcessPipe]]:
    """As `spawn_piped`, on a new terminal. The two pipes are its keyboard and its screen."""
    process, master = await start_on_pty(argv, env, cwd, size, raw=False)
    return process, [ProcessPipe(os.dup(master)), ProcessPipe(master)]


async def run_unattended(command: str, cwd: Path, env: Mapping[str, str]) -> bool:
    """Run a shell command with no input or output. True means success. Cancelling ends it."""
    null = asyncio.subprocess.DEVNULL
    process = await asyncio.create_subprocess_shell(
        command, stdin=null, stdout=null, stderr=null, cwd=cwd, env=env, start_new_session=True
    )
    try:
        return await process.wait() == 0
    finally:
        await end_process(process, signal.SIGTERM)
