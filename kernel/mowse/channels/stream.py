"""A byte stream between two capabilities, with flow control and half-close."""

from __future__ import annotations

from ..base import varint
from ..base.buffers import ByteQueue
from ..base.errors import MowseError, StreamClosed
from ..base.messages import MAX_MESSAGE, Address
from ..core.scheduler import Runner, Watchers
from ..link.terms import MOST

WINDOW = MOST.stream_credit  # what a sender may have unread, until the reader allows more
MIN_BACKLOG = 32 << 10  # `drain` lets this much wait, so that the line never runs dry


class Flow:
    """What a Stream, which its user works, shares with the multiplexer, which carries it."""

    def __init__(self, runner: Runner, window: int = WINDOW, credit: int = WINDOW) -> None:
        self.changed = Watchers(runner)
        self.incoming, self.outgoing = ByteQueue(), ByteQueue()
        self.credit = credit  # bytes that we may still send
        self.allowed = window  # bytes that the other end may still send
        self.window = window
        self.consumed = 0  # bytes read since credit was last granted
        self.eof_wanted = self.eof_sent = self.eof_received = self.closed = False
        self.error: MowseError | None = None

    @property
    def credit_due(self) -> bool:
        """A quarter of the window is worth a chunk, and leaves time for it to arrive."""
        return self.consumed >= self.window // 4

    @property
    def has_work(self) -> bool:
        """There is data to send, or an ending to tell of."""
        eof_due = self.eof_wanted and not self.eof_sent
        return bool(self.error or self.outgoing or eof_due or self.closed)

    def fail(self, error: MowseError) -> None:
        self.error = self.error or error
        self.outgoing.clear()
        self.changed.notify()


class Stream:
    """One end of a stream. `peer` is the other end; `header` is what the opener sent along.

    Once the stream is aborted or the link detaches, writing raises at once, and reading raises
    after the bytes that had already arrived.
    """

    def __init__(
        self, runner: Runner, owner: Address, peer: Address, header: bytes, flow: Flow | None = None
    ) -> None:
        self.owner, self.peer, self.header = owner, peer, header
        self._runner, self._flow = runner, flow or Flow(runner)

    @property
    def unsent(self) -> int:
        """Bytes written that the link has not taken yet."""
        return len(self._flow.outgoing)

    @property
    def unread(self) -> int:
        """Bytes that `read` would return without waiting."""
        return len(self._flow.incoming)

    def write(self, data: bytes) -> None:
        """Queue bytes without waiting. Pair it with `drain`, or use `send`."""
        self._check()
        if self._flow.eof_wanted:
            raise StreamClosed("the stream is closed for writing")
        self._flow.outgoing.append(bytes(data))
        self._runner.wake()

    async def drain(self, below: int | None = None) -> None:
        """Wait until fewer than `below` bytes are unsent. The default keeps the line busy."""
        flow = self._flow
        await flow.changed.until(
            lambda: flow.error or self.unsent < (below or max(MIN_BACKLOG, flow.credit // 2))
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
        flow = self._flow
        await flow.changed.until(lambda: flow.incoming or flow.eof_received or flow.error)
        if not flow.incoming and not flow.eof_received:
            self._check()
        data = flow.incoming.take(limit)
        flow.consumed += len(data)
        if flow.credit_due:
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
        await self._flow.changed.until(lambda: self._flow.error)
        assert self._flow.error
        return self._flow.error

    def write_eof(self) -> None:
        """Finish writing. Reading goes on."""
        self._flow.eof_wanted = True
        self._runner.wake()

    def close(self) -> None:
        """Finish both ways. What was written is still delivered."""
        self._flow.closed = True
        self._flow.incoming.clear()
        self.write_eof()

    def abort(self, reason: str | MowseError = "the stream was cancelled") -> None:
        """Drop what is unsent, and make the other end raise with this reason."""
        self._flow.incoming.clear()
        self._flow.fail(StreamClosed(reason) if isinstance(reason, str) else reason)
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
        if self._flow.error:
            raise type(self._flow.error)(*self._flow.error.args)
