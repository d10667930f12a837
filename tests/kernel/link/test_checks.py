"""Each check by itself: damage that only that one can see."""

import math
import random
import zlib

import pytest

from mowse import ConsoleText, System
from mowse.base import varint
from mowse.link.extended.coding import Coding
from mowse.link.extended.framing import Framer
from mowse.link.extended.lanes import Compressor, Corrupt, InLane
from mowse.link.packets import SOP, Decoder, Encoder, check, crc6
from mowse.link.rescue import RESCUE, RescueWatch
from mowse.link.signals import Signal
from mowse.link.terms import LEAST, MOST
from tests.fuzz.links import meeting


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


def test_a_lane_takes_nothing_beyond_its_window():
    lane = InLane(2, LEAST)
    assert not lane.accept(lane.window - 1, b"ab") and lane.accept(lane.window - 2, b"ab")
    copies = [lane.accept(1, bytes(100)) for _ in range(5)]  # repeats must not pile up either
    assert copies == [True, True, True, False, False] and lane.accept(0, b"\2")


@pytest.mark.parametrize(
    ("terms", "data", "fault"),
    [
        (MOST, b"\x80" * 5, "never ends"),
        (MOST, b"\0", "empty or too long"),
        (LEAST, varint.encode(LEAST.payload + 1 << 1), "empty or too long"),
        (LEAST, b"\3\0", "against our terms"),
        (MOST, b"\3\xff", "does not inflate"),
        (MOST, b"\3\0", "inflates to nothing"),
    ],
)
def test_a_bad_envelope_is_named(terms, data, fault):
    lane = InLane(2, terms)
    lane.accept(0, data)
    with pytest.raises(Corrupt, match=fault):
        lane.read()


def test_text_that_is_still_held_is_shown_when_the_session_is_given_up():
    _, workstation = meeting(6)
    text = b"[    1.000000] the last words"
    workstation.receive(text, 0.01)
    assert ConsoleText(text) not in workstation.events
    workstation.abort()
    assert ConsoleText(text) in workstation.events


def test_on_a_boosted_line_a_patch_is_compressed_straight_after_random_data():
    compressor, rate = Compressor(), 300_000
    for seed in range(5):
        compressor.envelope(random.Random(seed).randbytes(3000), rate)
    assert len(compressor.envelope(bytes(8000), rate)[1]) < 100


def test_on_a_very_fast_line_random_data_is_seldom_sampled(monkeypatch):
    samples, compress = [], zlib.compress
    monkeypatch.setattr(zlib, "compress", lambda *args: samples.append(args) or compress(*args))
    compressor, data = Compressor(), random.Random(0).randbytes(50_000)
    for _ in range(200):
        compressor.envelope(data, 20e6)
    assert 0 < len(samples) < 20


def test_a_sound_frame_is_never_taken_for_a_shorter_one_and_a_damaged_mark():
    framer, body = Framer(0, Coding()), b" 0<@,&\xff\xff\xff\0\x80z1\x14"  # its end is such a CRC
    assert framer.decode(framer.encode(body)[:-2]).body == body
