"""What the extended link makes of each kind of line. Rates are in virtual time."""

import statistics

import pytest
from hypothesis import given, settings, strategies as st

from mowse import ConsoleText
from mowse.link.extended import fec
from mowse.link.extended.coding import MARK, Coding
from mowse.link.extended.framing import Framer
from mowse.link.extended.lanes import Compressor, Corrupt, InLane
from mowse.link.terms import MOST
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import BULK, Sim, noise

TEXT = b"".join(b"line %d of a long and rather dull listing\r\n" % n for n in range(4000))
CODINGS = st.builds(
    Coding,
    st.booleans(),
    st.sets(st.sampled_from(b"\0\n\r\x11\x13~\x7f")).map(lambda s: bytes(sorted(s))),
    st.booleans(),
)
AWKWARD = st.lists(st.sampled_from([b"^", b"]", b"_", b"%", b" ", b"~", b"\r", b"\0", b"\xde"]))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(CODINGS, st.binary(max_size=40) | AWKWARD.map(b"".join))
def test_coding_round_trips_and_avoids_what_it_must(coding, data):
    wire = coding.encode(data)
    assert coding.decode(wire) == data
    assert MARK not in wire
    assert not set(wire) & set(coding.avoided)
    assert not coding.seven_bit or max(wire, default=0) < 128
    assert not coding.tilde or (b"\r~" not in wire and b"\n~" not in wire)


@pytest.mark.parametrize("seven_bit", [False, True])
@pytest.mark.parametrize(("parity", "bare"), [(8, 0), (4, len(MARK))])
def test_parity_rides_out_any_one_flipped_bit_even_in_a_doubled_mark(seven_bit, parity, bare):
    framer, bodies = Framer(7, Coding(seven_bit)), [noise(30, n) for n in range(3)]
    wires = [framer.encode(body, parity) for body in bodies]
    for at in range(len(wires[0]), len(wires[0]) + len(wires[1]) - bare):
        for bit in range(7):
            damaged = bytearray(b"".join(wires))
            damaged[at] ^= 1 << bit
            segments = [it for it in bytes(damaged).split(MARK) if len(it) > 4]
            assert [framer.decode(segment).body for segment in segments] == bodies


def test_level_labels_are_four_bits_apart():
    labels = list(fec.LABELS.values())
    assert min((a ^ b).bit_count() for a in labels for b in labels if a != b) == 4


def test_another_sessions_frame_is_refused():
    wire = Framer(1, Coding()).encode(b"body")[: -len(MARK)]
    assert Framer(1, Coding()).decode(wire).body == b"body"
    assert Framer(2, Coding()).decode(wire).body is None


@pytest.mark.parametrize(
    ("spec", "size", "least"),
    [
        (LineSpec(), 100_000, 99),
        (LineSpec(baud=921600), 500_000, 99),
        (LineSpec(baud=9600), 10_000, 97),
        (LineSpec(ber=1e-5), 100_000, 94),
        (LineSpec(ber=1e-4), 50_000, 88),
        (LineSpec(ber=1e-3), 50_000, 75),
        (LineSpec(seven_bit=True), 50_000, 86),
        (LineSpec(delay=0.3, ber=1e-5), 150_000, 88),
        (LineSpec(drop=1e-3), 30_000, 65),
        (LineSpec(overrun=256), 30_000, 45),
    ],
)
def test_efficiency(spec, size, least):
    assert Sim(spec).attach().transfer(noise(size)) >= least


def test_parity_comes_and_goes_with_the_noise():
    sim = Sim(LineSpec(baud=921600)).attach()
    levels = []
    for ber, size in ((0, 300_000), (5e-4, 60_000), (0, 4_000_000)):
        sim.workstation.wire.change(LineSpec(baud=921600, ber=ber))
        assert sim.transfer(noise(size)) > 50
        levels.append(sim.workstation.link.gauges()["parity"])
    assert levels[0] == levels[2] == 0 < levels[1]


