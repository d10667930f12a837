"""Past each of the kernel's limits comes a refusal, and the link goes on."""

import asyncio

import pytest

from mowse import MAX_MESSAGE, BufferOverflow, Capability, MowseError, Refused, minor, stream_minor
from mowse_runtime.client import wire
from mowse_runtime.testing import LineSpec


class Slow(Capability):
    name = "slow"
    resident = True
    buffer_size = MAX_MESSAGE

    @minor(64)
    async def wait(self, message):
        await asyncio.sleep(100)

    @minor(65)
    def size(self, message):
        return str(len(message.data))

    @stream_minor(64)
    async def hold(self, stream):
        await stream.wait_aborted()


@pytest.mark.parametrize(
    ("attempt", "error", "allowed"),
    [
        (lambda me, _: me.send("slow", 65, bytes(MAX_MESSAGE)), BufferOverflow, 4),
        (lambda me, here: me.send(here, 65), BufferOverflow, 100_000),
        (lambda me, _: me.kernel.terminal.put_chars(bytes(1_000_000)), BufferOverflow, 4),
        (lambda me, _: me.open_stream("slow", 64, bytes(96)), Refused, 128),
        (lambda me, _: me.open_stream("slow", 64, bytes(97)), BufferOverflow, 0),
    ],
)
async def test_a_sender_is_stopped_at_the_limit(mowse_pair, attempt, error, allowed):
    async with mowse_pair(Slow, spec=LineSpec(baud=0)) as pair:
        me = pair.workstation.kernel.mowse
        here = me.find_number("slow", pair.workstation.system)
        for _ in range(allowed):
            attempt(me, here)
        with pytest.raises(error):
            attempt(me, here)
        await me.drain()
        assert await me.request("slow", 65, bytes(MAX_MESSAGE)) == b"1048576"


@pytest.mark.parametrize(("size", "allowed"), [(0, 1000), (MAX_MESSAGE, 8)])
async def test_unfinished_handlers_are_bounded(mowse_pair, size, allowed):
    async with mowse_pair(Slow, spec=LineSpec(baud=0)) as pair:
        me, waiting = pair.workstation.kernel.mowse, []
        for _ in range(allowed):
            waiting.append(me.request("slow", 64, bytes(size), timeout=None))
            await me.drain()
        with pytest.raises(Refused, match="too busy"):
            await me.request("slow", 64)
        assert await asyncio.gather(*waiting) == [b""] * allowed
        assert await me.request("slow", 65) == b"0"


def test_a_control_frame_is_bounded_both_ways():
    with pytest.raises(MowseError, match="16 MiB"):
        wire.item_frame(bytes(wire.MAX_FRAME + 1))
    with pytest.raises(MowseError):
        wire.parse_head(wire.HEAD.pack(wire.BYTES, wire.MAX_FRAME + 1))
