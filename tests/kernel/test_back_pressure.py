"""A sender waits for a slow line, and a kernel takes from the link only what it can hold."""

import asyncio

import pytest

from mowse import Address, Capability, Message, System, minor
from mowse.channels.background import DRAINED, PIECE
from mowse.channels.inbox import MESSAGE_COST, READ_AHEAD, READ_BYTES
from mowse.channels.terminal import INPUT_LIMIT
from mowse.link import BACKGROUND, FOREGROUND
from tests.capabilities.bft.kit import noise
from tests.kernel.peer import Mock

pytestmark = pytest.mark.virtual_time


class Counter(Capability):
    name = "counter"
    resident = True
    count = 0

    @minor(64)
    def note(self, message):
        self.count += 1


@pytest.mark.parametrize("profile", ["classic", "extended"])
async def test_messages_for_a_cut_line_hold_their_sender_back(mowse_pair, profile):
    async with mowse_pair(Counter, profile=profile) as pair:
        me, count = pair.workstation.kernel.mowse, 3 * DRAINED // PIECE
        pair.line.cut()
        for number in range(count):
            me.send("counter", 64, noise(PIECE, number))
        draining = asyncio.ensure_future(me.drain())
        await asyncio.sleep(2)
        assert not draining.done()
        assert pair.workstation.kernel.link.backlog(BACKGROUND) < DRAINED
        pair.line.restore()
        await draining
        await me.request("counter", 64, timeout=None)
        assert pair.host.kernel.capability(33).count == count + 1


async def test_messages_stay_in_the_link_while_the_scheduler_is_behind():
    mock, most = await Mock().attach(), READ_BYTES // MESSAGE_COST + READ_AHEAD
    kernel, counter = mock.kernel, mock.kernel.create_instance(Counter())
    await mock.settle(1)
    kernel.scheduler.run = lambda now: None
    message = Message(counter.address, 64, Address(System.HOST, 40)).encode()
    await mock.raw(*[message] * 3 * most, wait=5)
    assert len(list(iter(lambda: kernel.link.read(BACKGROUND), None))) >= 2 * most
    del kernel.scheduler.run
    await mock.settle(1)
    assert 0 < counter.count <= most


async def test_text_stays_in_the_link_while_nobody_reads_the_terminal():
    mock = await Mock().attach()
    await mock.raw(*[b"#" + bytes(100)] * 200, channel=FOREGROUND, wait=5)
    assert INPUT_LIMIT <= mock.kernel.terminal.unread < INPUT_LIMIT + 100
