"""A board that logs, panics and reboots under a link, and a port that two people share."""

import random

import pytest

from mowse import ConsoleText, Detached, Health, System
from mowse.link import LinkOptions, LinkState, make_link
from mowse.link.extended.coding import MARK
from mowse.link.textruns import TEXT, certain_runs
from mowse_runtime.testing import LineSpec
from tests.kernel.link.sim import BULK, Sim, noise

PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])
LINES = [
    b"RIP: 0033:0x7f3a9c1b2e87\r\n",
    b"RDX: 0000000000000002 RSI: 000055D0 RDI: 0000000000000001\r\n",
    b"Oops: 0002 [#1] SMP\r\n",
    b"  ESR = 0x96000045\r\n",
    b"RBP: ffffb2\r\n",
    b"DRAM:\r\n",
    b"ok\r\n",
    b"\r\n",
    b"[   12.345678] usb 1-1: new device\r\n",
]
COLOURED = "[\x1b[0;32m  OK  \x1b[0m] Started café → ✓\r\n".encode()
BANNER = b"\r\n\r\nSome loader 1.0\r\n\r\nDRAM:  128 MiB\r\n\0Net: \xb0\r\n"
COUNTDOWN = b"Press a key to stop the boot:  2 "


def shown(end):
    return b"".join(event.data for event in end.events if isinstance(event, ConsoleText))


def board_prints(sim, text, then=0.0):
    sim.host.wire.write(text, sim.now)
    sim.run(seconds=then)


def kill_host(sim):
    sim.host.link = make_link(System.HOST, LinkOptions())
    sim.host.to_send.clear()


def busy(sim, direction):
    if direction != "idle":
        (sim.workstation if direction == "up" else sim.host).send(0, noise(60_000))
    sim.run(seconds=0.83)
    return sim


def with_old(old_link, system, profile):
    sim = Sim(profile=profile)
    (sim.host if system is System.HOST else sim.workstation).link = old_link(
        system, profile=profile
    )
    sim.host.link.start()
    return sim.attach()


@PROFILES
@pytest.mark.parametrize("seven_bit", [False, True])
@pytest.mark.parametrize("direction", ["idle", "up", "down"])
def test_text_among_frames_is_shown_exactly(profile, seven_bit, direction):
    sim = busy(Sim(LineSpec(seven_bit=seven_bit), profile=profile).attach(), direction)
    lines = LINES if seven_bit else [*LINES, COLOURED]
    for line in lines:
        board_prints(sim, line, then=0.41)
    sim.run(seconds=1)
    assert shown(sim.workstation) == b"".join(lines)
    assert not sim.workstation.told(Detached)


@pytest.mark.parametrize("gap", [0.011, 0.023, 0.05])
@pytest.mark.parametrize("lines", [LINES * 4, [b"ok\r\n", b"RBP:\r\n"] * 20], ids=["oops", "short"])
def test_many_lines_in_one_long_frame_are_all_shown(lines, gap):
    sim = Sim().attach()
    sim.host.send(0, noise(100_000))
    sim.run(seconds=4)
    for line in lines:
        board_prints(sim, line, then=gap)
    sim.run(seconds=1)
    rest = shown(sim.workstation)
    assert len(rest) < len(b"".join(lines)) + len(lines)
    for line in lines:
        _, found, rest = rest.partition(line)
        assert found, line


@PROFILES
def test_text_at_any_place_in_a_frame_or_signal(profile):
    for place in range(1, 45, 2):
        sim = Sim(profile=profile).attach()
        sim.host.link.send(1, b"what the shell says")
        wire = sim.host.link.transmit(sim.now)
        sim.host.link.advance(sim.now + 2)
        wire += sim.host.link.transmit(sim.now)
        board_prints(sim, wire[:place] + LINES[0] + wire[place:], then=1)
        assert LINES[0] in shown(sim.workstation), place
        assert b"shell says" not in shown(sim.workstation), place


@PROFILES
@pytest.mark.parametrize("direction", ["idle", "up", "down"])
def test_a_panic_is_shown_to_its_last_byte(profile, direction):
    sim = busy(Sim(profile=profile).attach(), direction)
    kill_host(sim)
    panic = b"".join(LINES) + COLOURED + b"---[ end Kernel panic"
    board_prints(sim, panic, then=0.8)
    board_prints(sim, b".", then=0.4)
    assert shown(sim.workstation).endswith(panic + b".")
    assert len(shown(sim.workstation)) < len(panic) + 8


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("pause", [0, 0.02, 0.3])
def test_the_stump_of_a_frame_inside_a_panic_is_not_shown(seed, pause):
    """A stray shift-out or escape in it could make the rest unreadable."""
    sim = busy(Sim().attach(), "down")
    kill_host(sim)
    first, panic = b"[   50.437781] sysrq: Trigger a crash\r\n", b"".join(LINES * 20)
    stump = random.Random(seed).randbytes(40 + 15 * seed).replace(MARK, b"")
    board_prints(sim, first, then=pause)
    board_prints(sim, stump + panic, then=2)
    _, found, rest = shown(sim.workstation).partition(first)
    assert found and rest.endswith(panic)
    assert TEXT.fullmatch(rest) and len(rest) < len(panic) + 20


