"""The terminal in a Windows console, which Wine draws on a pty.

Wine's console takes escape sequences for text, so these tests look at a shell's plain output.
"""

import pytest

from mowse_runtime.testing import LineSpec
from tests.support import Screen
from tests.windows.wine import PROGRAMS, windows_path

pytestmark = pytest.mark.windows
KEYS = "\x1b[A\x1b[B\x1b[C\x1b[D\x7f\té€"


class Seat(Screen):
    """A mowse command in a console of its own, at the far side's prompt."""

    def __init__(self, rig, *words):
        super().__init__(rig, ["python", windows_path(PROGRAMS / "seat.py"), *words])
        self._rig = rig
        self.wait(lambda text: "host$" in text or "modes are" in text, 120)
        assert "host$" in self.text
        self.pid = (rig.root() / "pid").read_text()

    def cause(self, *event):
        self._rig.program("console_event", self.pid, *event)

    def check_all_reaches_the_far_side(self):
        got, wanted = self._rig.root("host") / "keys", KEYS.encode()
        self.type(f"stty raw -echo; echo re''ady; head -c{len(wanted)} >keys; stty sane\r")
        self.wait("ready")
        self.type(KEYS)
        self.wait(lambda text: "host$" in text.partition("ready")[2])
        assert got.read_bytes() == wanted
        self.type("stty size; sh -c 'tail -c5 keys; echo is shown; exec sleep 600'\r")
        self.wait("24 80\né€is shown")
        self.cause("ctrl-c")
        self.type("echo status $?\r")
        self.wait("status 130")
        self.cause(20, 60)
        self.type("until [ \"$(stty size)\" = '20 60' ]; do sleep 1; done; echo re''sized\r")
        self.wait("resized")


@pytest.fixture
def seat(rig):
    line = rig.line(LineSpec(baud=0))
    rig.attach(line.b)
    return Seat(rig, "connect", rig.com_port(line.a), "--status-line", "off")


@pytest.mark.slice
def test_a_session(seat):
    seat.check_all_reaches_the_far_side()
    seat.type("\x14q")
    seat.wait("modes are back, status 0")


def test_run_with_a_terminal(linked):
    seat = Seat(linked, "run", "-t", "sh")
    seat.check_all_reaches_the_far_side()
    seat.type("exit 3\r")
    seat.wait("modes are back, status 3")


def test_the_modes_come_back_after_a_kill(rig, seat):
    rig.program("kill", seat.pid)
    seat.wait("modes are")
    assert "modes are back, status 9" in seat.text
