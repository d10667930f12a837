"""Agreeing a session, keeping it, and ending it."""

import gc
import weakref

import pytest

from mowse import Attached, ConsoleText, Detached, Health, System
from mowse.link import LinkOptions, State, make_link
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import Sim, noise

PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])


def shown(end):
    return b"".join(event.data for event in end.told(ConsoleText))


def all_raw(sim):
    return all(end.link.state is State.RAW for end in sim.ends)


def lose(end, doomed):
    """Lose those writes of one end for which `doomed(number, data)` is true."""
    write, count = end.wire.write, iter(range(10**9))
    end.wire.write = lambda data, now: None if doomed(next(count), data) else write(data, now)


@pytest.mark.parametrize(
    ("host", "workstation", "agreed"),
    [
        ("auto", "auto", "extended"),
        ("auto", "classic", "classic"),
        ("classic", "auto", "classic"),
        ("extended", "auto", "extended"),
    ],
)
def test_profiles(host, workstation, agreed):
    sim = Sim(host={"profile": host}, workstation={"profile": workstation}).attach()
    assert [end.events for end in sim.ends] == [[Attached(agreed, native=True)]] * 2


def test_opposite_pins_are_explained_on_both_sides():
    sim = Sim(host={"profile": "classic"}, workstation={"profile": "extended"})
    sim.run(seconds=10)
    assert all("--profile" in end.told(Detached)[0].reason for end in sim.ends)
    assert shown(sim.workstation) == b""


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("first", range(6))
@pytest.mark.parametrize("count", [1, 8])
def test_any_lost_step_still_ends_in_extended(side, first, count):
    sim = Sim()
    lose(sim.ends[side], lambda number, _: first <= number < first + count)
    assert sim.run(lambda: all(end.link.profile == "extended" for end in sim.ends), 60)
    sim.attach()
    assert Attached("classic", False) not in sim.host.events


@pytest.mark.parametrize("seed", range(20))
def test_noise_never_leads_to_classic(seed):
    sim = Sim(LineSpec(ber=4e-3, seed=seed))
    assert sim.run(lambda: all(end.link.profile == "extended" for end in sim.ends), 60)
    assert sim.host.told(Attached) == [Attached("extended", True)]


@pytest.mark.parametrize("baud", [300, 1200])
def test_a_line_far_slower_than_it_is_said_to_be(baud):
    assert Sim(LineSpec(baud=baud), baud=115200).attach().transfer(noise(baud * 3)) > 55


@PROFILES
@pytest.mark.parametrize("side", [0, 1])
def test_either_side_detaches_both_and_text_follows(profile, side):
    sim = Sim(profile=profile).attach()
    sim.ends[side].link.detach()
    assert sim.run(lambda: sim.host.link.state is State.RAW, 1)
    sim.host.wire.write(b"$ ", sim.now)
    sim.run(seconds=1)
    assert all_raw(sim)
    assert shown(sim.workstation) == b"$ "


@PROFILES
def test_a_prompt_ends_a_goodbye_whose_last_packet_was_lost(profile):
    sim = Sim(profile=profile).attach()
    sim.host.link.detach()
    lose(sim.host, lambda _, data: sim.host.link.state is State.RAW and b"$ " not in data)
    sim.run(lambda: sim.host.link.state is State.RAW)
    sim.host.wire.write(b"\r\nroot@board:~$ ", sim.now)
    assert sim.run(lambda: all_raw(sim), 1)
    assert shown(sim.workstation).endswith(b"root@board:~$ ")


@PROFILES
@pytest.mark.parametrize("seconds", [0.5, 30, 4000])
def test_a_cut_loses_and_repeats_nothing(profile, seconds):
    sim, data = Sim(profile=profile).attach(), noise(30_000)
    for end in sim.ends:
        end.send(0, data)
    sim.run(seconds=1)
    for end in sim.ends:
        end.wire.cut()
    sim.run(seconds=seconds)
    for end in sim.ends:
        end.wire.is_cut = False
    assert sim.run(lambda: all(len(end.got[0]) >= len(data) for end in sim.ends), 25)
    assert [end.got[0] for end in sim.ends] == [data] * 2
    assert not sim.host.told(Detached)
    assert [it.ok for it in sim.workstation.told(Health)] == [False, True] * (seconds > 6)


