"""The published vectors are what the code writes, what it reads, and what the page shows."""

import json

import pytest

from mowse import System
from mowse.link import LinkOptions, make_link
from mowse.link.extended.acks import Ack
from mowse.link.extended.coding import MARK, Coding
from mowse.link.extended.framing import Framer
from mowse.link.extended.lanes import InLane
from mowse.link.terms import LEAST, MOST, Terms
from tests.kernel.link.vectors import PATH, vectors
from tests.support import ROOT

PUBLISHED = json.loads(PATH.read_text())
PAGE = (ROOT / "docs/protocol-extended.md").read_text()


def test_the_code_writes_them():
    assert vectors() | {"lane": None} == PUBLISHED | {
        "lane": None
    }  # each zlib deflates its own way


@pytest.mark.parametrize("row", PUBLISHED["frames"])
def test_frames_are_read(row):
    coding = Coding(row["seven_bit"], bytes.fromhex(row["avoided"]), row["tilde"])
    segment = bytes.fromhex(row["wire"]).partition(MARK)[0]
    frame = Framer(PUBLISHED["session"] ^ System.WORKSTATION, coding).decode(segment)
    assert (frame.body.hex(), frame.parity) == (row["body"], row["parity"])


def test_terms_acks_and_envelopes_are_read():
    for row in PUBLISHED["terms"]:
        assert Terms.decode(bytes.fromhex(row["bytes"]))._asdict() == row["terms"]
    for row in PUBLISHED["acks"]:
        ack = Ack.decode(bytes.fromhex(row["body"]))
        assert (ack.newest, ack.ticks, list(ack.runs)) == (row["newest"], row["time"], row["runs"])
    lane = InLane(1)
    lane.accept(0, bytes.fromhex(PUBLISHED["lane"]["bytes"]))
    assert [payload.hex() for payload in iter(lane.read, None)] == PUBLISHED["lane"]["payloads"]


def test_a_workstation_plays_its_part_of_the_handshake():
    offer, answer, ping, pong = (bytes.fromhex(row["wire"]) for row in PUBLISHED["handshake"])
    link = make_link(System.WORKSTATION, LinkOptions())
    link.receive(offer, 0)
    link.advance(0)
    assert link.transmit(0) == answer
    link.receive(ping, 0.01)
    assert link.transmit(0.01).startswith(pong)
    assert link.peer_terms._asdict() == PUBLISHED["terms"][2]["terms"]


def test_the_page_agrees():
    for row in (*PUBLISHED["handshake"], *PUBLISHED["frames"][:3]):
        assert f"`{bytes.fromhex(row['wire']).hex(' ')}`" in PAGE
    for name, least, most in list(zip(Terms._fields, LEAST, MOST, strict=True))[1:]:
        assert f"| {name} | {least:,} | {most:,} |" in PAGE
