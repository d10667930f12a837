"""The host's shell: its end, and what it does for a 1987 workstation."""

import asyncio

import pytest

import mowse_shell
from mowse import Capability, Modes, System, TerminalReader, stream_minor
from mowse_runtime import Node, within
from mowse_runtime.testing import LineSpec
from mowse_shell.line_mode import EchoFilter
from mowse_shell.shell import Shell, run
from tests.plugins.wsterm.desk import as_in_1987

PLUGINS = {"shell": mowse_shell}


class Sink(Capability):
    name = "sink"
    resident = True

    @stream_minor(64)
    async def take(self, stream):
        stream.write(await stream.read())

    @stream_minor(65)
    async def listen(self, stream):
        with Node.of(self).idle_stream(stream):
            await stream.wait_aborted()


@pytest.mark.parametrize("side", System)
@pytest.mark.parametrize("exit_at", [0.5, 5.5])
async def test_a_queue_of_short_streams_outlasts_the_shell(mowse_pair, monkeypatch, side, exit_at):
    monkeypatch.setattr(Shell, "run", lambda *_: asyncio.sleep(exit_at, 0))
    async with mowse_pair(Sink, plugins=PLUGINS) as pair:
        pair.workstation.kernel.terminal.push_reader(TerminalReader())
        shell = asyncio.ensure_future(run(pair.host))
        pair.workstation.kernel.mowse.open_stream("sink", 65)
        mowse = (pair.host if side is System.HOST else pair.workstation).kernel.mowse
        for _ in range(10):
            with mowse.open_stream("sink", 64) as stream:
                stream.write(b"file")
                assert await stream.read() == b"file"
            await asyncio.sleep(1)
            assert not shell.done()
        assert "status 0; detaching once the work under way is finished" in pair.notices[0]
        await within(shell, 3)


class Pc(TerminalReader):
    def __init__(self):
        self.seen, self.modes = b"", None

    def on_text(self, data):
        self.seen += data

    def on_control(self, control):
        if control.startswith(b"STM"):
            self.modes = Modes.decode(control)
        else:
            self.seen += b"<%s>" % control[:3]
        return True

    async def until(self, wanted):
        while wanted not in self.seen:
            await asyncio.sleep(0.01)


@pytest.mark.real_time
async def test_a_1987_pc_hides_passwords_and_edits_as_for_unix(mowse_pair, monkeypatch):
    as_in_1987(monkeypatch)
    script = "printf name:; read a; stty -echo; printf pass:; read b; stty echo; echo =$a$b; read c"
    config = f'[plugin.shell]\ncommand = "{script}"'
    async with mowse_pair(plugins=PLUGINS, config=config, spec=LineSpec(baud=0)) as pair:
        pc, terminal = Pc(), pair.workstation.kernel.terminal
        terminal.push_reader(pc)
        shell = asyncio.ensure_future(run(pair.host))
        for prompt, line in ((b"name:", b"joe@x\n"), (b"pass:", b"hush\n"), (b"\r\n", b"\n")):
            await within(pc.until(prompt), 30)
            terminal.put_chars(line)
        await shell
        assert pc.seen == b"name:<POF>pass:<PON>=joe@xhush\r\n"
        assert (pc.modes.erase, pc.modes.kill, pc.modes.escape) == (b"\b", b"\x15", b"\x16")


@pytest.mark.parametrize(
    ("typed", "output", "shown"),
    [
        (b"ls\npwd\n", b"ls\r\npwd\r\nls\r\n", b"ls\r\n"),
        (b"ls\n", b"lost output\r\n", b"lost output\r\n"),
        (b"x" * 90 + b"\n", b"x" * 70 + b"\r<xxxxx\r\nanswer", b"answer"),
    ],
)
def test_only_the_echo_is_taken_out_however_it_is_cut(typed, output, shown):
    for size in (1, len(output)):
        echo = EchoFilter()
        echo.typed(typed)
        pieces = (output[at : at + size] for at in range(0, len(output), size))
        assert b"".join(map(echo.strip, pieces)) == shown
