"""Links in each phase of a session, saved once, since a handshake costs more than an input."""

import pickle

from mowse import System
from mowse.link import LinkOptions, make_link
from mowse.link.terms import OURS

TURN = 0.001  # seconds
MOST_TURNS = 3  # at one moment


def meeting(turns, **options):
    """A host and a workstation after so many turns. Neither compresses: zlib cannot be saved."""
    options = {"terms": OURS._replace(deflate_bits=0)} | options
    host, workstation = (make_link(system, LinkOptions(**options)) for system in System)
    host.start()
    for turn in range(turns):
        for link, other in ((host, workstation), (workstation, host)):
            link.advance(turn * TURN)
            other.receive(link.transmit(turn * TURN), turn * TURN)
    return host, workstation


def saved(link):
    """A function that gives a fresh copy of the link."""
    state = pickle.dumps(link)
    return lambda: pickle.loads(state)


def deliver(link, wire, now):
    """Hand a link some bytes, and run it as a driver does."""
    link.receive(wire, now)
    for _ in range(MOST_TURNS):
        link.advance(now)
        for channel in link.readable():
            while link.read(channel):
                pass
        link.transmit(now)
        if link.deadline() > now - 1:
            return
    raise AssertionError("the link always has work, so its driver would spin")
