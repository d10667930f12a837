"""expect, read and type, in virtual time."""

import asyncio
import re

import pytest

from mowse import ReplyTimeout, System, TerminalReader, UsageError
from mowse_console import backlog
from mowse_runtime.testing import Pair, VirtualLine
from tests.plugins.console.boards import PLUGINS, Script, plain_board

pytestmark = pytest.mark.virtual_time


async def test_each_piece_of_output_is_taken_once_even_if_it_came_first(tmp_path):
    async with plain_board(tmp_path) as board:
        await board.print(b"n=1\r\nn=2\r\nrest")
        assert [(await board.script.expect(r"n=(\d)", 0))[1] for _ in "12"] == ["1", "2"]
        with pytest.raises(ReplyTimeout, match=r'in 5 s: it ends "\\r\\nrest"'):
            await board.script.expect("n=", 5)
        assert [await board.script.read() for _ in "12"] == [b"\r\nrest", b""]


@pytest.mark.parametrize(
    ("pattern", "found", "left"),
    [
        ("^é ok$", "é ok", b"\x1b[m\r\n\xff# \x1b[6n"),
        ("# $", "# ", b"\x1b[6n"),
        (r"ok\S*\r\n", "ok\x1b[m\r\n", b"\xff# \x1b[6n"),
        (b"\xff", b"\xff", b"# \x1b[6n"),
        (re.compile("OK", re.I), "ok", b"\x1b[m\r\n\xff# \x1b[6n"),
    ],
)
async def test_a_pattern_matches_what_is_seen_or_what_was_sent(tmp_path, pattern, found, left):
    async with plain_board(tmp_path) as board:
        await board.print("a\r\né \x1b[32mok\x1b[m\r\n".encode() + b"\xff# \x1b[6n")
        assert (await board.script.expect(pattern))[0] == found
        assert await board.script.read() == left


async def test_a_match_may_arrive_a_byte_at_a_time(tmp_path):
    async with plain_board(tmp_path) as board:
        waiting = asyncio.ensure_future(board.script.expect("déjà vu", None))
        await board.print(*(bytes([byte]) for byte in "xx déjà vu!".encode()))
        assert (await waiting).string == "xx déjà vu"
        assert await board.script.read() == b"!"


async def test_the_backlog_keeps_only_the_latest(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "KEPT", 10)
    async with plain_board(tmp_path) as board:
        await board.print(b"old ", b"0123456789")
        await board.script.expect("^012")
        assert await board.script.read() == b"3456789"


@pytest.mark.parametrize("call", [("expect", "("), ("expect", "a", -1), ("pulse", "cts")])
async def test_bad_arguments_are_named(tmp_path, call):
    async with plain_board(tmp_path) as board:
        with pytest.raises(UsageError):
            await getattr(board.script, call[0])(*call[1:])


async def test_typing_keeps_the_delays_and_waits_for_a_borrower(tmp_path):
    async with plain_board(tmp_path) as board:
        board.node.typing_delays = (1, 0)
        async with board.node.borrow_console():
            with pytest.raises(ReplyTimeout, match="other work has the console"):
                await board.script.type("lost", timeout=1)
            typing = asyncio.ensure_future(board.script.type("abc"))
            assert await board.typed() == b""
        assert (await board.typed(1.5), await board.typed(5)) == (b"ab", b"c\r")
        await typing


async def test_attached_it_is_the_shell_and_the_kernel_whoever_reads(tmp_path):
    async with Pair(tmp_path, plugins=PLUGINS) as pair:
        script, shell = Script(pair.workstation), pair.host.kernel.terminal
        pair.workstation.kernel.terminal.push_reader(TerminalReader())
        await script.type("ls")
        assert await shell.read_chars() == b"ls\r"
        shell.put_chars(b"a file\r\n")
        await script.expect("^a file$")
        await pair.host.port.write(b"[   12.000000] Oops: 0002\r\n")
        await script.expect("Oops: 0002")


async def test_nothing_is_typed_at_a_host_that_does_not_answer(tmp_path):
    async with Pair(tmp_path, plugins=PLUGINS) as pair:
        script = Script(pair.workstation)
        pair.line.cut()
        await script.type("first")
        await asyncio.sleep(10)
        with pytest.raises(ReplyTimeout, match="does not answer"):
            await script.type("second", timeout=1)


async def test_a_break_is_real_once_the_host_is_dead(tmp_path):
    line = VirtualLine()
    async with Pair(tmp_path, plugins=PLUGINS, pipes=(near := line.a(), line.b())) as pair:
        script = Script(pair.workstation)
        await script.send_break()
        assert near.breaks == 0
        await pair.kill(System.HOST)
        await asyncio.sleep(5)
        await script.send_break()
        assert near.breaks == 1


async def test_a_break_is_real_on_a_plain_console(tmp_path):
    line = VirtualLine()
    pair = Pair(tmp_path, plugins=PLUGINS, pipes=(near := line.a(), line.b()))
    script = Script(pair.start(System.WORKSTATION))
    await asyncio.sleep(0.01)
    await script.send_break()
    assert near.breaks == 1
    await pair.kill(System.WORKSTATION)
