"""The terminal when the board prints outside the link, or dies."""

import asyncio

import pytest

from mowse import ConsoleText, Detached, System
from tests.plugins.wsterm.desk import seated
from tests.plugins.wsterm.test_terminal import MENU, Shell

PANIC = b"Kernel panic - not syncing\r\nRIP: 0033\r\n"


async def test_a_break_does_not_hide_the_boards_text(mowse_pair, tmp_path):
    log = tmp_path / "log"
    async with seated(mowse_pair, config=f'[plugin.wsterm]\nlog = "{log}"') as (pair, seat):
        seat.terminal.emulator.begin_break()
        pair.workstation.kernel.emit(ConsoleText(PANIC))
        await seat.until("Kernel panic - not syncing\nRIP: 0033", timeout=1)
        assert PANIC in log.read_bytes()


@pytest.mark.parametrize("output", [b"\x1b[?1049hvim", b"\x1b]0;half a title"])
async def test_a_panic_outlives_what_the_shell_was_drawing(mowse_pair, output):
    async with seated(mowse_pair) as (pair, seat):
        Shell(pair).write(output)
        await asyncio.sleep(0.2)
        await pair.kill(System.HOST)
        pair.workstation.kernel.emit(ConsoleText(PANIC))
        await pair.workstation.detach(force=True)
        await asyncio.sleep(2)
        assert seat.screen.text.count("Kernel panic - not syncing\nRIP: 0033") == 1


@pytest.mark.parametrize(
    ("rest", "shown"),
    [(b"01\r\nDRAM:", "U-Boot 2023.01\n[mowse: "), (b"", "U-Boot 2023.\n[mowse: ")],
)
async def test_word_of_a_lost_host_waits_a_moment_for_the_boards_line_to_end(
    mowse_pair, rest, shown
):
    async with seated(mowse_pair) as (pair, seat):
        pair.workstation.kernel.emit(ConsoleText(b"U-Boot 2023."))
        pair.workstation.kernel.emit(Detached("the host has gone", failed=True))
        await asyncio.sleep(0.01)
        pair.workstation.kernel.emit(ConsoleText(rest))
        await seat.until(shown, timeout=1)


@pytest.mark.parametrize("dead_for", [0, 30])
async def test_a_dead_host_gets_a_real_break_and_then_the_sysrq_key(mowse_pair, dead_for):
    async with seated(mowse_pair) as (pair, seat):
        await seat.type(MENU + b"b")
        assert "real break" not in seat.screen.text
        await pair.kill(System.HOST)
        await asyncio.sleep(dead_for)
        seat.press(MENU + b"b")
        await seat.until("real break", timeout=3)
        pair.line.ab.read(asyncio.get_running_loop().time() + 1)
        await seat.type(b"t", wait=0.05)
        assert await pair.line.b().read() == b"t"


async def test_keys_for_a_dead_host_never_reach_the_console_and_new_ones_do(mowse_pair):
    async with seated(mowse_pair) as (pair, seat):
        await pair.kill(System.HOST)
        await seat.type(b"erase all\r" * 5000, wait=30)
        await pair.workstation.detach(force=True)
        await asyncio.sleep(0.5)
        pair.line.ab.read(asyncio.get_running_loop().time())
        await seat.type(b" ", wait=0.05)
        assert pair.line.ab.read(asyncio.get_running_loop().time() + 60) == b" "
