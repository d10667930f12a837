"""A peer with 64 kB in all states its terms, and an auditor of its input fails on any excess."""

import asyncio
import collections
import hashlib
import random
import zlib

import attrs
import pytest

from mowse import BufferOverflow, Capability, Refused, System, minor, stream_minor
from mowse.base import varint
from mowse.link.extended import ExtendedCarrier
from mowse.link.extended.framing import Framer
from mowse.link.terms import Feature, Terms
from mowse_runtime.node import node as node_module
from mowse_runtime.testing import LineSpec

SMALL = Terms(Feature.AVOID_CTRL_A, 2, 2048, 1024, 4096, 512, 1024, 1024, 4, 4096, 0, 0)
PEERS = {
    "small": SMALL,
    "least": Terms(0, 1, 256, 256, 256, 64, 128, 128, 1, 256, 0, 0),
    "some of each": SMALL._replace(stream_lanes=3, message=300, deflate_bits=9, parity_level=1),
}
SIDES = pytest.mark.parametrize("side", list(System))
DATA, OPEN, CREDIT, ABORT = 0, 1, 3, 5


class Auditor:
    """Reads what the small side is sent by the specification alone, and lists each excess."""

    def __init__(self, terms):
        self.terms, self.excesses, self.seen = terms, [], collections.Counter()
        windows = [terms.background_window, terms.foreground_window]
        self.limits = dict(enumerate(windows + [terms.stream_window] * terms.stream_lanes))
        self.pieces = collections.defaultdict(dict)
        self.read = collections.Counter()
        self.unparsed = collections.defaultdict(bytes)
        self.inflaters = collections.defaultdict(lambda: zlib.decompressobj(-terms.deflate_bits))
        self.credit = collections.defaultdict(lambda: terms.stream_credit)
        self.open = set()

    def check(self, name, value, most):
        self.seen[name] = max(self.seen[name], value)
        if value > most:
            self.excesses.append((name, value, most))

    def sent(self, channel, payload):
        """What the small side itself sends: its credits and its aborts."""
        if channel == 15 and payload[0] == 1:
            self.limits[payload[1]] = varint.decode(payload, 2)[0]
        elif 2 <= channel < 15:
            head, at = varint.decode(payload)
            key = head >> 3 ^ 1
            if head & 7 == CREDIT:
                self.credit[key] += varint.decode(payload, at)[0]
            elif head & 7 == ABORT:
                self.open.discard(key)

    def frame(self, body, parity):
        self.check("parity", parity, self.terms.parity_level and 2**self.terms.parity_level)
        self.check("frame", len(body) - 6, self.terms.frame)
        self.check("kind", body[0], 0x20)
        lane, offset, data = body[0] & 15, int.from_bytes(body[3:6], "little"), body[6:]
        if body[0] == 0x20 or not data:
            return
        if lane != 15:
            self.check(f"lane {lane}", offset + len(data), self.limits.get(lane, 0))
        pieces = self.pieces[lane]
        pieces.update(enumerate(data, offset))
        while self.read[lane] in pieces:
            self.unparsed[lane] += bytes([pieces.pop(self.read[lane])])
            self.read[lane] += 1
        self.envelopes(lane)

    def envelopes(self, lane):
        most = {0: self.terms.message, 15: 11}.get(lane, self.terms.payload)
        while any(byte < 0x80 for byte in self.unparsed[lane][:4]):
            head, at = varint.decode(self.unparsed[lane])
            end = at + head // 2
            if len(self.unparsed[lane]) < end:
                return
            payload, self.unparsed[lane] = self.unparsed[lane][at:end], self.unparsed[lane][end:]
            self.check("envelope", len(payload), most)
            self.check("compressed", head & 1, bool(self.terms.deflate_bits) and lane != 15)
            if head & 1 and self.terms.deflate_bits:
                payload = self.inflated(lane, payload + b"\0\0\xff\xff")
            self.check("payload", len(payload), most)
            if 2 <= lane < 15:
                self.chunk(payload)

    def inflated(self, lane, packed):
        """A byte at a time, since zlib checks a distance only against what has left its buffer."""
        inflater, payload = self.inflaters[lane], b""
        while byte := inflater.decompress(packed, 1):
            payload, packed = payload + byte, inflater.unconsumed_tail
        return payload

    def chunk(self, payload):
        head, at = varint.decode(payload)
        key, kind = head >> 3, head & 7
        if kind == OPEN:
            self.open.add(key)
            self.check("streams", len(self.open), self.terms.streams)
        elif kind == ABORT:
            self.open.discard(key)
        elif kind == DATA:
            self.credit[key] -= len(payload) - at
            self.check("overdrawn", -self.credit[key], 0)


