"""The parts of the link that keep no session: signals, terms, offers, and a frame's coding."""

import contextlib

from mowse.link import LinkOptions
from mowse.link.extended.coding import Coding
from mowse.link.extended.framing import Framer
from mowse.link.handshake import Answer, Offer, greets, resembles_offer
from mowse.link.signals import START, Ping, Scanner, Signal
from mowse.link.terms import LEAST, MOST, OURS, Terms

FRAMERS = [Framer(0, Coding()), Framer(0, Coding(True, b"\0\x11", True))]
OFFER = Offer.of(LinkOptions())
SIGNAL = Signal(1, 7, OFFER.encode())
SEEDS = [OFFER.encode(), LEAST.encode(), OURS.encode(), OFFER.greeting(7), SIGNAL.encode()]
SEEDS += [START + SIGNAL.encode() + b"\r\n", FRAMERS[0].encode(b"body", 4)[:-2]]
LONGEST = 80


def run(data):
    with contextlib.suppress(ValueError):
        terms = Terms.decode(data)
        assert all(LEAST[at] <= terms[at] <= MOST[at] for at in range(1, len(terms)))
        assert Terms.decode(terms.encode()) == terms
    if offer := Offer.decode(data):
        answer = Answer.decode(offer.answer(LinkOptions()).encode())
        assert not offer.allows(answer) or OFFER.allows(answer)
    ping = Ping.decode(data)
    assert ping.interval > 0 and ping.heartbeat > 0 and ping.round_trip >= 0
    if (signal := Signal.decode(data)) and not greets(data):
        assert Signal.decode(signal.encode()) == signal
    resembles_offer(data)
    whole, cut, half = Scanner(), Scanner(), len(data) // 2
    wire = data + b"\n" + START + SIGNAL.encode() + b"\n"
    found = sorted(packet for packet, _ in whole.feed(wire))
    assert SIGNAL.encode() in [packet.payload for packet in found]
    assert found == sorted(it for part in (wire[:half], wire[half:]) for it, _ in cut.feed(part))
    framer = FRAMERS[len(data) % 2]
    framer.decode(data)
    if data:
        assert framer.decode(framer.encode(data)[:-2]).body == data
