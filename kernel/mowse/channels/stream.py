"""A byte stream between two capabilities, with flow control and half-close."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base import varint
from ..base.buffers import ByteQueue
from ..base.errors import MowseError, StreamClosed
from ..base.messages import MAX_MESSAGE, Address
from ..core.scheduler import Signal

if TYPE_CHECKING:
    from ..api.services import Runner

WINDOW = 128 << 10  # what a sender may have unread, until the reader allows more


class Stream:
    """One end of a stream. `peer` is the other end; `header` is what the opener sent along.

    Once the stream is aborted or the link detaches, writing raises at once, and reading raises
    after the bytes that had already arrived.
    """

    def __init__(self, runner: Runner, owner: Address, peer: Address, header: bytes) -> None:
        self.owner, self.peer, self.header = owner, peer, header
        self._runner = runner
        self._changed = Signal(runner)
        self._incoming, self._outgoing = ByteQueue(), ByteQueue()
        self._credit = self._window = self._allowed = WINDOW
        self._consumed = 0
        self._eof_wanted = self._eof_sent = self._eof_received = self._closed = False
        self._error: MowseError | None = None

    @property
    def unsent(self) -> int:
        """Bytes written that the link has not taken yet."""
        return len(self._outgoing)

    @property
    def unread(self) -> int:
        """Bytes that `read` would return without waiting."""
        return len(self._incoming)

    def write(self, data: bytes) -> None:
        """Queue bytes without waiting. Pair it with `drain`, or use `send`."""
        self._check()
        if self._eof_wanted:
            raise StreamClosed("the stream is closed for writing")
        self._outgoing.append(bytes(data))
        self._runner.wake()

    async def drain(self, below: int | None = None) -> None:
        """Wait until fewer than `below` bytes are unsent. The default keeps the line busy."""
        await self._changed.until(
            lambda: self._error or self.unsent < (below or max(32 << 10, self._credit // 2))
        )
        self._check()

    async def send(self, data: bytes) -> None:
        self.write(data)
        await self.drain()

    def write_record(self, data: bytes) -> None:
        """Queue bytes that `read_record` will return as one piece."""
        self.write(varint.encode(len(data)))
        self.write(data)

    async def send_record(self, data: bytes) -> None:
        self.write_record(data)
        await self.drain()

    async def read(self, limit: int = MAX_MESSAGE) -> bytes:
        """Return 1 to `limit` bytes, or b"" once the other end has finished writing."""
        await self._changed.until(lambda: self._incoming or self._eof_received or self._error)
        if not self._incoming and not self._eof_received:
            self._check()
        data = self._incoming.take(limit)
        self._consumed += len(data)
        if self._consumed >= self._window // 4:
            self._runner.wake()
        return data

    async def read_exactly(self, count: int) -> bytes:
        parts = []
        while count:
            parts.append(await self.read(count))
            if not parts[-1]:
                raise StreamClosed("the stream ended early")
            count -= len(parts[-1])
        return b"".join(parts)

    async def read_record(self, limit: int = MAX_MESSAGE) -> bytes | None:
        """Return the next record, or None if the stream has ended between records."""
        prefix = await self.read(1)
        if not prefix:
            return None
        while prefix[-1] > 0x7F and len(prefix) < varint.MAX_BYTES:
            prefix += await self.read_exactly(1)
        if prefix[-1] > 0x7F or (size := varint.decode(prefix)[0]) > limit:
            raise StreamClosed(f"the other side sent a record of more than {limit} bytes")
        return await self.read_exactly(size)

    async def wait_aborted(self) -> MowseError:
        """Wait, without reading, until the stream fails or the other end closes it."""
        await self._changed.until(lambda: self._error)
        assert self._error
        return self._error

    def write_eof(self) -> None:
        """Finish writing. Reading goes on."""
        self._eof_wanted = True
        self._runner.wake()

    def close(self) -> None:
        """Finish both ways. What was written is still delivered."""
        self._closed = True
        self._incoming.clear()
        self.write_eof()

    def abort(self, reason: str | MowseError = "the stream was cancelled") -> None:
        """Drop what is unsent, and make the other end raise with this reason."""
        self._incoming.clear()
        self._fail(StreamClosed(reason) if isinstance(reason, str) else reason)
        self._runner.wake()

    def __enter__(self) -> Stream:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is None:
            self.close()
        elif isinstance(error, MowseError):
            self.abort(error)
        else:
            self.abort()

    def _check(self) -> None:
        if self._error:
            raise type(self._error)(*self._error.args)

    def _fail(self, error: MowseError) -> None:
        self._error = self._error or error
        self._outgoing.clear()
        self._changed.fire()
