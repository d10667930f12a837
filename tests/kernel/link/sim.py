"""Two bare links on an emulated line, with no kernel and no event loop."""

import math
import random
import statistics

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
        self.largest_payload = math.inf
        self.on_payload = lambda channel, payload: None
        self.cpu_time = lambda: 0.0  # how long it is deaf and dumb after each step
        self.busy_until = 0.0
        self._due = 0.0

    def step(self, now):
        link, wire = self.link, self.wire
        link.advance(now)
        for channel in link.readable() if self.reading else ():
            while (payload := link.read(channel)) is not None:
                self.got.setdefault(channel, bytearray()).extend(payload)
                self.on_payload(channel, payload)
        self._feed()
        if self._transmit(now) and self._feed():
            self._transmit(now)
        while link.events:
            self.events.append(link.events.popleft())
        writable = wire.writable_at <= now
        due = min(link.deadline(writable), math.inf if writable else wire.writable_at)
        self._due = max(due, now + 1e-4)
        self.busy_until = now + self.cpu_time()

    def _feed(self):
        fed = False
        for channel, data in self.to_send.items():
            while data and (room := min(self.link.room(channel), self.largest_payload)):
                self.link.send(channel, bytes(data[:room]))
                del data[:room]
                fed = True
        return fed

    def _transmit(self, now):
        if out := self.wire.writable_at <= now and self.link.transmit(now):
            self.wire.write(out, now)
        return out

    def nudge(self, now):
        """A test may have given it something to do."""
        self._due = now
        if now >= self.busy_until:
            self.step(now)

    def due(self, inward):
        return max(self.busy_until, min(self._due, inward.next_arrival))

    def wake(self, inward, now):
        if now >= self.busy_until:
            if data := inward.read(now):
                self.link.receive(data, now)
            if data or self._due <= now:
                self.step(now)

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
        workstation, host = self.ends
        for end in self.ends:
            end.nudge(self.now)
        while not until():
            due = min(workstation.due(host.wire), host.due(workstation.wire))
            if due > limit:
                self.now = limit
                return False
            self.now = max(self.now + self.grain, due)
            workstation.wake(host.wire, self.now)
            host.wake(workstation.wire, self.now)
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

    def echoes(self, count, rng):
        """Type keys at a host that echoes them, and return how long each took to come back."""
        self.host.on_payload = lambda channel, key: channel == 1 and self.host.send(1, key)
        screen, delays = self.workstation.got.setdefault(1, bytearray()), []
        for _ in range(count):
            began = self.now
            screen.clear()
            self.workstation.send(1, b"k")
            assert self.run(lambda: screen)
            delays.append(self.now - began)
            self.run(seconds=rng.uniform(0.05, 0.25))
        return delays

    def speed(self, receiver, seconds):
        """The percentage of line rate at which bulk data reaches that end from now on."""
        marks = {}
        receiver.on_payload = lambda *_: marks.update({self.now: len(receiver.got[BULK])})
        self.run(seconds=seconds)
        if len(marks) < 2:
            return 0
        slope = statistics.linear_regression(list(marks), list(marks.values())).slope
        return 100 * slope * receiver.wire.spec.byte_time


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)