class Sink(Capability):
    name = "sink"
    resident = True

    @stream_minor(64)
    async def digest(self, stream):
        await asyncio.sleep(1)  # so that a sender which ignored its credit would pass it
        total = hashlib.sha256()
        while data := await stream.read():
            total.update(data)
        await stream.send_record(total.digest())

    @minor(64)
    def so_many(self, message):
        return bytes(int(message.data))

    @minor(65)
    def length(self, message):
        return str(len(message.data))

    @minor(66)
    def complain(self, message):
        raise Refused("no " * 1000)


@pytest.fixture
def small(monkeypatch):
    """Makes one side state terms, and returns the auditor of what it is sent."""

    def make(side, terms):
        auditor, usual, decode = Auditor(terms), node_module.link_options, Framer.decode
        links = []

        def options(line):
            return attrs.evolve(usual(line), terms=terms) if line.system is side else usual(line)

        def kernel(system, *rest, make_kernel=node_module.Kernel):
            made = make_kernel(system, *rest)
            if system is side:
                links.append(made.link)
            return made

        def audited(framer, *args, **named):
            frame, carrier = decode(framer, *args, **named), links and links[0]._carrier
            if frame.body and carrier and framer is carrier._receiver.framer:
                auditor.frame(frame.body, frame.parity)
            return frame

        def send(carrier, channel, payload, send=ExtendedCarrier.send):
            if carrier is links[0]._carrier:
                auditor.sent(channel, payload)
            send(carrier, channel, payload)

        monkeypatch.setattr(node_module, "link_options", options)
        monkeypatch.setattr(node_module, "Kernel", kernel)
        monkeypatch.setattr(Framer, "decode", audited)
        monkeypatch.setattr(ExtendedCarrier, "send", send)
        return auditor

    return make


def other_side(pair, side):
    return (pair.host if side is System.WORKSTATION else pair.workstation).kernel


async def digests(kernel, pieces):
    for data in pieces:
        with kernel.mowse.open_stream("sink", 64, bytes(96)) as stream:
            await stream.send(data)
            stream.write_eof()
            assert await stream.read_record() == hashlib.sha256(data).digest()
            await stream.wait_aborted()


@SIDES
@pytest.mark.parametrize("terms", PEERS.values(), ids=PEERS)
async def test_nothing_exceeds_the_terms(mowse_pair, small, side, terms):
    auditor, noise = small(side, terms), random.Random(1).randbytes
    repeats = noise(900).hex().encode() * 3  # its matches lie beyond a small window
    async with mowse_pair(Sink, spec=LineSpec(ber=3e-4)) as pair:
        kernel = other_side(pair, side)
        kernel.terminal.put_chars(repeats)
        longest = terms.message - 10
        await asyncio.gather(
            *(digests(kernel, [noise(5000), repeats]) for _ in range(terms.streams)),
            *(kernel.mowse.request("sink", 65, noise(longest)) for _ in range(10)),
        )
    assert auditor.excesses == []
    assert auditor.seen["streams"] == terms.streams
    assert auditor.seen["payload"] >= terms.message
    assert auditor.seen["compressed"] == bool(terms.deflate_bits)
    assert bool(auditor.seen["parity"]) == bool(terms.parity_level)


@SIDES
async def test_what_cannot_be_sent_is_refused_where_it_starts(mowse_pair, small, side):
    auditor = small(side, SMALL)
    async with mowse_pair(Sink) as pair:
        big, little = other_side(pair, side).mowse, other_side(pair, side.other).mowse
        with pytest.raises(BufferOverflow, match="up to 1019 bytes: use a stream"):
            await big.request("sink", 65, bytes(1015))
        assert await little.request("sink", 65, bytes(50_000)) == b"50000"
        assert await little.request("sink", 64, b"1014") == bytes(1014)
        with pytest.raises(Refused, match="up to 1019 bytes"):
            await little.request("sink", 64, b"1015")
        with pytest.raises(Refused, match=r"^no no "):
            await little.request("sink", 66)
        for _ in range(SMALL.streams):
            big.open_stream("sink", 64)
        with pytest.raises(Refused, match="4 streams are open already"):
            big.open_stream("sink", 64)
    assert auditor.excesses == []


async def test_a_peer_may_take_no_streams(mowse_pair, small):
    small(System.HOST, SMALL._replace(streams=0))
    async with mowse_pair(Sink) as pair:
        with pytest.raises(Refused, match="takes no streams"):
            pair.workstation.kernel.mowse.open_stream("sink", 64)
