"""Each check by itself: damage that only that one can see."""

import math

import pytest

from mowse import System
from mowse.link.extended.coding import Coding
from mowse.link.extended.framing import Framer
from mowse.link.packets import SOP, Decoder, Encoder, check, crc6
from mowse.link.rescue import RESCUE, RescueWatch
from mowse.link.signals import Signal


def flips(data):
    for bit in range(8 * len(data)):
        yield (int.from_bytes(data, "big") ^ 1 << bit).to_bytes(len(data), "big")


def test_any_one_bad_bit_fails_a_classic_packet():
    wire = Encoder().encode(38, b"payload")
    for damaged in flips(wire):
        assert not any(packet.ok for packet, _ in Decoder(System.HOST).feed(damaged))


@pytest.mark.parametrize("length", range(32, 96))
def test_a_classic_packet_needs_its_length_as_well_as_its_crc(length):
    inside = b"&payload%c" % length
    assert check(inside + bytes([32 + crc6(bytes([SOP]) + inside)])).ok == (length == 32 + 12)


def test_any_one_bad_bit_fails_a_frame_with_no_parity():
    framer = Framer(7, Coding())
    segment = framer.encode(b"\0header and data")[:-2]
    assert framer.decode(segment).body == b"\0header and data"
    assert {framer.decode(damaged).body for damaged in flips(segment)} == {None}


def test_any_one_bad_bit_fails_a_signal():
    assert {Signal.decode(damaged) for damaged in flips(Signal(3, 7, b"abc").encode())} == {None}


@pytest.mark.parametrize(
    ("before", "after", "counts"), [(1.5, 1, True), (0.5, 1, False), (1.5, 0.2, False)]
)
def test_the_rescue_keys_need_silence_on_both_sides(before, after, counts):
    watch = RescueWatch()
    watch.saw_input(b"data", 0)
    watch.saw_input(RESCUE, before)
    due = watch.due
    watch.saw_input(b"data", before + after)
    assert (due < before + after) == counts and watch.due == math.inf
