"""WSTERM without a real terminal: its screen is rendered by pyte."""

import asyncio
import contextlib
import copy

import pyte

import mowse_wsterm
from mowse import Pipe, System
from mowse.link import workstation
from mowse_wsterm.display import Display
from mowse_wsterm.emulator import Emulator
from mowse_wsterm.terminal import Wsterm


class Xterm(pyte.HistoryScreen):
    """pyte, with xterm's other screen and its single saved cursor for each."""

    def __init__(self, rows=10, columns=60):
        self.main = None
        super().__init__(columns, rows, history=2000)
        self.feed = pyte.ByteStream(self).feed

    def set_margins(self, *rows):
        super().set_margins(*rows)
        self.cursor_position()  # pyte forgets this when the margins are reset

    def save_cursor(self):
        super().save_cursor()
        del self.savepoints[:-1]

    def restore_cursor(self):
        margins, self.margins = self.margins, None  # pyte would keep the cursor inside them
        super().restore_cursor()
        self.margins = margins
        self.save_cursor()

    def set_mode(self, *modes, **kwargs):
        super().set_mode(*modes, **kwargs)
        if 1049 in modes and self.main is None:
            self.save_cursor()
            self.main = {y: copy.copy(line) for y, line in self.buffer.items()}, self.savepoints
            self.savepoints = []
            self.buffer.clear()

    def reset_mode(self, *modes, **kwargs):
        super().reset_mode(*modes, **kwargs)
        if 1049 in modes and self.main is not None:
            (lines, self.savepoints), self.main = self.main, None
            self.buffer.clear()
            self.buffer.update(lines)
            self.restore_cursor()

    @property
    def rows(self):
        return [line.rstrip() for line in self.display]

    @property
    def text(self):
        return "\n".join(self.rows).rstrip()

    @property
    def scrollback(self):
        lines = ("".join(line[x].data for x in range(self.columns)) for line in self.history.top)
        return [line.rstrip() for line in lines]


class Desk:
    """The emulator alone. The test is the host."""

    def __init__(self, native=False, rows=10, columns=60):
        self.display, self._screen = Display(rows, columns), Xterm(rows, columns)
        self.emulator = Emulator(self, self.display)
        self.sent, self.controls, self.complaints = b"", [], []
        self.audit, self.breaks = b"", 0
        if native is not None:
            self.emulator.attach(native)

    @property
    def screen(self):
        self._screen.feed(self.display.take())
        return self._screen

    def send_text(self, data):
        self.sent += data

    def send_control(self, control):
        self.controls.append(control)

    def send_break(self):
        self.breaks += 1

    def record(self, data):
        self.audit += data

    def complain(self, text):
        self.complaints.append(text)

    def host(self, *controls):
        """Send controls, and return those that have come back."""
        for control in controls:
            self.emulator.on_control(control)
        replies, self.controls = self.controls, []
        return replies

    def type(self, keys):
        self.emulator.type(keys)
        return self.host()


class Seat(Pipe):
    """The whole terminal on a node, in the test's event loop."""

    def __init__(self, node, rows=10, columns=100):
        self.screen, self.raw = Xterm(rows, columns), bytearray()
        self.taking = asyncio.Event()
        self.taking.set()
        self.rendering = True
        self._keys = asyncio.Queue()
        self.terminal = Wsterm(node, self, (rows, columns))
        self.task = asyncio.ensure_future(self.terminal.run())

    async def read(self):
        return await self._keys.get()

    async def write(self, data):
        await self.taking.wait()
        self.raw += data
        if self.rendering:
            self.screen.feed(data)

    async def close(self):
        self.task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self.task

    def press(self, keys):
        self._keys.put_nowait(keys)

    async def type(self, keys, wait=1.0):
        """In virtual time, the wait is long enough for everything to have happened."""
        self.press(keys)
        await asyncio.sleep(wait)

    async def until(self, wanted, timeout=60):
        limit = asyncio.get_running_loop().time() + timeout
        while not (wanted() if callable(wanted) else wanted in self.screen.text):
            assert asyncio.get_running_loop().time() < limit, f"{wanted!r}:\n{self.screen.text}"
            await asyncio.sleep(0.01)


@contextlib.asynccontextmanager
async def seated(make_pair, *capabilities, attach=True, plugins=None, **options):
    """Two nodes, with WSTERM on the workstation."""
    pair = make_pair(*capabilities, plugins={"wsterm": mowse_wsterm, **(plugins or {})}, **options)
    seat = Seat(pair.start(System.WORKSTATION))
    try:
        if attach:
            host = pair.start(System.HOST)
            await pair.attached()
            await seat.until(lambda: host.kernel.terminal.control("get_terminal_emulator_state"))
        await seat.until("connected to")
        yield pair, seat
    finally:
        await seat.close()
        await pair.__aexit__()


def as_in_1987(monkeypatch):
    """Make the workstation deaf to the host's offer, so that each takes the other for old."""
    monkeypatch.setattr(workstation.WorkstationLink, "_on_signal", lambda *_: None)
    monkeypatch.setattr(workstation, "greets", lambda _: False)
    monkeypatch.setattr(workstation, "resembles_offer", lambda _: False)
