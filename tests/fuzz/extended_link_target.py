"""Frames that pass their check but hold anything, at a link that has data in flight.

Copying a link costs five steps, so one serves several inputs. A failure names all of them joined,
which is one input that repeats it.
"""

import random

from mowse import System
from mowse.link.extended.coding import MARK, Coding
from mowse.link.extended.framing import Framer
from mowse.link.signals import START, Signal
from tests.fuzz.links import deliver, meeting, saved

SEEDS = [
    b"\x00\x12\x05\x00\x00\x00\x00\x0ahello",
    b"\x00\x1f\x06\x00\x00\x00\x00\x08\x01\x02\x80\x01",
    b"\x00\x20\x02\x00\x24\x10\x00\x00\x10\x20\x00\x05\x01\x01\x01",
    b"\x01\x13\x07\x00\x00\x00\x00\x0d\x4a\x4c\x04\x02\x00\x00",
    b"\x00\x90\x40\x04ab",
    b"\x02\x80\xff^]",
    b"\x03\x0a\x03\x00\x00",
    b"\x03\x0b\x01\x02\x01\x60\x02",
]
JOIN = b"<next>"
LONGEST = 32
STEPS_ON_A_LINK = 32


def busy_workstation():
    host, workstation = meeting(6)
    assert workstation.gauges()["path_in"] == workstation.gauges()["path_out"] == "8-bit"
    workstation.send(2, random.Random(0).randbytes(300))
    assert workstation.transmit(0.01)
    return saved(workstation), host._session


fresh, SESSION = busy_workstation()
FRAMER = Framer(SESSION ^ System.HOST, Coding())


class Session:
    def __init__(self):
        self.link, self.steps = fresh(), []

    def take(self, step):
        self.steps.append(step)
        kind, body = sum(step[:1]) % 4, step[1:]
        if kind < 2:
            body = MARK + FRAMER.encode(body, 4 * kind)
        elif kind == 3:
            body = START + Signal(sum(body[:1]), SESSION, body[1:]).encode() + b"\n"
        try:
            deliver(self.link, body, 0.05 * len(self.steps))
        except Exception as error:
            raise AssertionError(f"to repeat this, run {JOIN.join(self.steps)!r}") from error


session = Session()


def run(data):
    global session
    if len(session.steps) >= STEPS_ON_A_LINK or not session.link.up:
        session = Session()
    for step in data.split(JOIN):
        session.take(step)
