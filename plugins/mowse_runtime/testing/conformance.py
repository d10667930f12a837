"""What every transport must do, as tests to inherit."""

from __future__ import annotations

import asyncio
import contextlib
import os
import random
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any

import attrs

from mowse import Capability, LineError, Message, MowseError, Pipe, System, minor

from ..config.registry import Plugins
from ..node.lines import listen_line, open_line
from ..system.timeouts import within
from .pair import Pair

LIMIT = 90.0


class _Mirror(Capability):
    name = "mirror"
    resident = True

    @minor(64)
    def reflect(self, message: Message) -> bytes:
        return message.data[::-1]


class TransportConformance:
    """Subclass it as `TestMyTransport`, and write `ends`. The plugin must be installed."""

    passes_close = True
    """Whether one end sees the other close. A serial cable does not tell."""
    bad_line = ""
    """A LINE of this transport that cannot be opened."""

    def ends(self, folder: Path) -> AbstractAsyncContextManager[tuple[Pipe, Pipe]]:
        """Yield a workstation's pipe and a host's, joined. Use `open` and `accept` to get them."""
        raise TypeError(f"{type(self).__name__} must define ends(folder)")

    @staticmethod
    async def open(url: str, system: System = System.WORKSTATION, **options: Any) -> Pipe:
        plugins = Plugins()
        return await open_line(
            plugins, attrs.evolve(plugins.config.line(url, options), system=system)
        )

    @classmethod
    @contextlib.asynccontextmanager
    async def accept(cls, url: str) -> AsyncIterator[tuple[Pipe, Pipe]]:
        """`ends` for a transport that listens and dials at the same LINE."""
        plugins = Plugins()
        line = attrs.evolve(plugins.config.line(url), system=System.HOST)
        listener = await listen_line(plugins, line)
        try:
            yield await asyncio.gather(cls.open(url), listener.accept())
        finally:
            await listener.close()

    def _check(self, folder: Path, scenario: Callable[[Pipe, Pipe], Awaitable[None]]) -> None:
        async def main() -> None:
            async with self.ends(folder) as (a, b):
                try:
                    await scenario(a, b)
                finally:
                    await asyncio.gather(a.close(), b.close())

        asyncio.run(within(main(), LIMIT))

    def test_every_byte_value_passes_both_ways_at_once(self, tmp_path: Path) -> None:
        awkward = b"\r\0\r\n\n\r\xff\xff\xf3\n~.\x11\x13\x03\x04\r"
        data = bytes(range(256)) + awkward + random.Random(1).randbytes(100_000)

        async def scenario(a: Pipe, b: Pipe) -> None:
            sending = asyncio.gather(a.write(data), b.write(data[::-1]))
            got = await asyncio.gather(_read(b, len(data)), _read(a, len(data)))
            await sending
            assert list(got) == [data, data[::-1]]

        self._check(tmp_path, scenario)

    def test_a_lone_byte_is_not_held_back(self, tmp_path: Path) -> None:
        async def scenario(a: Pipe, b: Pipe) -> None:
            for byte in (b"x", b"\r", b"\xff", b"\0"):
                for near, far in ((a, b), (b, a)):
                    await near.write(byte)
                    assert await far.read() == byte

        self._check(tmp_path, scenario)

    def test_a_cancelled_read_loses_nothing(self, tmp_path: Path) -> None:
        async def scenario(a: Pipe, b: Pipe) -> None:
            waiting = asyncio.ensure_future(b.read())
            await asyncio.sleep(0)
            waiting.cancel()
            await asyncio.wait([waiting])
            await a.write(b"after")
            assert await _read(b, 5) == b"after"

        self._check(tmp_path, scenario)

    def test_a_writer_waits_for_a_reader_that_does_not_read(self, tmp_path: Path) -> None:
        async def scenario(a: Pipe, b: Pipe) -> None:
            for _ in range(1000):
                writing = asyncio.ensure_future(a.write(bytes(65536)))
                if not (await asyncio.wait([writing], timeout=0.5))[0]:
                    writing.cancel()
                    return
                writing.result()
            raise AssertionError("65 MB were taken with nobody reading")

        self._check(tmp_path, scenario)

    def test_closing_ends_reads_and_writes(self, tmp_path: Path) -> None:
        async def scenario(a: Pipe, b: Pipe) -> None:
            waiting = asyncio.ensure_future(a.read())
            await a.write(b"last words")
            await a.close()
            await a.close()
            assert await waiting == b""
            assert isinstance(await _error_of(a.write(b"x")), LineError)
            assert await _read(b, 10) == b"last words"
            if self.passes_close:
                assert await b.read() == b""

        self._check(tmp_path, scenario)

    def test_no_descriptor_is_left_open(self, tmp_path: Path) -> None:
        async def scenario(a: Pipe, b: Pipe) -> None:
            await a.write(b"x")
            assert await b.read() == b"x"

        before = len(os.listdir("/dev/fd"))
        self._check(tmp_path, scenario)
        assert len(os.listdir("/dev/fd")) <= before

    def test_a_bad_line_gets_one_clear_line(self) -> None:
        assert self.bad_line, "set bad_line"
        error = asyncio.run(within(_error_of(self.open(self.bad_line)), LIMIT))
        assert isinstance(error, MowseError)
        assert str(error)
        assert "\n" not in str(error)

    def test_a_whole_link_runs_across_it(self, tmp_path: Path) -> None:
        data = random.Random(2).randbytes(20_000)

        async def scenario(a: Pipe, b: Pipe) -> None:
            async with Pair(tmp_path, _Mirror, pipes=(a, b)) as pair:
                for node in (pair.workstation, pair.host):
                    assert await node.kernel.mowse.request("mirror", 64, data) == data[::-1]

        self._check(tmp_path, scenario)


async def _read(pipe: Pipe, count: int) -> bytes:
    data = bytearray()
    while len(data) < count and (more := await pipe.read()):
        data += more
    return bytes(data)


async def _error_of(work: Awaitable[object]) -> Exception | None:
    try:
        await work
    except Exception as error:
        return error
    return None
