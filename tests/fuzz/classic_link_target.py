"""Raw bytes, and well-formed packets in any order. The first byte picks a role and a phase."""

from mowse.link.packets import Ctl, Encoder
from mowse.link.signals import Signal
from mowse.link.terms import OURS
from tests.fuzz.links import deliver, meeting, saved

SEEDS = [
    b"\x01\x00 |\x00!|\x006#hello|\x00&!!@ (",
    b"\x01\x01\x01\x01\x01\x03|\x01\x03\x06|\x02text\r\n$ |\x01\x07",
    b"\x00\x00!|\x01\x02\x01\x02|\x01\x06|\x01\x08",
    b'\x06\x00&hello|\x00O|\x03|\x00"',
    b"\x07\x00G|\x00$|\x00V",
]
LONGEST, STEPS = 32, 4
ENCODER = Encoder()


def phases():
    for turns in (0, 1, 2, 5):
        for link in meeting(turns, profile="classic" if turns else "auto", terms=OURS):
            if link.up:
                link.send(0, b"unacknowledged")
                link.transmit(0.01)
            yield saved(link)


PHASES = list(phases())


def run(data):
    link, now = PHASES[sum(data[:1]) % len(PHASES)](), 0.01
    for step in data[1:].split(b"|")[:STEPS]:
        kind, wire = sum(step[:1]) % 4, step[2:]
        if kind == 0:
            wire = ENCODER.encode(sum(step[1:2]), wire)
        elif kind == 1:
            signal = Signal(sum(step[1:2]), link._session or 7, wire)
            wire = ENCODER.encode(Ctl.NATIVE, signal.encode())
        deliver(link, wire, now := now + (3.0 if kind == 3 else 0.01))
