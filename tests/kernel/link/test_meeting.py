"""Meeting on hard lines: without Ctrl-A, in noise, with tiny buffers, and with older peers."""

import pytest

from mowse import Attached, ConsoleText, Detached, Health, System
from mowse.link import LinkOptions, LinkState, make_link
from mowse.link.terms import Terms
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import BULK, Sim, noise

NO_CTRL_A = {"escapes": frozenset(b"\x01")}
EITHER_CALL = pytest.mark.parametrize("host", [{}, NO_CTRL_A], ids=["usual", "no-ctrl-a"])
TINY = LineSpec(buffer=16, drain=2000)


def shown(end):
    return b"".join(event.data for event in end.told(ConsoleText))


def written(end):
    """All that an end writes from now on."""
    wire, write = bytearray(), end.wire.write
    end.wire.write = lambda data, now: (wire.extend(data), write(data, now))
    return wire


def exchange(sim, size):
    sim.host.send(BULK, data := noise(size))
    sim.transfer(data)
    assert sim.run(lambda: sim.workstation.got.get(BULK) == data)


def assert_one_extended_session(sim):
    for end in sim.ends:
        assert end.told(Attached | Detached) == [Attached("extended", native=True)]


def cut(sim, seconds, ends=None):
    for end in ends or sim.ends:
        end.wire.cut()
    sim.run(seconds=seconds)
    for end in sim.ends:
        end.wire.is_cut = False


@pytest.mark.parametrize("asker", ["host", "workstation"])
@pytest.mark.parametrize("spec", [LineSpec(), LineSpec(ber=2e-3), LineSpec(seven_bit=True)])
def test_ctrl_a_is_never_sent_once_either_side_has_forbidden_it(asker, spec):
    sim = Sim(spec, **{asker: NO_CTRL_A})
    up, down = map(written, sim.ends)
    sim.attach()
    if asker == "workstation":
        down.clear()  # this host did not know when it called
    exchange(sim, 5000)
    cut(sim, 7)
    sim.transfer(b"\x01" * 100)
    last_word = sim.host.link.last_word()
    sim.workstation.link.detach()
    assert sim.run(lambda: all(end.link.state is LinkState.RAW for end in sim.ends), 30)
    assert b"\x01" not in up + down + last_word


def test_a_path_that_eats_ctrl_a_needs_no_flag():
    sim = Sim(LineSpec(swallow=b"\x01")).attach()
    exchange(sim, 5000)
    assert_one_extended_session(sim)


@pytest.mark.parametrize("newcomer", list(System))
def test_either_end_is_replaced_without_ctrl_a(newcomer):
    sim = Sim(**NO_CTRL_A).attach()
    up, down = map(written, sim.ends)
    end = sim.host if newcomer is System.HOST else sim.workstation
    end.link = make_link(newcomer, LinkOptions(**NO_CTRL_A), seed=99)
    if newcomer is System.HOST:
        end.link.start()
    assert sim.run(lambda: end.link.up, 4)
    sim.attach()
    assert b"\x01" not in up + down
    assert shown(sim.workstation) == b""


def test_a_released_host_is_named_as_the_one_that_needs_ctrl_a(old_link):
    sim = Sim(workstation=NO_CTRL_A)
    sim.host.link = old_link(System.HOST)
    sim.host.link.start()
    sim.run(seconds=10)
    assert sim.workstation.wire.sent == 0
    assert ["drop --escape 0x01" in it.text for it in sim.workstation.told(Health)] == [True]


def test_a_released_host_takes_the_flag_that_a_started_host_is_given(old_link):
    sim = Sim()
    sim.host.link = old_link(System.HOST, **NO_CTRL_A)
    sim.host.link.start()
    exchange(sim.attach(), 5000)


def test_a_workstation_pinned_to_classic_tells_a_host_without_ctrl_a_so():
    sim = Sim(host=NO_CTRL_A, workstation={"profile": "classic"})
    sim.run(seconds=5)
    assert all("--profile" in end.told(Detached)[0].reason for end in sim.ends)


@pytest.mark.parametrize("side", ["host", "workstation"])
def test_a_term_that_is_too_small_is_named(side):
    sim = Sim(**{side: {"terms": Terms(frame=10)}})
    sim.run(seconds=5)
    other = sim.workstation if side == "host" else sim.host
    assert "`frame` is 10, and must be at least 64" in other.told(Detached)[0].reason
    assert not any(end.told(Attached) for end in sim.ends)