@PROFILES
@pytest.mark.parametrize("direction", ["idle", "down"])
def test_a_kernel_that_boots_with_no_loader_ends_the_session(profile, direction):
    sim = busy(Sim(profile=profile).attach(), direction)
    kill_host(sim)
    sim.run(seconds=3)
    board_prints(sim, b"[    0.000000] Linux version 6.1.0 (gcc 12)\r\n", then=0.3)
    for second in range(1, 5):
        board_prints(sim, b"[    %d.000000] usb 1-1: new device\r\n" % second, then=0.4)
    assert [event.failed for event in sim.workstation.told(Detached)] == [True]


@PROFILES
def test_an_old_boot_log_that_is_replayed_ends_no_session(profile):
    sim = Sim(profile=profile).attach()
    old = b"[    0.000000] Linux version 6.1.0 (gcc 12)\r\n"
    board_prints(sim, LINES[-1] * 400 + old + LINES[-1] * 400, then=6)
    assert not sim.workstation.told(Detached)


@PROFILES
@pytest.mark.parametrize("step", range(1, 6))
def test_a_host_that_dies_while_attaching_hides_nothing_and_is_sent_nothing(profile, step):
    sim, writes = Sim(profile=profile), []
    write = sim.host.wire.write
    sim.host.wire.write = lambda data, now: (writes.append(data), write(data, now))
    sim.run(lambda: len(writes) >= step)
    kill_host(sim)
    sim.run(seconds=0.6)
    sent = sim.workstation.wire.sent
    board_prints(sim, BANNER + COUNTDOWN, then=1.6)
    assert sim.workstation.link.state is LinkState.RAW
    sim.run(seconds=70)
    assert shown(sim.workstation) == BANNER + COUNTDOWN
    assert sim.workstation.wire.sent == sent


@PROFILES
def test_text_that_is_held_when_the_session_ends_is_shown_once(profile):
    sim = Sim(profile=profile).attach()
    board_prints(sim, b"Killed\r\n" + sim.host.link.last_word() + b"$ ")
    kill_host(sim)
    sim.run(seconds=1)
    assert shown(sim.workstation) == b"Killed\r\n$ "


@PROFILES
@pytest.mark.parametrize(
    "spec",
    [
        LineSpec(ber=1e-3),
        LineSpec(ber=2e-3, seven_bit=True),
        LineSpec(drop=2e-3, insert=2e-3),
        LineSpec(burst=1e-3),
    ],
)
def test_noise_stays_off_the_screen(profile, spec):
    sim = Sim(profile=profile).attach()
    for end in sim.ends:
        end.wire.change(spec)
    for number in range(100):
        sim.host.send(1, b"ordinary output of the shell, line %d\r\n" % number)
        sim.run(seconds=0.3)
    assert shown(sim.workstation) == b""
    assert not sim.workstation.told(Detached)


def test_scrambled_bytes_are_never_taken_for_text():
    assert certain_runs(noise(1_000_000), 8) == []
    assert (
        certain_runs(random.Random(1).randbytes(300_000).translate(bytes(range(128)) * 2), 7) == []
    )


@PROFILES
@pytest.mark.parametrize("direction", ["idle", "up", "down"])
@pytest.mark.parametrize("reset_time", [0.6, 1.0, 8.0])
def test_a_reboot_is_left_alone_and_the_user_can_stop_it(profile, direction, reset_time):
    sim = busy(Sim(profile=profile).attach(), direction)
    kill_host(sim)
    sim.run(seconds=0.55)
    sent = sim.workstation.wire.sent
    sim.workstation.send(1, b"a key")
    sim.run(seconds=reset_time - 0.55)
    board_prints(sim, BANNER + COUNTDOWN, then=1)
    board_prints(sim, b"\b\b\b 1 ", then=0.3)
    assert sim.workstation.link.state is LinkState.RAW
    assert [event.failed for event in sim.workstation.told(Detached)] == [True]
    assert shown(sim.workstation).endswith(BANNER + COUNTDOWN + b"\b\b\b 1 ")
    assert sim.workstation.wire.sent == sent


