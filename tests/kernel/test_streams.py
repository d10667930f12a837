import asyncio
import hashlib
import itertools
import random

import pytest

from mowse import (
    Capability,
    Minor,
    NoSuchCapability,
    NotAttached,
    Refused,
    StreamDamaged,
    System,
    minor,
    stream_minor,
)
from mowse_runtime.testing import LineSpec

PROFILES = pytest.mark.parametrize("profile", ["classic", "auto"])


class Sink(Capability):
    name = "sink"
    resident = True

    @stream_minor(64)
    async def digest(self, stream):
        total = hashlib.sha256(stream.header)
        while data := await stream.read():
            total.update(data)
        await stream.send_record(total.digest())

    @stream_minor(65)
    async def never_read(self, stream):
        await stream.wait_aborted()

    @stream_minor(66)
    async def refuse(self, stream):
        raise Refused("not today " * 40)

    @minor(64)
    def ping(self, message):
        return b"pong"


async def digest_of(node, target, data):
    with node.kernel.mowse.open_stream(target, 64, b"head") as stream:
        for at in range(0, len(data), 10_000):
            await stream.send(data[at : at + 10_000])
        stream.write_eof()
        digest = await stream.read_record()
        assert await stream.read_record() is None
        return digest


@PROFILES
async def test_streams_run_both_ways_and_locally(mowse_pair, profile):
    data = random.Random(1).randbytes(200_000)
    async with mowse_pair(Sink, profile=profile, spec=LineSpec(baud=921600)) as pair:
        local = pair.host.kernel.mowse.find_number("sink", System.HOST)
        got = await asyncio.gather(
            digest_of(pair.workstation, "sink", data),
            digest_of(pair.host, "sink", data),
            digest_of(pair.host, local, data),
        )
    assert got == [hashlib.sha256(b"head" + data).digest()] * 3


@PROFILES
async def test_a_stalled_stream_holds_up_only_its_writer(mowse_pair, profile):
    async with mowse_pair(Sink, profile=profile, spec=LineSpec(baud=921600)) as pair:
        mowse = pair.workstation.kernel.mowse
        stalled = mowse.open_stream("sink", 65)
        stalled.write(bytes(300_000))
        await asyncio.sleep(30)
        assert stalled.unsent == 300_000 - (128 << 10)
        assert await mowse.request("sink", 64) == b"pong"
        assert await digest_of(pair.workstation, "sink", b"x") == hashlib.sha256(b"headx").digest()


@PROFILES
async def test_refusals_and_detach_reach_the_opener(mowse_pair, profile):
    async with mowse_pair(Sink, profile=profile) as pair:
        mowse = pair.workstation.kernel.mowse
        with pytest.raises(Refused, match=r"^(not today ){40}$"):
            await mowse.open_stream("sink", 66).read()
        with pytest.raises(NoSuchCapability):
            await mowse.open_stream("sink", 99).read()
        stream = mowse.open_stream("sink", 65)
        await pair.workstation.detach()
        with pytest.raises(NotAttached):
            await stream.read()


@pytest.mark.parametrize("nth", [0, 1, 5, 9])
@pytest.mark.parametrize("harm", ["flip", "lose"])
async def test_damage_that_the_classic_link_misses_ends_the_stream(mowse_pair, nth, harm):
    async with mowse_pair(Sink, profile="classic") as pair:
        link, count = pair.workstation.kernel.link, itertools.count()
        send = link.send

        def noisy(channel, payload):
            if payload[2] != Minor.STREAM or next(count) != nth:
                send(channel, payload)
            elif harm == "flip" or nth == 0:  # a lost opening only stalls
                send(channel, payload[:-5] + bytes([payload[-5] ^ 0x40]) + payload[-4:])

        link.send = noisy
        target = pair.workstation.kernel.mowse.find_number("sink")
        with pytest.raises(StreamDamaged, match="drop --profile classic"):
            await digest_of(pair.workstation, target, bytes(2000))
        again = await digest_of(pair.workstation, target, bytes(2000))
        assert again == hashlib.sha256(b"head" + bytes(2000)).digest()


@PROFILES
@pytest.mark.parametrize("ending", ["abort", "detach"])
async def test_a_side_can_wait_for_its_streams_to_end(mowse_pair, profile, ending):
    async with mowse_pair(Sink, profile=profile) as pair:
        near, far = pair.workstation.kernel, pair.host.kernel
        local = far.mowse.open_stream(far.mowse.find_number("sink", System.HOST), 65)
        stream = near.mowse.open_stream("sink", 65)
        await asyncio.sleep(1)
        assert near.open_streams == [stream]
        assert [each.peer for each in far.open_streams] == [near.mowse.address]
        waiting = asyncio.ensure_future(far.streams_ended())
        await asyncio.sleep(5)
        assert not waiting.done()
        if ending == "abort":
            stream.abort()
        else:
            await pair.host.detach()
        await asyncio.wait_for(waiting, 5)
        assert far.open_streams == []
        local.close()