def test_an_offer_in_a_classic_payload_is_only_data():
    nested = make_link(System.HOST, LinkOptions(**NO_CTRL_A), seed=7)
    nested.start()
    nested.advance(0)
    offer = nested.transmit(0).replace(b"\n", b"\r\n")
    sim = Sim(profile="classic").attach()
    sim.host.send(1, offer)
    sim.run(seconds=2)
    assert sim.workstation.got[1] == offer
    assert not sim.workstation.told(Detached)


@pytest.mark.parametrize("attached", [False, True])
def test_carets_that_only_look_like_signals_are_shown(attached):
    sim, text = Sim(), b"  ^~~~~~~~~~~~~~~~~\r\n      ^~   ~~~~~~~~~~~\r\n^~ IS NOT A SIGNAL\r\n$ ^"
    if attached:
        sim.attach()
    sim.host.link = make_link(System.HOST, LinkOptions())
    sim.host.wire.write(text, sim.now)
    sim.run(seconds=0.4)
    assert shown(sim.workstation) == text


@EITHER_CALL
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ber", [1e-3, 5e-3])
def test_a_noisy_uart_attaches_once_and_stays_attached(ber, seed, host):
    sim = Sim(LineSpec(ber=ber, framing=True, seed=seed), host=host).attach()
    assert sim.now < 30
    sim.run(seconds=8)
    assert_one_extended_session(sim)


@pytest.mark.parametrize("old", list(System))
@pytest.mark.parametrize("seed", range(3))
def test_noise_never_picks_classic_with_a_released_peer(old_link, old, seed):
    sim = Sim(LineSpec(ber=3e-3, framing=True, seed=seed))
    new, end = sim.ends if old is System.HOST else sim.ends[::-1]
    end.link = old_link(old)
    sim.host.link.start()
    assert sim.run(lambda: new.link.up, 60)
    assert new.link.profile == "extended"


def test_damaged_offers_are_not_a_1987_hosts_silence():
    sim = Sim()
    write = sim.host.wire.write
    sim.host.wire.write = lambda data, now: write(data.replace(b"~", b"|"), now)
    sim.run(seconds=10)
    sim.host.wire.write = write
    assert_one_extended_session(sim.attach())


@EITHER_CALL
@pytest.mark.parametrize(
    "specs",
    [
        (TINY, TINY),
        (TINY, LineSpec()),
        (LineSpec(), TINY),
        (LineSpec(buffer=64, drain=1000), None),
        (LineSpec(half_duplex=True), None),
        (LineSpec(delay=0.7), None),
    ],
)
def test_awkward_receivers_attach(specs, host):
    sim = Sim(*specs, host=host).attach()
    assert sim.now < 15
    assert_one_extended_session(sim)


@pytest.mark.parametrize("moment", [0.31, 0.6, 0.83])
def test_a_cut_in_the_middle_of_a_frame_is_silence_and_not_noise(moment):
    sim = Sim().attach()
    for end in sim.ends:
        end.send(BULK, noise(30_000))
    sim.run(seconds=moment)
    cut(sim, 40)
    assert [[it.text for it in end.told(Health)] for end in sim.ends] == [
        ["the host has gone silent; waiting"],
        ["the workstation has gone silent; waiting"],
    ]


def test_a_cut_in_one_direction_is_named():
    sim = Sim().attach()
    sim.workstation.send(1, b"key")
    cut(sim, 30, [sim.workstation])
    assert "the host hears nothing" in sim.workstation.told(Health)[0].text


@pytest.mark.parametrize("ber", [0.01, 0.03, 0.1])
@pytest.mark.parametrize("seven_bit", [False, True])
def test_a_storm_of_noise_is_not_a_reboot(ber, seven_bit):
    sim = Sim(calm := LineSpec(seven_bit=seven_bit)).attach()
    sim.host.send(1, b"what the shell says\r\n" * 20)
    for spec, seconds in ((LineSpec(ber=ber, framing=True, seven_bit=seven_bit), 40), (calm, 1)):
        for end in sim.ends:
            end.wire.change(spec)
        sim.run(seconds=seconds)
    sim.transfer(b"still here")
    assert_one_extended_session(sim)
