"""The mowse_io_ switch."""

import asyncio
import json
import random

import pytest

from mowse import Message, Modes, NotAttached, OrderRefused, TerminalReader
from mowse.channels.switch import REFUSED_ORDERS

PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])


class Reader(TerminalReader):
    def __init__(self, node):
        self.got = []
        node.kernel.terminal.push_reader(self)

    def on_text(self, data):
        self.got.append(data)

    def on_control(self, control):
        self.got.append(control)
        return True

    def on_break(self):
        self.got.append("break")


@PROFILES
async def test_chars_and_lines(mowse_pair, profile):
    async with mowse_pair(profile=profile) as pair:
        near, far = pair.workstation.kernel.terminal, pair.host.kernel.terminal
        near.put_chars(b"one\ntwo\nthr")
        assert await far.read_line() == b"one\n"
        assert far.control("read_status")
        assert (far.get_line(2), far.get_line(), far.get_line()) == (b"tw", b"o\n", b"")
        assert far.get_chars() == b"thr"
        reading = asyncio.ensure_future(near.read_chars())
        await pair.host.detach()
        with pytest.raises(NotAttached):
            await reading


@PROFILES
async def test_unread_input_holds_the_writer_back_and_none_is_lost(mowse_pair, profile):
    data = random.Random(1).randbytes(80_000)
    async with mowse_pair(profile=profile) as pair:
        near, far = pair.workstation.kernel.terminal, pair.host.kernel.terminal
        near.put_chars(data)
        await asyncio.sleep(30)
        assert far.unread <= 8192
        assert near.control("write_status")
        flushed, got = asyncio.ensure_future(near.control("flush_subchannel")), b""
        while len(got) < len(data):
            got += await far.read_chars()
        await flushed
        assert got == data
        assert not near.control("write_status")


@PROFILES
@pytest.mark.parametrize("enabled", [True, False])
async def test_a_break_is_always_answered(mowse_pair, profile, enabled):
    async with mowse_pair(profile=profile) as pair:
        near, far = Reader(pair.workstation), Reader(pair.host)
        pair.host.kernel.terminal.control("quit_enable" if enabled else "quit_disable")
        await pair.workstation.send_break()
        await asyncio.sleep(1)
        assert (near.got, far.got) == (["break"], ["break"] * enabled)


async def test_orders_reach_the_workstation(mowse_pair):
    async with mowse_pair() as pair:
        screen, switch = Reader(pair.workstation), pair.host.kernel.terminal
        assert switch.modes("crecho,^pl") == "^crecho,^lfecho,ll79,pl23"
        switch.control("set_editing_chars", b"\b", b"\x15")
        switch.control("set_input_conversion", b"^")
        switch.control("line_length", 100)
        switch.control("set_video_mode", True)
        assert switch.control("get_editing_chars") == (b"\b", b"\x15")
        assert switch.control("get_input_conversion") == b"^"
        switch.control("set_default_modes")
        for order in ("printer_off", "printer_on", "abort"):
            switch.put_chars(b"dropped" * (order == "abort"))
            switch.control(order)
        await asyncio.sleep(1)
        assert Modes.decode(screen.got[4]) == Modes(True, True, False, b"\x15", b"\b", b"^", 100, 0)
        assert screen.got[5:] == [
            bytes.fromhex("53544d00060140235c4f17"),
            *(b"POF\0\0", b"PON\0\0", b"ABT\0\0"),
        ]


async def test_the_other_orders(mowse_pair, tmp_path):
    async with mowse_pair() as pair:
        kernel = pair.host.kernel
        switch = kernel.terminal
        switch.control("set_term_type", "VT100")
        switch.control("store_id", "lab")
        assert switch.control("terminal_info") == {
            "terminal_type": "VT100",
            "baud": 115200,
            "id": "lab",
            "line_type": "extended",
        }
        assert switch.control("get_foreign_terminal_data") == {
            "terminal_type": "VT100",
            "modes": "^crecho,^lfecho,ll79,pl23",
        }
        assert switch.control("get_mowse_info") is kernel
        assert switch.control("get_terminal_emulator_state") is False
        switch.control("trace_on", str(tmp_path / "trace"))
        switch.control(
            "send_local_message", Message(kernel.mowse.address, 33, kernel.mowse.address)
        )
        switch.control("trace_off")
        assert json.loads((tmp_path / "trace").read_text().splitlines()[1])["minor"] == 33
        switch.control("reconnection")
        await asyncio.sleep(10)
        assert [node.kernel.session for node in (pair.host, pair.workstation)] == [1, 1]
        assert kernel.attached


async def test_refusals(mowse_pair):
    async with mowse_pair() as pair:
        switch = pair.host.kernel.terminal
        assert len(REFUSED_ORDERS) == 20
        for order in REFUSED_ORDERS:
            with pytest.raises(OrderRefused, match="sole control"):
                switch.control(order)
        for misuse in (
            lambda: switch.control("dance"),
            lambda: switch.modes("ll256"),
            lambda: switch.modes("crecho,rawi"),
            lambda: switch.control("set_editing_chars", b"#", b"#"),
        ):
            with pytest.raises(OrderRefused):
                misuse()
        assert switch.current_modes == Modes()
