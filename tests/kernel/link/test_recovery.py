"""Three seconds after any disturbance, a transfer is back to 90% of line rate."""

import random

import attrs
import pytest

from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import BULK, Sim, noise


def log_flood(sim, gap=0.01):
    for number in range(300):
        line = b"[%5d.%06d] usb 1-1: new device number %d\r\n" % (sim.now, number, number)
        sim.host.wire.write(line, sim.now)
        sim.run(seconds=gap)


def log_flood_that_fills_the_line(sim):
    log_flood(sim, gap=0.0042)


def slow_down(end, longest):
    rng = random.Random(end.wire.spec.seed)
    end.cpu_time = lambda: rng.uniform(0, longest)


def slow_spell(sim, end):
    usual = end.cpu_time
    slow_down(end, 0.3)
    sim.run(seconds=3)
    end.cpu_time = usual


def slow_host(sim):
    slow_spell(sim, sim.host)


def slow_workstation(sim):
    slow_spell(sim, sim.workstation)


def stall(sim, end):
    end.busy_until = sim.now + 2.5
    sim.run(seconds=2.5)


def stalled_host(sim):
    stall(sim, sim.host)


def stalled_workstation(sim):
    stall(sim, sim.workstation)


def spell_of(sim, ends, **changes):
    usual = sim.host.wire.spec
    for end in ends:
        end.wire.change(attrs.evolve(usual, **changes))
    sim.run(seconds=3)
    for end in ends:
        end.wire.change(usual)


def late_acks(sim):
    spell_of(sim, [sim.workstation], delay=0.4)


def longer_route_for_good(sim):
    for end in sim.ends:
        end.wire.change(attrs.evolve(end.wire.spec, delay=end.wire.spec.delay + 0.04))


def heavy_noise(sim):
    spell_of(sim, sim.ends, ber=3e-3, drop=3e-3)


def overruns(sim):
    spell_of(sim, [sim.host], buffer=32, drain=3000)


def slower_line(sim):
    for baud, seconds in ((9600, 3), (sim.host.wire.baud, 0)):
        for end in sim.ends:
            end.wire.set_baud(baud, sim.now)
        sim.run(seconds=seconds)


def cut(sim, seconds=8):
    for end in sim.ends:
        end.wire.cut()
    sim.run(seconds=seconds)
    for end in sim.ends:
        end.wire.is_cut = False


def short_cuts(sim):
    for _ in range(5):
        sim.run(seconds=0.3)
        cut(sim, 0.2)


DISTURBANCES = [
    log_flood,
    log_flood_that_fills_the_line,
    slow_host,
    slow_workstation,
    stalled_host,
    stalled_workstation,
    late_acks,
    longer_route_for_good,
    heavy_noise,
    overruns,
    slower_line,
    cut,
    short_cuts,
]


def speed_after(disturb, slow, spec, download=True):
    sim = Sim(spec).attach()
    sender, receiver = sim.ends[::-1] if download else sim.ends
    if slow:
        slow_down(getattr(sim, slow), 0.04)
    sender.largest_payload = 500  # so that progress is seen in small steps
    sender.send(BULK, data := noise(spec.baud * 2))
    sim.run(seconds=1.5)
    disturb(sim)
    sim.run(seconds=3)
    speed = sim.speed(receiver, 2.5)
    assert data.startswith(receiver.got[BULK])
    return speed


@pytest.mark.parametrize("slow", [None, "host", "workstation"])
@pytest.mark.parametrize("disturb", DISTURBANCES)
def test_a_download_recovers(disturb, slow):
    assert speed_after(disturb, slow, LineSpec(tick=0.005)) >= 90


@pytest.mark.parametrize("disturb", [log_flood, cut, short_cuts])
def test_an_upload_recovers(disturb):
    assert speed_after(disturb, "host", LineSpec(tick=0.005), download=False) >= 90