@pytest.mark.parametrize(
    ("spec", "found"),
    [
        (LineSpec(), "8-bit"),
        (LineSpec(ber=1e-3), "8-bit"),
        (LineSpec(seven_bit=True), "7-bit"),
        (LineSpec(swallow=b"\x11\x13"), "8-bit, without 11 13"),
        (LineSpec(insert=2e-3, inserted=b"\x11\x13"), "8-bit, without 11 13"),
        (LineSpec(swallow=b"\0"), "8-bit, without 00"),
        (LineSpec(rewrite=((b"\n", b"\r\n"),)), "8-bit, without 0a"),
        (LineSpec(rewrite=((b"\n", b"\r"),)), "8-bit, without 0a"),
        (LineSpec(rewrite=((b"\r", b"\n"),)), "8-bit, without 0d"),
        (LineSpec(rewrite=((b"\r\0", b"\r"),)), "8-bit, without 0d"),
        (LineSpec(rewrite=((b"\xff", b"\xff\xff"),)), "8-bit, without ff"),
        (LineSpec(rewrite=((b"\r~~", b"\r~"), (b"\n~~", b"\n~"))), "8-bit, no ~ after a newline"),
        (LineSpec(seven_bit=True, swallow=b"\0\x7f"), "7-bit, without 00 7f"),
    ],
)
@pytest.mark.parametrize("outward", [True, False])
def test_each_direction_escapes_only_what_it_must(spec, found, outward):
    sim = Sim(*((spec, LineSpec()) if outward else (LineSpec(), spec))).attach()
    sim.host.send(BULK, data := noise(20_000))
    sim.transfer(data)
    assert sim.run(lambda: sim.workstation.got.get(BULK) == data)
    gauges = sim.workstation.link.gauges()
    assert [gauges["path_out"], gauges["path_in"]] == [found, "8-bit"][:: 1 if outward else -1]


def test_a_byte_that_the_user_forbids_is_never_sent():
    sim, wire = Sim(escapes=frozenset(b"\x1d")), bytearray()
    write = sim.workstation.wire.write
    sim.workstation.wire.write = lambda data, now: (wire.extend(data), write(data, now))
    sim.attach().transfer(noise(20_000))
    assert 0x1D not in wire


def test_a_path_that_changes_is_tested_again():
    sim = Sim().attach()
    sim.run(seconds=20)
    for end in sim.ends:
        end.wire.change(LineSpec(seven_bit=True))
    sim.transfer(noise(20_000), seconds=90)
    assert sim.workstation.link.gauges()["path_out"] == "7-bit"


def test_a_change_on_the_way_back_alone_is_found_too():
    sim = Sim().attach()
    sim.run(seconds=20)
    sim.host.wire.change(LineSpec(seven_bit=True))
    sim.transfer(noise(60_000), seconds=90)  # more than the few acks that parity mends can carry
    assert sim.host.link.gauges()["path_out"] == "7-bit"


def test_a_wrong_first_guess_at_the_rate_queues_little():
    link = Sim().attach().host.link
    link._carrier._sender.pacer.speed.rate = (
        1e6  # as when a busy machine reads the path test in one go
    )
    assert 0 < link.room(BULK) < 16 << 10


def test_text_is_compressed_and_noise_barely_grows():
    assert Sim().attach().transfer(TEXT) > 900
    for size in (1, 20, 199, 200, 5000):
        assert sum(map(len, Compressor().envelope(noise(size), 1e4))) <= size + 9


def test_nothing_refers_back_to_a_payload_that_went_plain():
    compressor, lane, at = Compressor(), InLane(BULK), 0
    plain, text = noise(3000), b"the same words again " * 20
    for payload in (text, plain, plain[:500] + text, text, plain, plain):
        wire = b"".join(compressor.envelope(payload, 1e4))
        lane.accept(at, wire)
        at += len(wire)
        assert lane.read() == payload


