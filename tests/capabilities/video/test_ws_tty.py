"""ws_tty_ against a scripted 1987 WSTERM, bugs and all."""

import asyncio
import contextlib

import pytest

from mowse import Capability, System, TerminalReader
from mowse_video import (
    ChannelState,
    ImproperDataFormat,
    NoIoPermission,
    UndefinedOrder,
    open_channel,
)
from tests.plugins.wsterm.desk import as_in_1987

STM_SYNC, STM_ASYNC = b"STM\0\6\1@#\\\x4f\0", b"STM\0\6\0@#\\\x4f\x17"


class Wsterm(Capability):
    name = "WSTERM_1987"  # a host looks only at how the name starts
    systems = (System.WORKSTATION,)
    resident = True


class Pc(TerminalReader):
    def __init__(self, terminal):
        self._terminal, self._heard, self.text = terminal, [], []
        terminal.push_reader(self)

    def on_text(self, data):
        self.text.append(data)

    def on_control(self, control):
        self._heard.append(control)
        return True

    async def say(self, *controls):
        """Send controls, and return what the host has sent."""
        await asyncio.sleep(1)
        for control in controls:
            self._terminal.send_control(control)
        await asyncio.sleep(1)
        heard, self._heard = self._heard, []
        return heard


@pytest.fixture
def video(mowse_pair, monkeypatch):
    as_in_1987(monkeypatch)

    @contextlib.asynccontextmanager
    async def entered():
        async with mowse_pair(Wsterm) as pair:
            pc, channel = Pc(pair.workstation.kernel.terminal), open_channel("mowse.", pair.host)
            await pc.say()
            attaching = asyncio.ensure_future(channel.attach())
            await asyncio.sleep(100)  # T15
            assert await pc.say() == [b"ESM\0\0", b"RNE\x80\2\0\1", b"ESM\0\0"]
            stray = b"ENI\0\0"  # T11
            assert await pc.say(b"SME", stray, b"ENI\0\0", b"SME") == [STM_SYNC]  # T7, T13
            await attaching
            pc.host = pair.host
            yield channel, pc

    return entered


async def test_the_recorded_dialogue_and_leaving(video):
    async with video() as (channel, pc):
        reading = asyncio.ensure_future(channel.read_echoed(10, 79))
        assert await pc.say(b"EEI\0\4abc\r") == [b"RWE\0\2\0\x0a"]
        assert await reading == (b"abc\r", 3)
        reading = asyncio.ensure_future(channel.read(5))
        assert await pc.say(b"UIC\0\2ab") == [b"RNE\0\2\0\5"]
        assert await reading == b"ab"
        leaving = asyncio.ensure_future(channel.detach())
        heard = await pc.say(b"ENI\0\0", b"ENI\0\1z", b"SMX")
        assert heard == [b"RNE\x80\2\xff\xff", b"XSM\0\0", STM_ASYNC]
        await leaving
        assert (channel.state, pc.host.kernel.terminal.get_chars()) == (ChannelState.IGNORED, b"z")


async def test_an_unechoed_read_is_closed_before_an_echoed_one(video):
    async with video() as (channel, pc):
        reading = asyncio.ensure_future(channel.read(5))
        await pc.say(b"UIC\0\1a")
        assert await reading == b"a"
        reading = asyncio.ensure_future(channel.read_echoed(5, 5))
        assert await pc.say(b"ENI\0\0") == [b"RNE\x80\2\0\5"]
        assert await pc.say(b"ENI\0\1b") == []
        assert await reading == (b"b", 0)


async def test_a_nul_and_a_long_reply_in_bare_pieces(video):  # T8
    async with video() as (channel, pc):
        reading = asyncio.ensure_future(channel.read_echoed(200, 200))
        await pc.say(b"EIC\0\1\0", b"EEI\0\x7a" + b"a" * 113, b"WIN\0\0\0\0\0\0")
        assert await reading == (b"\0", 0)
        assert (await channel.read_echoed(200, 200)).text == b"a" * 113 + b"WIN\0\0\0\0\0\0"


async def test_echoed_text_in_the_next_reads_reply_counts_as_echoed(video):  # T9
    async with video() as (channel, pc):
        asyncio.get_running_loop().call_later(
            1, asyncio.ensure_future(channel.read_echoed(9, 9)).cancel
        )
        await pc.say()
        reading = asyncio.ensure_future(channel.read_echoed(9, 0))
        await pc.say(b"ENI\0\2ab")
        assert await reading == (b"ab", 2)


async def test_a_terminal_at_its_margin_is_not_asked_again_and_again(video):
    async with video() as (channel, pc):
        reading = asyncio.ensure_future(channel.read_echoed(9, 9))
        assert await pc.say(b"EEI\0\0") == [b"RWE\0\2\0\x09", b"RNE\0\2\0\x09"]
        await pc.say(b"ENI\0\1\r")
        assert await reading == (b"\r", 0)


async def test_what_is_sent_stays_within_the_originals_limits(video):  # T3, T4, T5, T10, T14
    async with video() as (channel, pc):
        await channel.order("set_echo_break_table", bytes(range(255, -1, -1)))
        await channel.order("modes", "^ll,pl20")
        await channel.order("printer_off")
        await channel.order("printer_on")
        await channel.order("resetread")
        await channel.write_whole_string(b"x" * 124)
        reading = asyncio.ensure_future(channel.read_with_mark(0, never_block=True))
        table = b"SBT\0\x5f" + bytes(range(32, 127))
        expected = [table, STM_SYNC, b"POF\0\0", b"PON\0\0", b"ABT\0\0", b"RNE\x80\2\0\1"]
        assert await pc.say(b"ENI\0\3abc") == expected
        assert (await reading, await channel.read(2)) == ((b"", None), b"ab")
        assert [len(piece) for piece in pc.text] == [123, 1]
        for verb in ("get", "set"):
            for table in ("input_conversion", "input_translation", "output_translation"):
                with pytest.raises(UndefinedOrder):
                    await channel.order(f"{verb}_{table}")


@pytest.mark.parametrize("bad", [b"EEI\0\1x", b"EE", b"DTX\0\0", b"SMX", b"RWE\0\2\0\1"])
async def test_a_bad_reply_is_an_error_after_which_reading_goes_on(video, bad):
    async with video() as (channel, pc):
        reading = asyncio.ensure_future(channel.read(9))
        await pc.say(bad)
        await pc.say(b"ENI\0\1\r")
        assert isinstance(reading.exception(), ImproperDataFormat)
        assert (await channel.read(9)).lstrip(b"x") == b"\r"


async def test_without_wsterm_there_is_no_video(mowse_pair):
    async with mowse_pair() as pair:
        for node, why in ((pair.host, "without --headless"), (pair.workstation, "on the host")):
            channel = open_channel("mowse.", node)
            with pytest.raises(NoIoPermission, match=why):
                await channel.attach()
            assert channel.state is ChannelState.UNKNOWN
