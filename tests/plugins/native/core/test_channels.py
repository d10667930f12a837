"""Messages, streams and the terminal, between the C core and the Python workstation."""

import asyncio
import random

import pytest

from mowse import (
    Capability,
    MowseError,
    NoSuchCapability,
    Refused,
    System,
    Unsupported,
    Window,
    stream_minor,
)
from mowse_runtime.testing import LineSpec
from tests.plugins.native.core.hosts import ECHO, IGNORE, REVERSE, UNKNOWN, Joined, read_all
from tests.plugins.native.core.library import Kind, sized

pytestmark = pytest.mark.virtual_time
FAST = LineSpec(baud=0)
DATA = random.Random(0).randbytes(300_000)
STREAMS = 64


class Shouter(Capability):
    name = "shouter"
    resident = True

    @stream_minor(64)
    async def _stream(self, stream):
        stream.write((stream.header + await read_all(stream)).upper())


async def settled(joined):
    joined.service.step()
    await asyncio.sleep(0.5)


async def test_requests_are_answered_or_refused_by_name(tmp_path):
    async with Joined(tmp_path, FAST) as joined:
        mowse = joined.mowse
        address = await mowse.connect_request("service")
        assert await mowse.request(address, REVERSE, b"abc") == b"cba"
        assert "native host" in await mowse.get_status(address)
        with pytest.raises(Unsupported, match="not here"):
            await mowse.request(address, UNKNOWN, b"")
        with pytest.raises(MowseError):
            await mowse.connect_request("video")
        assert not await mowse.execute_command("ls")
        assert await mowse.disconnect_request(address)
        await settled(joined)
        assert "--host python to start video" in joined.notices[0]
        assert "mowse run" in joined.notices[1]


async def test_a_burst_of_requests_loses_no_answer(tmp_path):
    async with Joined(tmp_path, FAST) as joined:
        sent = [DATA[at : at + 3000] for at in range(0, len(DATA), 3000)]
        answers = await asyncio.gather(
            *(joined.mowse.request("service", REVERSE, it) for it in sent)
        )
        assert answers == [it[::-1] for it in sent]


async def test_the_host_opens_streams(tmp_path):
    async with Joined(tmp_path, FAST, Shouter) as joined:
        await settled(joined)
        core, own = joined.service.core, joined.service.major
        peer = core.find_peer(b"shouter")
        assert not core.find_peer(b"nobody")
        stream = core.stream_open(own, peer, 64, *sized(b"head "))
        unserved = core.stream_open(own, peer, 65, None, 0)
        core.stream_write(stream, *sized(b"body"))
        core.stream_write_eof(stream)
        core.notice(own, b"hello")
        await settled(joined)
        assert core.read(stream) == b"HEAD BODY"
        assert core.stream_at_end(stream)
        assert core.stream_error(unserved).startswith(NoSuchCapability.__name__.encode())
        assert joined.notices == ["hello"]


async def test_stalled_streams_hold_back_no_other_and_lose_nothing(tmp_path):
    async with Joined(tmp_path, FAST) as joined:
        stalled = [joined.open(IGNORE) for _ in range(STREAMS - 1)]
        for stream in stalled:
            stream.write(DATA)
        await settled(joined)
        core, numbers = joined.service.core, list(joined.service.streams)
        for number in numbers:  # nothing reads at the workstation either
            for _ in range(4):
                core.stream_write(number, *sized(DATA))
                joined.service.step()
                await asyncio.sleep(0.01)
        await joined.echo(DATA)
        assert all(stream.unsent for stream in stalled)
        for number in numbers:
            held = core.read(number)
            assert len(held) >= 4096
            assert DATA.startswith(held)


async def test_one_stream_too_many_is_refused_and_slots_come_back(tmp_path):
    async with Joined(tmp_path, FAST, Shouter) as joined:
        await settled(joined)
        core = joined.service.core
        opening = joined.service.major, core.find_peer(b"shouter"), 64, None, 0
        held = [core.stream_open(*opening) for _ in range(STREAMS + 1)]
        assert held == [*range(STREAMS), -1]
        with pytest.raises(Refused, match="too many streams"):
            await joined.open(ECHO).read()
        for stream in held[:-1]:
            core.stream_abort(stream, b"Refused enough")
        await settled(joined)
        assert not core.meters.streams
        await joined.echo(b"again")


async def test_a_stream_fails_with_its_session(tmp_path):
    async with Joined(tmp_path, FAST, Shouter) as joined:
        await settled(joined)
        core = joined.service.core
        stream = core.stream_open(joined.service.major, core.find_peer(b"shouter"), 64, None, 0)
        await joined.kill(System.WORKSTATION)
        await joined.start(System.WORKSTATION).wait_attached()
        await joined.echo(b"in the next session")
        assert core.stream_error(stream).startswith(b"NotAttached")
        assert not core.stream_write(stream, *sized(b"late"))


async def test_a_break_overtakes_paused_keys(tmp_path):
    async with Joined(tmp_path, FAST) as joined:
        host, terminal = joined.service, joined.workstation.kernel.terminal
        host.core.terminal_pause(True)
        terminal.put_chars(DATA[:100_000])
        terminal.send_control(Window(50, 132).encode())
        terminal.send_break()
        await settled(joined)
        assert [event.kind for event in host.events] == [Kind.ATTACHED, Kind.BREAK]
        host.core.terminal_pause(False)
        await settled(joined)
        assert b"".join(event.data for event in host.told(Kind.KEYS)) == DATA[:100_000]
        assert Window.decode(host.events[-1].data) == Window(50, 132)
