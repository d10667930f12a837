"""The operator's terminal: shows a job's output, and takes STOP, signals and PAUSE answers."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import select
import signal
import threading
import time
from collections.abc import Awaitable, Callable, Iterator

from mowse import MowseError

from .journal import STDERR, Item

Control = Callable[[int, str], Awaitable[object]]
PROGRESS_WIDTH = 70  # so that it never wraps on 80 columns
BACKGROUND_POLL = 0.3  # seconds between tries at a keyboard that another job has
MAX_ANSWER = 100  # bytes kept of a typed line; only STOP means anything
NO_OPERATOR = "PAUSE needs an answer, and the input has ended: give it a line, or use --background"


class Operator:
    """`keyboard` is where the operator's lines come from.

    With `scripted`, each line is kept for a PAUSE; otherwise STOP counts at any time. One who
    does not `own` the job only watches it.
    """

    def __init__(
        self, control: Control, keyboard: int | None, *, scripted: bool = False, owns: bool = True
    ) -> None:
        self._control, self._keyboard = control, keyboard
        self._scripted, self._owns = scripted, owns
        self._loop = asyncio.get_running_loop()
        self._job: asyncio.Future[int] = self._loop.create_future()
        self._wanted = threading.Semaphore(0)
        self._tasks: set[asyncio.Future[None]] = set()
        self._paused = self._line_open = self._interrupted = False
        self._input_ended = keyboard is None

    @contextlib.contextmanager
    def attending(self) -> Iterator[None]:
        main = asyncio.current_task()
        assert main
        if self._owns:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    self._loop.add_signal_handler(number, self._interrupt, main)
            self._loop.add_signal_handler(signal.SIGTSTP, lambda: self._spawn(self._sleep()))
        if self._keyboard is not None:
            threading.Thread(target=self._read, args=(self._keyboard,), daemon=True).start()
        try:
            yield
        finally:
            for task in self._tasks:
                task.cancel()

    async def show(self, item: Item) -> None:
        if isinstance(item, bytes):
            await self._write(item[0], item[1:])
        elif "job" in item:
            if not self._job.done():
                self._job.set_result(item["job"])
        elif "pause" in item:
            self._paused = item["pause"]
            if self._paused:
                await self._write(STDERR, b"# " if os.isatty(STDERR) else b"#\n")
                self._wanted.release()
                await self._check_input()
        elif "progress" in item:
            if os.isatty(STDERR):
                await self._write(STDERR, item["progress"][-PROGRESS_WIDTH:].encode())
                self._line_open = True
        else:
            text = item["message"] if "message" in item else f"mowse: {item['note']}"
            await self._write(STDERR, f"{text}\n".encode())

    async def _write(self, fd: int, data: bytes) -> None:
        if self._line_open:
            self._line_open = False
            await self._write(STDERR, b"\r\x1b[K")
        try:
            await asyncio.to_thread(_write_all, fd, data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):  # nobody reading is no reason to stop
                raise MowseError(f"cannot write the job's output: {error.strerror}") from None

    def _spawn(self, work: Awaitable[None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _ask(self, action: str) -> None:
        with contextlib.suppress(MowseError):  # the job has moved on meanwhile
            await self._control(await asyncio.shield(self._job), action)

    def _interrupt(self, main: asyncio.Task[object]) -> None:
        """The first stops the job in good order; a second does not wait."""
        if self._interrupted:
            main.cancel()
        self._interrupted = True
        self._spawn(self._ask("stop"))

    async def _sleep(self) -> None:
        await self._ask("suspend")
        os.kill(os.getpid(), signal.SIGSTOP)
        await self._ask("resume")

    async def _check_input(self) -> None:
        if self._paused and self._input_ended and self._owns:
            await self.show({"note": NO_OPERATOR})
            await self._ask("stop")

    async def _typed(self, line: bytes | None) -> None:
        if line is None:
            self._input_ended = True
            await self._check_input()
        elif _is_stop(line):
            self._paused = False
            await self._ask("stop")
        elif self._paused:
            self._paused = False
            await self._ask("resume")

    def _read(self, fd: int) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])  # or `mowse exec &` would halt
        line: bytes | None = b""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            while line is not None:
                if self._scripted:
                    self._wanted.acquire()
                line = _read_line(fd)
                is_answer = line is not None and not _is_stop(line)
                if is_answer and not (self._scripted or os.isatty(fd)):
                    self._wanted.acquire()  # for a PAUSE that could not be foreseen
                self._loop.call_soon_threadsafe(lambda it: self._spawn(self._typed(it)), line)


def _is_stop(line: bytes) -> bool:
    return line.strip().upper() == b"STOP"


def _read_line(fd: int) -> bytes | None:
    """A byte at a time, so that what follows stays for whoever reads next. None is the end."""
    line = b""
    while not line.endswith(b"\n"):
        try:
            select.select([fd], [], [])
            byte = os.read(fd, 1)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EAGAIN) or not os.isatty(fd):
                return None
            time.sleep(BACKGROUND_POLL)  # we are in the background, and the keys are someone else's
            continue
        if not byte:
            return line or None
        line = line[-MAX_ANSWER:] + byte
    return line


def _write_all(fd: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(fd, data) :]
        except BlockingIOError:
            select.select([], [fd], [])
