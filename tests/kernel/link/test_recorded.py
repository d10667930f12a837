"""Each version of the extended link, as recorded from a host. Every later release must read it."""

import hashlib
import json

import pytest

from mowse import System
from mowse.link import LinkOptions, make_link
from tests.support import ROOT


@pytest.mark.parametrize("name", ["1-plain", "1-rough", "2-plain"])
def test_a_recorded_exchange(name):
    recording = json.loads((ROOT / f"tests/fixtures/link/extended-{name}.json").read_text())
    link, got = make_link(System.WORKSTATION, LinkOptions()), {}
    for now, data in recording["from_host"]:
        link.receive(bytes.fromhex(data), now)
        link.advance(now)
        for channel in link.readable():
            while payload := link.read(channel):
                got.setdefault(str(channel), hashlib.sha256()).update(payload)
        link.transmit(now)
    assert {channel: it.hexdigest() for channel, it in got.items()} == recording["sha256"]
    assert (link.meters["bytes_corrected"] > 0) == (name == "1-rough")
