"""A host that misbehaves, against the workstation's kernel."""

import asyncio
import tracemalloc
import zlib

import pytest

import mowse
from mowse import (
    Address,
    Capability,
    Detached,
    Message,
    Minor,
    Notice,
    System,
    stream_minor,
)
from mowse.base import varint
from mowse.channels.background import PIECE_TIMEOUT
from tests.kernel.peer import Mock

pytestmark = pytest.mark.virtual_time
PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])
HERE, THERE = System.WORKSTATION, System.HOST


class Idle(Capability):
    name = "idle"

    @stream_minor(64)
    async def hold(self, stream):
        await stream.wait_aborted()


async def mock_with_idle(profile):
    mock = await Mock(profile=profile).attach()
    mock.kernel.create_instance(Idle())
    await mock.settle(1)
    return mock


async def still_works(mock):
    [reply] = await mock.say(33, Minor.DISCONNECT, source=40)
    assert (reply.minor, reply.data) == (Minor.DISCONNECT_RESPONSE, b" ")
    assert not mock.kernel.faults


@PROFILES
@pytest.mark.parametrize(
    ("major", "minor", "source", "answer"),
    [
        (50, 70, 40, [(33, b"")]),
        (50, 50, 40, [(48, b"!")]),
        (99, 70, 40, [(33, b"")]),
        (32, 62, 40, [(33, b"")]),
        (32, 62, 32, []),
        (32, 39, 40, [(33, b"")]),
        (50, 33, 40, []),
        (50, 45, 40, []),
        (33, 42, 40, []),
    ],
)
async def test_undeliverable_messages(profile, major, minor, source, answer):
    mock = await mock_with_idle(profile)
    replies = await mock.say(major, minor, source=source)
    assert [(reply.minor, reply.data) for reply in replies] == answer
    assert all(reply.source == Address(HERE, 32) for reply in replies)
    await still_works(mock)


@PROFILES
async def test_malformed_messages_are_counted(profile):
    mock = await mock_with_idle(profile)
    bad = [b"!", b"! @ ", b'"!@ (', b" !@ (", b"!!@!(", b"!!@ z", b"!!3@ ", b"! #  ", b"! #  zX"]
    bad += [b"! $  ", b"! $  0", b'! " (x', b"! :  ", b"! :  \x0f"]
    assert await mock.raw(*bad, wait=2) == []
    assert mock.kernel.meters["malformed_messages"] == len(bad)
    await still_works(mock)


@PROFILES
async def test_floods_stay_within_bounds(profile):
    mock = await mock_with_idle(profile)
    tracemalloc.start()
    try:
        await mock.raw(*(b"! #  %cflood" % (n % 256) for n in range(600)), wait=5)
        await mock.raw(*[b"% !notice"] * 1000, channel=1, wait=5)
        pieces = [b"!!3@ %c" % (33 + n % 32) + bytes(100) for n in range(1500)]
        await mock.raw(*pieces, wait=5)
        opens = [varint.encode((2 * n + 1) << 3 | 1) + b"!@(" for n in range(600)]
        if profile == "classic":
            opens = [record + zlib.crc32(record).to_bytes(4, "little") for record in opens]
        await mock.raw(*(b"! :  " + record for record in opens), wait=5)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()
    assert len(list(mock.kernel.remote_cat)) == 32
    assert (
        sum(isinstance(event, Notice) for event in mock.kernel.events)
        <= 200 + 20 * mock.loop.time()
    )
    assert len(mock.kernel.instances.get(33).tasks) == 128
    await mock.settle(PIECE_TIMEOUT + 1)
    assert mock.kernel.background.deadline() == float("inf")
    await still_works(mock)


async def test_data_that_inflates_hugely_ends_the_session_and_nothing_else():
    mock = await mock_with_idle("extended")
    mock.peer.send(0, bytes(50 << 20))
    tracemalloc.start()
    try:
        await mock.settle(5)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()
    [ending] = [event for event in mock.kernel.events if isinstance(event, Detached)]
    assert "broke the protocol" in ending.reason


async def test_a_stream_cannot_outrun_its_credit():
    mock = await mock_with_idle("extended")
    await mock.raw(b"\x09!@(", *[b"\x08" + bytes(100_000)] * 50, channel=2, wait=5)
    assert b"more than it was allowed" in mock.heard[-1][1]


@PROFILES
async def test_a_reply_must_come_from_whoever_was_asked(profile):
    mock = await mock_with_idle(profile)
    for major in b"()":
        await mock.say(32, Minor.CAT_ADD, bytes([major]) + b"far")
    asking = mock.kernel.capability(33).request("far", 64, timeout=10)
    [request] = await mock.raw()
    tag = request.data[:4]
    await mock.say(33, Minor.REPLY, tag + b" from another", source=41)
    await mock.say(33, Minor.REPLY, b"nope to something else", source=40)
    assert not asking.done()
    await mock.say(33, Minor.REPLY, tag + b"!UsageError \x1b[2J", source=40)
    with pytest.raises(mowse.Refused, match=r"^\\x1b\[2J$"):
        await asking


@PROFILES
async def test_no_route_starts_anything_without_a_grant(mowse_pair, profile):
    async with mowse_pair(Idle, profile=profile) as pair:
        host = pair.host.kernel.mowse
        for command in ("idle", "touch made", "idle; touch made"):
            assert await host.execute_command(command) is False
        with pytest.raises(mowse.Refused):
            await host.connect_request("idle")
        assert not list(pair.workstation.kernel.local_cat)
        assert not list(pair.workstation.root.iterdir())


@PROFILES
async def test_a_flood_of_prompts_is_cut_short(mowse_pair, profile):
    async with mowse_pair(Idle, profile=profile) as pair:
        asked = []

        async def user(question):
            asked.append(question)
            await asyncio.sleep(60)
            return "never" if len(asked) == 3 else "no"

        pair.workstation.trust.prompter = user
        host = pair.host.kernel.mowse
        results = await asyncio.gather(*(host.execute_command("x\x1b") for _ in range(100)))
        assert not any(results)
        assert asked == ["The host asks to run the command: x\\x1b."] * 3


async def test_a_long_message_that_is_never_asked_for_fails():
    mock = await mock_with_idle("classic")
    await mock.say(32, Minor.CAT_ADD, b"(far")
    me, failures = mock.kernel.capability(33), []
    me.on_fail = failures.append
    me.send("far", 64, bytes(500))
    me.send("far", 65, b"next")
    await mock.settle(PIECE_TIMEOUT + 1)
    assert len(failures) == 1
    assert mock.heard[-1][1] == Message(Address(THERE, 40), 65, me.address, b"next").encode()
