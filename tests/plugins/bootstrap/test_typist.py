"""Typing over a bad line, in virtual time, at a model of a shell that keeps what was entered."""

import re
from types import SimpleNamespace

import pytest

from mowse import Line, MowseError
from mowse_bootstrap import frames
from mowse_bootstrap.console import Console
from mowse_bootstrap.typist import Typist
from mowse_runtime import BorrowedConsole
from mowse_runtime.testing import LineSpec
from mowse_runtime.testing.noise import Noise

pytestmark = pytest.mark.virtual_time
PIECE = re.compile(rb" (\w+)=(?:\$(\w+))?'([^']*)';echo m\$\{#\1\}m")
START = re.compile(rb' eval "\$\(printf "\$(\w+)"\)"')


class Shell:
    def __init__(self, spec):
        self.entered, self.variables, self._line = [], {}, b""
        self._there, self._back = Noise(spec, "there"), Noise(spec, "back")
        self._borrowed = BorrowedConsole(self._type, lambda _: None)
        node = SimpleNamespace(
            line=Line(), line_open=True, kernel=SimpleNamespace(plain_console=True)
        )
        self.typist = Typist(Console(node, self._borrowed, b""))

    async def _type(self, keys):
        echo = b""
        # Only lines are damaged here: the keys that erase and enter them get through.
        for key in self._there.damage(keys).translate(None, b"\r\x15") if keys[5:] else keys:
            if key == 0x15:
                self._line = b""
            elif key == 0x0D:
                echo += b"\r\n" + self._enter() + b"$ "
            else:
                self._line += bytes([key])
                echo += bytes([key])
        self._borrowed.feed(self._back.damage(echo))

    def _enter(self):
        line, self._line = self._line, b""
        self.entered += [line] * bool(line.strip())
        if piece := PIECE.fullmatch(line):
            self.variables[piece[1]] = self.variables.get(piece[2], b"") + piece[3]
            return b"m%dm\r\n" % len(self.variables[piece[1]])
        return b""


@pytest.mark.parametrize("seed", range(10))
async def test_a_damaged_line_is_never_entered(seed):
    shell = Shell(LineSpec(ber=1e-4, drop=3e-4, insert=3e-4, burst=1e-4, seed=seed))
    await shell.typist.run(frames.SERVER, subshell=False)
    *pieces, start = shell.entered
    wanted = frames.inert(frames.SERVER)
    assert all(PIECE.fullmatch(line)[3] in wanted and len(line) < 255 for line in pieces)
    assert shell.variables[START.fullmatch(start)[1]] == wanted


async def test_a_line_that_always_damages_the_start_ends_in_a_diagnosis():
    shell = Shell(LineSpec(swallow=b"("))
    with pytest.raises(MowseError, match="damages too much"):
        await shell.typist.run(frames.SERVER, subshell=False)
    assert all(PIECE.fullmatch(line) for line in shell.entered)
