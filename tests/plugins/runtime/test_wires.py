"""The emulated lines do to bytes what their models say."""

import asyncio
import os
import random
import select
import termios

import pytest

from mowse_runtime.testing import LineSpec, PtyLine, VirtualLine, Wire

DATA = random.Random(0).randbytes(100_000)
LATER = 1e6


def through(spec, data=DATA):
    wire = Wire(spec)
    wire.write(data, 0)
    return wire.read(LATER)


def cable(spec):
    ab, ba = Wire(spec, "ab"), Wire(spec, "ba")
    ab.join(ba)
    return ab, ba


def test_a_hit_start_bit_costs_a_uart_a_byte():
    assert len(through(LineSpec(ber=1e-3))) == len(DATA)
    assert 70 < len(DATA) - len(through(LineSpec(ber=1e-3, framing=True))) < 140


def test_bursts_garble_runs_of_10_to_50_bytes():
    got = through(LineSpec(burst=1e-3, burst_length=10, longest_burst=50))
    assert 2300 < sum(a != b for a, b in zip(got, DATA, strict=True)) < 3700


def test_overruns_lose_runs_of_1_to_8_bytes():
    assert 330 < len(DATA) - len(through(LineSpec(drop=1e-3, longest_drop=8))) < 570


def test_a_radio_loses_whole_packets():
    lost = len(DATA) - len(through(LineSpec(packet_loss=0.03), DATA))
    assert 2000 < lost < 4000
    assert lost % 64 == 0


def test_a_small_buffer_passes_only_what_it_can_drain():
    spec = LineSpec(buffer=16, drain=2000)
    assert len(through(spec, DATA[:11520])) == pytest.approx(2000, abs=20)
    wire = Wire(spec)
    for number in range(250):
        wire.write(DATA[8 * number : 8 * number + 8], number / 250)
    assert wire.read(0.5) == DATA[:992]
    assert wire.read(LATER) == DATA[992:2000]


def test_a_buffer_needs_a_drain():
    with pytest.raises(ValueError, match="go together"):
        LineSpec(buffer=16)


def test_half_duplex_garbles_only_what_overlaps():
    ab, ba = cable(LineSpec(half_duplex=True))
    ab.write(DATA[:1150], 0)
    ba.write(b"interrupting", 0.05)
    ba.write(b"in turn", 0.1)
    got, back = ab.read(LATER), ba.read(LATER)
    assert (got[:550], got[620:]) == (DATA[:550], DATA[620:1150])
    assert got != DATA[:1150]
    assert back[:12] != b"interrupting"
    assert back[12:] == b"in turn"


@pytest.mark.parametrize(
    ("sender", "receiver", "sound"),
    [(921600, 921600, True), (921600, 115200, False), (2_000_000, 2_000_000, False)],
)
def test_speeds_must_agree_and_suit_the_cable(sender, receiver, sound):
    ab, ba = cable(LineSpec(top_baud=1_500_000))
    ab.set_baud(sender, 0)
    ba.set_baud(receiver, 0)
    ab.write(DATA[:1000], 0)
    assert (ab.read(1000 * 10 / sender) == DATA[:1000]) == sound


@pytest.mark.virtual_time
@pytest.mark.parametrize("drained", [True, False])
async def test_bytes_still_queued_leave_at_the_new_speed(drained):
    line = VirtualLine(LineSpec(top_baud=1_500_000))
    a, b = line.a(), line.b()
    await a.write(DATA[:1000])
    if drained:
        await a.drain()
    await a.set_baud(921600)
    await asyncio.sleep(1)
    assert (await b.read() == DATA[:1000]) == drained
    assert [await a.get_baud(), await b.get_baud()] == [921600, 115200]


def test_on_ptys_each_end_runs_at_the_speed_of_its_termios(tmp_path):
    def set_speed(fd):
        modes = termios.tcgetattr(fd)
        modes[4] = modes[5] = termios.B230400
        termios.tcsetattr(fd, termios.TCSANOW, modes)

    def received(count):
        os.write(a, DATA[:20])
        got = b""
        while len(got) < count and select.select([b], [], [], 30)[0]:
            got += os.read(b, 100)
        return got

    with PtyLine(tmp_path / "a", tmp_path / "b", LineSpec(top_baud=1_500_000)) as line:
        a, b = (os.open(end, os.O_RDWR | os.O_NOCTTY) for end in (line.a, line.b))
        set_speed(a)
        assert [line.baud(line.a), line.baud(line.b)] == [230400, 115200]
        assert received(10) != DATA[:10]
        set_speed(b)
        assert received(20) == DATA[:20]
        os.close(a)
        os.close(b)