@PROFILES
def test_a_new_workstation_picks_the_host_up(profile):
    sim = Sim(profile=profile).attach()
    sim.workstation.link = make_link(System.WORKSTATION, LinkOptions())
    assert sim.run(lambda: sim.workstation.link.up, 3)
    sim.attach()
    assert [event.restarting for event in sim.host.told(Detached)] == [True]
    assert shown(sim.workstation) == b""


@PROFILES
def test_a_restarted_host_is_not_taken_for_the_old_one(profile):
    sim = Sim(profile=profile).attach()
    sim.host.link = make_link(System.HOST, LinkOptions(profile=profile), seed=99)
    sim.host.link.start()
    sim.attach()
    assert [event.restarting for event in sim.workstation.told(Detached)] == [True]


@PROFILES
def test_nothing_is_typed_at_a_host_that_has_rebooted(profile):
    sim = Sim(profile=profile).attach()
    sim.host.link = make_link(System.HOST, LinkOptions())
    sim.run(seconds=0.1)  # a ping may be on its way
    sent = sim.workstation.wire.sent
    for text in (b"\r\nU-Boot 2024.01, and a long line of it\r\n" * 5, b"\r\nboard login: "):
        sim.host.wire.write(text, sim.now)
        sim.run(seconds=5)
    assert sim.workstation.link.state is State.RAW
    assert sim.workstation.wire.sent == sent
    assert shown(sim.workstation).endswith(b"board login: ")


@pytest.mark.parametrize("stump", [b"ekIA#]% ", b"\x05\nx% "])
def test_the_stump_of_a_frame_is_not_a_prompt(stump):
    sim = Sim(LineSpec(seven_bit=True)).attach()
    sim.host.wire.cut()
    for piece in (b"^]" + stump, stump):
        sim.workstation.link.receive(piece, sim.now)
        sim.run(seconds=10)
    sim.host.wire.is_cut = False
    sim.transfer(b"still here")
    assert not sim.workstation.told(Detached)


def test_a_sessions_memory_goes_with_it():
    sim = Sim().attach()
    sender = weakref.ref(sim.workstation.link._carrier._sender)
    gc.disable()
    try:
        sim.workstation.link.abort()
        assert sender() is None
    finally:
        gc.enable()


@PROFILES
def test_the_rescue_keys_detach_but_data_cannot(profile):
    sim = Sim(profile=profile).attach()
    sim.run(seconds=5)
    for data in (b"\x18" * 5, b"\x18" * 5000, b"\x01\x56\x25\x53\n\x01\x20\x25\x3a\n" * 99):
        sim.transfer(data, 0)
        sim.run(seconds=3)
    assert sim.host.link.up
    sim.workstation.link.receive = lambda data, now: None  # it has died
    sim.run(seconds=10)
    for _ in range(5):
        sim.workstation.wire.write(b"\x18", sim.now)
        sim.run(seconds=0.3)
    sim.run(seconds=1)
    assert sim.host.told(Detached) == [Detached("detached from the keyboard")]


@pytest.mark.parametrize("ber", [0.015, 0.03])
def test_a_line_that_turns_hopeless_gets_a_diagnosis_and_no_junk(ber):
    sim = Sim().attach()
    for end in sim.ends:
        end.wire.change(LineSpec(ber=3 * ber))
        end.send(1, b"some text that must not be shown\r\n" * 300)
    sim.run(seconds=120)
    assert "noisy" in " ".join(event.text for event in sim.workstation.told(Health))
    assert shown(sim.workstation) == b""


@pytest.mark.parametrize("seed", range(3))
def test_a_line_that_starts_hopeless_gets_a_diagnosis(seed):
    sim = Sim(LineSpec(ber=0.03, seed=seed))
    sim.run(seconds=200)
    [ending] = sim.host.told(Detached)
    assert ending.failed
    assert "nois" in ending.reason
    assert shown(sim.workstation).count(b"\n") < 30  # a plain terminal does show damaged calls