@PROFILES
@pytest.mark.parametrize("leave", ["detach", "abort", "send_break"])
def test_nothing_that_the_user_asks_for_is_sent_to_an_unheard_host(profile, leave):
    sim = busy(Sim(profile=profile).attach(), "up")
    kill_host(sim)
    sim.run(seconds=0.8)
    sent = sim.workstation.wire.sent
    assert sim.workstation.link.unheard
    getattr(sim.workstation.link, leave)()
    sim.run(seconds=20)
    assert sim.workstation.wire.sent == sent


@PROFILES
@pytest.mark.parametrize("direction", ["idle", "up", "down"])
def test_a_flood_of_log_lines_ends_no_session(profile, direction):
    sim = busy(Sim(profile=profile).attach(), direction)
    lines = [b"flood line number %d of many\r\n" % number for number in range(800)]
    board_prints(sim, b"".join(lines[:500]), then=1.4)
    for line in lines[500:]:
        board_prints(sim, line, then=0.01)
    sim.run(seconds=2)
    assert not sim.workstation.told(Detached)
    rest = shown(sim.workstation)
    for line in lines:
        _, found, rest = rest.partition(line)
        assert found, line


@PROFILES
@pytest.mark.parametrize("old", list(System))
def test_a_cut_line_recovers_with_a_released_peer(old_link, profile, old):
    sim, data = with_old(old_link, old, profile), noise(20_000)
    for seconds in (1, 30):
        sim.host.got[0] = bytearray()
        sim.workstation.send(0, data)
        board_prints(sim, LINES[0], then=0.5)
        for end in sim.ends:
            end.wire.cut()
        sim.run(seconds=seconds)
        for end in sim.ends:
            end.wire.is_cut = False
        assert sim.run(lambda: sim.host.got[0] == data, 20)


@PROFILES
@pytest.mark.parametrize("old", [None, System.HOST])
def test_u_boot_gets_a_plain_console_at_its_banner(old_link, profile, old):
    sim = with_old(old_link, old, profile) if old else Sim(profile=profile).attach()
    kill_host(sim)
    sim.run(seconds=0.8)
    board_prints(sim, banner := b"\r\n\r\nU-Boot 2024.01 (Jan 01 2024)\r\n\r\n", then=0.1)
    assert sim.workstation.link.state is LinkState.RAW
    assert shown(sim.workstation) == banner


@pytest.mark.parametrize("old", [None, *System])
def test_a_key_typed_in_a_short_cut_arrives_soon_after_it(old_link, old):
    sim = with_old(old_link, old, "extended") if old else Sim().attach()
    for end in sim.ends:
        end.wire.cut()
    sim.workstation.send(1, b"k")
    sim.run(seconds=1.2)
    for end in sim.ends:
        end.wire.is_cut = False
    assert sim.run(lambda: sim.host.got.get(1) == b"k", 4)


@PROFILES
def test_keys_do_not_wait_for_a_released_hosts_ping_unless_text_has_come(old_link, profile):
    sim = with_old(old_link, System.HOST, profile)
    for count in range(1, 8):
        sim.run(seconds=0.3 * count)
        sim.workstation.send(1, b"k")
        assert sim.run(lambda count=count: len(sim.host.got.get(1, b"")) == count, 0.05)
    kill_host(sim)
    sim.run(seconds=0.6)
    board_prints(sim, b"U", then=0.01)
    sent = sim.workstation.wire.sent
    sim.workstation.send(1, b"k")
    sim.run(seconds=10)
    assert sim.workstation.wire.sent == sent


def share_port(sim, second):
    """Both workstations hear the host, and both can write. Returns the second one's events."""
    first, events = sim.workstation.link, []
    receive = first.receive

    def both(data, now):
        receive(data, now)
        second.receive(data, now)
        second.advance(now)
        sim.workstation.wire.write(second.transmit(now), now)
        events.extend(second.events)
        second.events.clear()

    first.receive = both
    return events


@PROFILES
@pytest.mark.parametrize("old", [None, *System])
def test_a_second_workstation_waits_until_the_first_has_gone(old_link, profile, old):
    sim = with_old(old_link, old, profile) if old is System.HOST else Sim(profile=profile).attach()
    is_old = old is System.WORKSTATION
    second = old_link(old) if is_old else make_link(System.WORKSTATION, LinkOptions())
    events, session = share_port(sim, second), sim.host.link._session
    sim.run(seconds=8)
    sim.transfer(noise(20_000), 0)
    sim.host.send(0, data := noise(20_000))
    assert sim.run(lambda: sim.workstation.got.get(0) == data, 10)
    sim.run(seconds=8)
    assert sim.host.link._session == session
    assert not second.up
    if not is_old:
        assert [type(event) for event in events] == [Health]
        assert "another workstation" in events[0].text
    sim.workstation.link = second
    assert sim.run(lambda: second.up, 9)
    sim.attach().transfer(b"now mine", BULK if profile == "extended" else 0)