def test_a_payload_that_inflates_hugely_is_refused():
    lane = InLane(BULK)
    lane.accept(0, b"".join(Compressor().envelope(bytes(MOST.payload + 1), 1e4)))
    with pytest.raises(Corrupt):
        lane.read()


@pytest.mark.parametrize(("baud", "limit"), [(115200, 0.03), (9600, 0.25)])
@pytest.mark.parametrize("senders", [[0], [1], [0, 1]])
def test_keystrokes_overtake_a_transfer(baud, limit, senders):
    sim, delays = Sim(LineSpec(baud=baud)).attach(), []
    for side in senders:
        sim.ends[side].send(BULK, noise(baud * 3))
    sim.host.on_payload = lambda channel, key: channel == 1 and sim.host.send(1, key)
    sim.run(seconds=2)
    for count in range(1, 41):
        began = sim.now
        sim.workstation.send(1, b"k")
        assert sim.run(lambda count=count: len(sim.workstation.got.get(1, b"")) == count)
        delays.append(sim.now - began)
        sim.run(seconds=0.17)
    assert statistics.quantiles(delays, n=20)[-1] < limit * len(senders)


@pytest.mark.parametrize("drift", [3e-4, -3e-4])
def test_the_queue_stays_short_through_a_long_transfer(drift):
    sim = Sim(LineSpec(baud=57600)).attach()
    receive = sim.host.link._carrier.receive
    sim.host.link._carrier.receive = lambda data, now: receive(data, now * (1 + drift))
    sim.workstation.send(BULK, noise(600_000))
    for _ in range(5):
        assert sim.speed(sim.host, 9.7) > 98
        queued = sim.workstation.wire.idle_at - sim.now
        assert queued < 0.022


def test_a_longer_route_is_not_taken_for_a_queue():
    sim = Sim().attach()
    sim.transfer(noise(50_000))
    for end in sim.ends:
        end.wire.change(LineSpec(delay=0.1))
    sim.transfer(noise(150_000, 1))
    assert sim.transfer(noise(100_000, 2)) > 90


def test_lanes_share_the_line_and_an_unread_one_holds_up_no_other():
    sim = Sim().attach()
    for lane in (2, 3, 4):
        sim.workstation.send(lane, noise(100_000, lane))
    sim.run(seconds=15)
    sizes = [len(sim.host.got[lane]) for lane in (2, 3, 4)]
    assert min(sizes) > 0.85 * max(sizes) > 40_000
    read = sim.host.link.read
    sim.host.link.read = lambda channel: None if channel == 1 else read(channel)
    sim.workstation.send(1, noise(200_000))
    assert sim.run(lambda: all(len(sim.host.got[lane]) == 100_000 for lane in (2, 3, 4)), 20)
    assert len(sim.workstation.to_send[1]) > 160_000


@pytest.mark.parametrize("spec", [LineSpec(), LineSpec(seven_bit=True), LineSpec(ber=3e-4)])
def test_log_lines_reach_the_user_and_damaged_text_does_not(spec):
    sim, lines = Sim(spec).attach(), []
    sim.host.send(BULK, data := noise(60_000))
    for number in range(20):
        sim.host.send(1, b"ordinary shell output, which is no log line %d\r\n" % number)
        sim.run(seconds=0.4)
        lines.append(b"[%5d.123456] usb 1-1: new device number %d\r\n" % (number, number))
        sim.host.wire.write(lines[-1], sim.now)
    sim.run(seconds=5)
    assert sim.workstation.got[BULK] == data
    shown = b"".join(event.data for event in sim.workstation.told(ConsoleText))
    if spec.ber:  # nothing protects the log lines themselves
        assert sum(line in shown for line in lines) >= 14
        assert b"ordinary" not in shown
    else:
        assert shown == b"".join(lines)
