"""Children. Windows has no signals to send them, so one that asks a child to end ends it."""

from __future__ import annotations

import asyncio
import contextlib
import os
import shutil
import subprocess
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

from .jobs import Job
from .pipes import ThreadPipe
from .signals import listen, signal_status

ENDING = ("HUP", "INT", "QUIT", "ABRT", "KILL", "PIPE", "ALRM", "TERM")
UNSEEN = subprocess.CREATE_NO_WINDOW  # with a console of its own, it cannot touch the user's

_jobs: weakref.WeakKeyDictionary[asyncio.subprocess.Process, Job] = weakref.WeakKeyDictionary()


class ProcessPipe(ThreadPipe):
    """Our end of a child's standard input, output or error."""

    has_writer = True

    def resize(self, size: int) -> None:
        self.read_size = size

    async def read(self) -> bytes:
        data = await super().read()
        self.has_writer = bool(data)
        return data

    async def _release(self) -> None:
        self._reader.start(lambda: os.close(self.fd))  # which waits for a read under way
        await super()._release()


def _command(argv: Sequence[str], cwd: Path, env: Mapping[str, str]) -> list[str]:
    """Windows itself would look in our own folder and PATH, and only for an .exe."""
    name = str(cwd / argv[0]) if os.path.dirname(argv[0]) else argv[0]
    return [shutil.which(name, path=env.get("PATH")) or name, *argv[1:]]


def _text(word: bytes) -> str:
    return word.decode(errors="replace")


async def spawn_piped(
    argv: Sequence[bytes], *, cwd: Path, env: Mapping[bytes, bytes], read_size: int
) -> tuple[asyncio.subprocess.Process, list[ProcessPipe]]:
    variables = {_text(name): _text(value) for name, value in env.items()}
    with contextlib.ExitStack() as theirs:
        stdin, stdout, stderr = os.pipe()[::-1], os.pipe(), os.pipe()  # our end comes first
        for _, fd in (stdin, stdout, stderr):
            theirs.callback(os.close, fd)
        ours = [ProcessPipe(fd) for fd, _ in (stdin, stdout, stderr)]
        try:
            process = await asyncio.create_subprocess_exec(
                *_command(list(map(_text, argv)), cwd, variables),
                stdin=stdin[1],
                stdout=stdout[1],
                stderr=stderr[1],
                cwd=cwd,
                env=variables,
                creationflags=UNSEEN,
            )
        except BaseException:
            for pipe in ours:
                await pipe.close()
            raise
    _jobs[process] = Job(process.pid)
    for pipe in ours:
        pipe.resize(read_size)
    return process, ours


def signal_group(leader: int, name: str) -> None:
    for process, job in list(_jobs.items()):
        if process.pid == leader and name in ENDING:
            job.end(signal_status(name))


async def run_unattended(command: str, cwd: Path, env: Mapping[str, str]) -> bool:
    null = asyncio.subprocess.DEVNULL
    process = await asyncio.create_subprocess_shell(
        command, stdin=null, stdout=null, stderr=null, cwd=cwd, env=env, creationflags=UNSEEN
    )
    job = Job(process.pid)
    try:
        return await process.wait() == 0
    finally:
        if process.returncode is None:
            job.end(signal_status("TERM"))


def run_in_foreground(argv: Sequence[str], env: Mapping[str, str], held: int) -> int:
    """The console gives the child its own Ctrl-C. If we are killed, Windows ends the child."""
    with contextlib.ExitStack() as stack:
        for name in ("INT", "TERM"):
            stack.callback(listen(name, lambda: None))
        child = subprocess.Popen(_command(argv, Path.cwd(), env), env=env)
        job = Job(child.pid)
        job.end_with_us(True)
        status = child.wait()
        job.end_with_us(False)
        return status
