"""Two bare links on an emulated line, with no kernel and no event loop."""

import math
import random

from mowse import System
from mowse.link import LinkOptions, make_link
from mowse_runtime.testing import LineSpec, Wire

BULK = 2


class End:
    def __init__(self, system, spec, seed=0, **options):
        self.link = make_link(system, LinkOptions(**options), seed)
        self.wire = Wire(spec, system.label)
        self.events = []
        self.to_send = {}  # channel: bytes that are fed in as there is room
        self.got = {}  # channel: bytes
        self.reading = True
        self.on_payload = lambda channel, payload: None

    def step(self, now):
        link = self.link
        link.advance(now)
        for channel in link.readable() if self.reading else ():
            while (payload := link.read(channel)) is not None:
                self.got.setdefault(channel, bytearray()).extend(payload)
                self.on_payload(channel, payload)
        for _ in range(2):
            for channel, data in self.to_send.items():
                while data and (room := link.room(channel)):
                    link.send(channel, bytes(data[:room]))
                    del data[:room]
            if self.wire.writable_at <= now and (out := link.transmit(now)):
                self.wire.write(out, now)
        while link.events:
            self.events.append(link.events.popleft())

    def due(self, now):
        writable = self.wire.writable_at <= now
        due = min(self.link.deadline(writable), math.inf if writable else self.wire.writable_at)
        return min(max(due, now + 1e-4), self.wire.next_arrival)

    def send(self, channel, data):
        self.to_send.setdefault(channel, bytearray()).extend(data)

    def told(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


class Sim:
    def __init__(self, spec=None, back=None, host=None, workstation=None, **options):
        """`spec` is the way to the host, and the way back too unless `back` is given."""
        spec = spec or LineSpec()
        self.now = 0.0
        self.grain = 0.0  # the least step of time, as with a USB adapter's polling
        self.workstation = End(System.WORKSTATION, spec, **options | (workstation or {}))
        self.host = End(System.HOST, back or spec, spec.seed, **options | (host or {}))
        self.workstation.wire.join(self.host.wire)
        self.host.link.start()

    @property
    def ends(self):
        return self.workstation, self.host

    def run(self, until=lambda: False, seconds=600.0):
        """Run until the condition holds, and say whether it did in time."""
        limit = self.now + seconds
        for end in self.ends:
            end.step(self.now)
        while not until():
            dues = [end.due(self.now) for end in self.ends]
            if min(dues) > limit:
                self.now = limit
                return False
            before = self.now
            self.now = max(self.now + self.grain, min(dues))
            for end, other in (self.ends, self.ends[::-1]):
                if data := other.wire.read(self.now):
                    end.link.receive(data, self.now)
                if (
                    data
                    or end.link.deadline() <= self.now
                    or before < end.wire.writable_at <= self.now
                ):
                    end.step(self.now)
        return True

    def attach(self):
        """Run until a payload has crossed each way."""
        assert self.run(lambda: all(end.link.up for end in self.ends), 70), self.host.events
        for end in self.ends:
            end.got.clear()
            end.send(0, b"hello")
        assert self.run(lambda: all(end.got for end in self.ends), 200), self.host.events
        self.run(seconds=2)
        assert [end.got.pop(0) for end in self.ends] == [b"hello"] * 2
        return self

    def transfer(self, data, channel=BULK, seconds=600.0):
        """Send to the host, check it, and return the percentage of line rate reached."""
        began = self.now
        self.host.got[channel] = got = bytearray()
        self.workstation.send(channel, data)
        assert self.run(lambda: len(got) >= len(data), seconds), (len(got), self.host.events)
        assert got == data
        return 100 * len(data) * self.workstation.wire.spec.byte_time / (self.now - began)


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)
