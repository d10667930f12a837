"""The side that asks for the command: joins an operation's caller to a stream."""

from __future__ import annotations

import asyncio
import contextlib
import struct
from collections.abc import Callable
from typing import Any

from mowse import Call, MowseError, RunTask, Stream, StreamClosed, UsageError, printable
from mowse_runtime import within

from .protocol import RESIZE, SIGNAL, TIMED_OUT, WINDOW, Decoder, FrameKind, raw, signal_named

PATIENCE = 6.0  # seconds of silence past the timeout, after which the line is not waited for
READ_SIZE = 1 << 20
MAX_EARLY_SIGNALS = 16


class Caller:
    def __init__(
        self, call: Call, task: RunTask, stream: Stream, post: Callable[[int, bytes], None]
    ) -> None:
        self._call, self._task, self._stream, self._post = call, task, stream, post
        self._started = False
        self._early: list[str] = []

    def signal(self, given: object) -> None:
        """Signals go as messages, so they overtake any input that the command is not reading."""
        name = signal_named(given)
        if self._started:
            with contextlib.suppress(MowseError):  # the stream reports the same failure
                self._post(SIGNAL, raw(name))
        elif len(self._early) < MAX_EARLY_SIGNALS:
            self._early.append(name)

    def _resize(self, window: Any) -> None:
        try:
            self._post(RESIZE, WINDOW.pack(*window))
        except (TypeError, struct.error):
            raise UsageError("a window is the rows and the columns") from None

    async def run(self) -> int:
        listening = asyncio.ensure_future(self._listen())
        try:
            return await self._relay()
        finally:
            listening.cancel()

    async def _listen(self) -> None:
        if not self._task.stdin:
            self._stream.write_eof()
        while True:
            item = await self._call.receive()
            try:
                if isinstance(item, bytes):
                    await self._stream.send(item)
                elif item.get("eof"):
                    self._stream.write_eof()
                elif "signal" in item:
                    self.signal(item["signal"])
                elif "window" in item:
                    self._resize(item["window"])
            except UsageError as error:
                self._stream.abort(error)
            except MowseError:
                continue  # the command is over, or takes no input

    async def _relay(self) -> int:
        decoder, clock = Decoder(), asyncio.get_running_loop().time
        began, timeout = clock(), self._task.timeout
        while True:
            reading = self._stream.read(READ_SIZE)
            if timeout and not self._stream.unread:
                reading = within(reading, max(0, began + timeout - clock()) + PATIENCE)
            try:
                data = await reading
            except asyncio.TimeoutError:
                text = f"its {timeout:g} s are up, and the other side does not answer"
                await self._call.send({"note": f"gave up on {self._task.argv[0]}: {text}"})
                self._stream.abort()
                return TIMED_OUT
            if not data:
                raise StreamClosed("the other side did not say how the command ended")
            for kind, body in decoder.feed(data):
                if kind is FrameKind.STATUS:
                    return body[0]
                if kind is FrameKind.NOTE:
                    await self._call.send({"note": printable(body)})
                elif kind is not FrameKind.STARTED:
                    await self._call.send(bytes([kind]) + body)
                elif not self._started:
                    self._started, began = True, clock()
                    for name in self._early:
                        self.signal(name)
                    await self._call.send({"started": True})
