"""Typing over a bad line, in virtual time, at a model of a shell that keeps what was entered."""

import asyncio
import re
from types import SimpleNamespace

import pytest

from mowse import Line, MowseError
from mowse_bootstrap import frames
from mowse_bootstrap.console import Console, Surroundings
from mowse_bootstrap.scripts import shrunk
from mowse_bootstrap.typist import ERASE, LOOP, REDRAW_TEST, REDRAW_TEST_OUTPUT, Typist
from mowse_runtime import BorrowedConsole
from mowse_runtime.testing import LineSpec
from mowse_runtime.testing.noise import Noise

pytestmark = pytest.mark.virtual_time
PIECE = re.compile(rb"(\w+)=(?:\$(\w+))?'([^']*)';echo mowse\$\{#\1\}m")
START = re.compile(rb'eval "\$\(printf "\$(\w+)"\)";break')
SERVER = shrunk("server").encode()


class Shell:
    def __init__(self, spec):
        self.entered, self.variables, self._line = [], {}, b""
        self._there, self._back = Noise(spec, "there"), Noise(spec, "back")
        self._borrowed = BorrowedConsole(self._type, lambda _: None)
        state = SimpleNamespace(line_open=True, plain_console=True)
        self._console = Console(self._borrowed, Surroundings(line=Line(), state=state), b"$ ")

    async def run(self, script):
        async with self._console.listening():
            await Typist(self._console).run(script, subshell=False)

    async def _type(self, keys):
        echo = b""
        # Only lines are damaged here: the keys that erase and enter them get through.
        keys = keys.removeprefix(b"\x11\x05")
        if keys[5:]:
            erase, line = keys[: keys[0] == 0x15], keys.removeprefix(b"\x15")
            keys = erase + self._there.damage(line).translate(None, b"\r\n\x15")
        for key in keys:
            if key == 0x15:
                self._line = b""
            elif key in b"\r\n":
                echo += b"\r\n" + self._enter()
            else:
                self._line += bytes([key])
                echo += bytes([key])
        self._borrowed.feed(self._back.damage(echo))

    def _enter(self):
        line, self._line = self._line, b""
        if line.strip() in (LOOP, REDRAW_TEST):
            return b"mowse\r\n" if line.strip() == LOOP else REDRAW_TEST_OUTPUT + b"\r\n"
        if line.strip():
            self.entered.append(line)
        if piece := PIECE.fullmatch(line):
            self.variables[piece[1]] = self.variables.get(piece[2], b"") + piece[3]
            return b"mowse%dm\r\n" % len(self.variables[piece[1]])
        return b""


@pytest.mark.parametrize("seed", range(10))
async def test_a_damaged_line_is_never_entered(seed):
    shell = Shell(LineSpec(ber=1e-4, drop=3e-4, insert=3e-4, burst=1e-4, seed=seed))
    await shell.run(SERVER)
    *pieces, start = shell.entered
    wanted = frames.inert(SERVER)
    assert all(PIECE.fullmatch(line)[3] in wanted and len(line) < 255 for line in pieces)
    assert shell.variables[START.fullmatch(start)[1]] == wanted


@pytest.mark.parametrize("cut", [12, 46])
async def test_a_kernel_line_inside_what_is_typed_at_the_prompt_is_shown_alone(cut):
    line, logged, shown = b" (%s)" % LOOP, b"[   12.345678] usb 1-1: new device\r\n", []

    async def echo(_):
        """As a terminal with no line editor does, which draws Ctrl-E and then rubs it out."""
        borrowed.feed(b"^E\b \b\b \b" + line[:cut] + logged + line[cut:] + b"\r\n")

    borrowed = BorrowedConsole(echo, shown.append)
    state = SimpleNamespace(line_open=True, plain_console=True)
    console = Console(borrowed, Surroundings(line=Line(), state=state), b"$ ")
    async with console.listening():
        console.expect_edited(line)
        await console.type(ERASE + line)
    assert b"".join(shown) == logged


async def test_nothing_is_typed_into_the_middle_of_an_answer():
    """A slow terminal sends a line's end by itself, and an echo could get in front of it."""
    shell, typed_early = Shell(LineSpec()), []
    feed, unfinished = shell._borrowed.feed, []

    def slowly(echo):
        typed_early.extend(unfinished)
        if echo.startswith(b"\r\nmowse"):
            unfinished.append(echo := echo.removesuffix(b"\r\n"))
            asyncio.get_running_loop().call_later(0.1, lambda: (unfinished.clear(), feed(b"\r\n")))
        feed(echo)

    shell._borrowed.feed = slowly
    await shell.run(b"true")
    assert shell.entered and not typed_early


async def test_a_line_that_always_damages_the_start_ends_in_a_diagnosis():
    shell = Shell(LineSpec(swallow=b"("))
    with pytest.raises(MowseError, match="damages too much"):
        await shell.run(SERVER)
    assert all(PIECE.fullmatch(line) for line in shell.entered)
