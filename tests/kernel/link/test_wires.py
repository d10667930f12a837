"""Lines that behave like hardware. Rates are the link's own, in virtual time."""

import random
import statistics

import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.rows import ROWS, SMALL_BUFFER
from mowse.link.extended.acks import SHORT_NUMBERS, SHORT_SLOTS, Data, short_header
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import BULK, Sim, noise


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("uart1e-4", 100_000),
        ("uart1e-3", 100_000),
        ("bursts", 100_000),
        ("overruns", 50_000),
        ("radio", 30_000),
        ("half-duplex", 50_000),
        ("1200", 2000),
    ],
)
def test_each_wire_reaches_its_target(name, size):
    row = ROWS[name]
    assert Sim(row.spec).attach().transfer(noise(size)) >= row.target


def test_random_loss_is_not_taken_for_overrun():
    sim = Sim(ROWS["radio"].spec).attach()
    sim.workstation.send(BULK, noise(100_000))
    for _ in range(30):
        sim.run(seconds=1)
        assert sim.workstation.link.gauges()["burst_limit"] == 0


@pytest.mark.parametrize("back", [LineSpec(), SMALL_BUFFER])
def test_a_16_byte_buffer_gets_most_of_what_it_can_drain(back):
    share = Sim(SMALL_BUFFER, back).attach().transfer(noise(10_000)) / 100
    assert share / SMALL_BUFFER.byte_time >= 0.6 * SMALL_BUFFER.drain


def test_a_receiver_that_begins_to_overrun_is_spared():
    sim = Sim().attach()
    sim.workstation.wire.change(SMALL_BUFFER)
    share = sim.transfer(noise(10_000)) / 100
    assert share / SMALL_BUFFER.byte_time >= 0.6 * SMALL_BUFFER.drain


def test_a_timer_that_is_rounded_up_costs_a_small_buffer_nothing():
    sim = Sim(SMALL_BUFFER).attach()
    end, step = sim.workstation, sim.workstation.step

    def rounded_step(now):
        step(now)
        end._due += 0.001

    end.step = rounded_step
    share = sim.transfer(noise(10_000)) / 100
    assert share / SMALL_BUFFER.byte_time >= 0.6 * SMALL_BUFFER.drain


def test_two_throttled_path_tests_on_one_pair_do_not_collide_for_ever():
    sim = Sim(LineSpec(half_duplex=True)).attach()
    sim.grain = 0.016
    for end in sim.ends:
        pacer = end.link._carrier._sender.pacer
        pacer.throttle.engage(pacer.written)
        end.link._carrier._prober.restart()
        end.send(BULK, noise(3000))
    assert sim.run(lambda: all(len(end.got.get(BULK, b"")) == 3000 for end in sim.ends), 120)


def test_half_duplex_is_found_though_waits_have_raised_the_least_round_trip():
    sim = Sim(LineSpec(half_duplex=True)).attach()
    for end in sim.ends:
        carrier = end.link._carrier
        carrier._turns.convinced = carrier._turns.peer_convinced = False
        carrier._sender.pacer.delays.least_round_trip = 0.15
        end.send(BULK, noise(50_000))
    assert sim.run(lambda: sim.host.link.gauges()["duplex"] == "half", 3)


@pytest.mark.parametrize("senders", [[0], [1], [0, 1]])
def test_keys_are_echoed_promptly_in_half_duplex(senders):
    sim = Sim(LineSpec(half_duplex=True)).attach()
    for side in senders:
        sim.ends[side].send(BULK, noise(200_000))
    sim.run(seconds=2)
    assert max(sim.echoes(25, random.Random(0))) < 0.4
    sim.run(seconds=0.5)
    assert sum(sim.speed(sim.ends[1 - side], 3) for side in senders) > 88


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_taken_for_half_duplex(seed):
    sim = Sim(LineSpec(ber=1e-3, seed=seed, tick=0.005)).attach()
    sim.transfer(noise(10_000))
    assert [end.link.gauges()["duplex"] for end in sim.ends] == ["full", "full"]


@pytest.mark.parametrize("sender", [0, 1])
def test_a_key_waits_little_behind_a_transfer(sender):
    sim = Sim().attach()
    sim.ends[sender].send(BULK, noise(200_000))
    sim.run(seconds=1)
    assert statistics.quantiles(sim.echoes(40, random.Random(0)), n=20)[-1] < 0.016


@settings(derandomize=True, deadline=None)
@given(
    lane=st.integers(0, 15),
    newest=st.integers(0, 1 << 20),
    ahead=st.integers(1, SHORT_NUMBERS),
    size=st.integers(1, 512),
    reached=st.integers(1 << 16, 1 << 40),
    slots_away=st.integers(-SHORT_SLOTS // 2, SHORT_SLOTS // 2 - 1),
)
def test_a_short_header_is_read_back_whole(lane, newest, ahead, size, reached, slots_away):
    slot = reached // size + slots_away
    body = short_header(lane, newest + ahead, slot) + bytes(size)
    expected = Data(lane, False, newest + ahead, slot * size, bytes(size))
    assert Data.decode(body, newest, lambda _: reached) == expected


@pytest.mark.parametrize("delay", [0.45, 0.5, 0.52, 0.75, 1.0, 1.05])
def test_a_handshake_mistimed_by_its_repeats_does_not_slow_the_link(delay):
    sim = Sim(LineSpec(delay=delay, tick=0.02)).attach()
    sim.host.send(BULK, noise(400_000))
    sim.run(seconds=10 * delay)
    assert sim.speed(sim.workstation, 5) >= 90


def test_a_throttle_that_cannot_be_timed_is_given_up():
    sim = Sim(LineSpec(baud=9600)).attach()
    sim.grain = 0.2
    sim.host.link._carrier._sender.pacer.throttle.engage(0, estimate=5)
    sim.host.send(BULK, noise(50_000))
    sim.run(seconds=10)
    assert sim.host.link.gauges()["burst_limit"] == 0
    assert len(sim.workstation.got[BULK]) > 3000
