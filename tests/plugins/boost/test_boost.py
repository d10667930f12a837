"""Boost between two nodes, in virtual time."""

import asyncio
import contextlib
import random
import shutil

import pytest

import mowse_bft
import mowse_boost
from mowse import ConsoleText, CopyTask, Line, MowseError, System, Unsupported, UsageError
from mowse_boost.bypass import Bypass
from mowse_boost.wire import Change
from mowse_runtime.testing import LineSpec, Pair
from tests.support import ROOT

pytestmark = pytest.mark.virtual_time
FIRST, TOP = 115200, 1_500_000
WAYS = pytest.mark.parametrize("way", ["up", "down"])


def pair_on(folder, top=TOP, boost="auto", options=None, **spec):
    return Pair(
        folder,
        plugins={"bft": mowse_bft, "boost": mowse_boost},
        spec=LineSpec(top_baud=top, **spec),
        workstation={"boost": boost, **(options or {})},
    )


def speeds(pair):
    return pair.line.ab.baud, pair.line.ba.baud


def now():
    return asyncio.get_running_loop().time()


def screen(pair):
    return b"".join(it.data for it in pair.events[System.WORKSTATION] if type(it) is ConsoleText)


async def copy(pair, size, way="up", on_item=None):
    """Returns the seconds that it took."""
    data, began = random.Random(now()).randbytes(size), now()
    name, roots = f"file{began}", [pair.workstation.root, pair.host.root]
    source, target = roots if way == "up" else reversed(roots)
    (source / name).write_bytes(data)
    sources, destination = ([name], ":") if way == "up" else ([f":{name}"], ".")
    args = {"sources": sources, "destination": destination, "cwd": str(roots[0])}
    await pair.workstation.invoke(CopyTask.operation, args, on_item)
    assert (target / name).read_bytes() == data
    return now() - began


@contextlib.asynccontextmanager
async def copying(pair, size=400_000, way="up", on_item=None):
    task = asyncio.ensure_future(copy(pair, size, way, on_item))
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError, MowseError):
            await task


async def until(condition):
    end = now() + 30
    while not condition():
        assert now() < end
        await asyncio.sleep(0.001)


async def boosted(pair):
    await until(lambda: any("moves at" in text for text in pair.notices))
    await asyncio.sleep(0.2)
    assert speeds(pair) == (TOP, TOP)


def spy(pair):
    """Collects each speed that either end is set to, in order."""
    changes = []
    for wire in (pair.line.ab, pair.line.ba):
        real = wire.set_baud
        wire.set_baud = lambda baud, at, real=real: (changes.append(baud), real(baud, at))
    return changes


@WAYS
async def test_it_is_raised_only_while_data_flows(tmp_path, way):
    async with pair_on(tmp_path) as pair:
        changes = spy(pair)
        await asyncio.sleep(3)
        await copy(pair, 500)
        assert not changes
        search = 1.5  # seconds; the nine-fold target leaves 4 for it
        assert await copy(pair, 300_000, way) < search + 300_000 * 10 / (0.9 * TOP)
        await asyncio.sleep(0.5)
        assert speeds(pair) == (FIRST, FIRST) and pair.workstation.ready
        assert (pair.notices, screen(pair)) == (["bulk data moves at 1500000 baud"], b"")


async def test_a_poorer_cable_gets_its_best_speed_which_is_remembered(tmp_path):
    async with pair_on(tmp_path, top=500_000, delay=0.008) as pair:
        await copy(pair, 100_000)
        assert pair.notices == ["bulk data moves at 500000 baud"]
    async with pair_on(tmp_path, top=500_000) as pair:
        changes = spy(pair)
        await copy(pair, 30_000)
        assert changes[:2] == [500_000, 500_000]


@pytest.mark.parametrize(
    ("stored", "top", "wanted"),
    [(None, TOP, 460800), (None, 230400, 230400), (b"[1", TOP, TOP), (b'{"version": 2}', TOP, TOP)],
)
async def test_what_is_remembered_is_only_a_hint(tmp_path, stored, top, wanted):
    (tmp_path / "workstation-state").mkdir()
    path = tmp_path / "workstation-state" / "boost.json"
    shutil.copy(ROOT / "tests/fixtures/boost-1.json", path)
    if stored:
        path.write_bytes(stored)
    async with pair_on(tmp_path, top) as pair:
        await copy(pair, 60_000)
        assert pair.notices == [f"bulk data moves at {wanted} baud"]


async def test_a_given_rate_is_the_only_one_tried_and_noise_does_not_stop_it(tmp_path):
    async with pair_on(tmp_path, boost="921600", ber=1e-4) as pair:
        changes = spy(pair)
        assert await copy(pair, 200_000) < 5
        assert set(changes) <= {921600, FIRST}


async def test_a_driver_that_keeps_its_speed_is_noticed(tmp_path):
    async with pair_on(tmp_path) as pair:
        real = pair.line.ba.set_baud
        pair.line.ba.set_baud = lambda baud, at: baud <= 460800 and real(baud, at)
        await copy(pair, 60_000)
        assert pair.notices == ["bulk data moves at 460800 baud"]


async def unsupported():
    raise Unsupported("no speed here")


@pytest.mark.parametrize("kind", ["hidden port", "both hidden", "no port", "no plugin", "classic"])
async def test_where_it_cannot_work_it_fails_harmlessly_once(tmp_path, kind):
    pair = pair_on(tmp_path, options={"profile": "classic"} if kind == "classic" else {})
    async with pair:
        for node in (pair.host, pair.workstation):
            if kind == "both hidden" or (kind == "hidden port" and node is pair.host):
                pipe, told = node._driver.pipe, [FIRST]  # a pty, with a bridge behind it
                pipe.set_baud = lambda baud, told=told: asyncio.sleep(0, told.append(baud))
                pipe.get_baud = lambda told=told: asyncio.sleep(0, told[-1])
        if kind == "no port":
            pair.host._driver.pipe.get_baud = unsupported
        if kind == "no plugin":
            kernel = pair.host.kernel
            kernel.capability(
                kernel.mowse.find_number("boost", System.HOST).major
            ).destroy_instance()
        await copy(pair, 40_000)
        changes = spy(pair)
        await copy(pair, 20_000)
        (notice,) = pair.notices
        assert notice.startswith("staying at 115200 baud: ")
        assert (changes, speeds(pair), screen(pair)) == ([], (FIRST, FIRST), b"")


# Each change of either end's speed is a step: a failed trial, a good one, and the way down.
STEPS = pytest.mark.parametrize("step", range(8))


async def at_step(pair, step, delay):
    changes = spy(pair)
    await until(lambda: len(changes) > step)
    await asyncio.sleep(delay)


def two_trials(monkeypatch):
    monkeypatch.setattr("mowse_boost.workstation.SPEEDS", (2_000_000, TOP))


@STEPS
@pytest.mark.parametrize("victim", list(System))
async def test_a_kill_at_any_step_leaves_both_at_the_first_speed(
    tmp_path, monkeypatch, step, victim
):
    two_trials(monkeypatch)
    async with pair_on(tmp_path) as pair, copying(pair, 60_000, ["up", "down"][step % 2]):
        await at_step(pair, step, 0)
        await pair.kill(victim)
        await asyncio.sleep(1)
        assert speeds(pair) == (FIRST, FIRST)
        changes = spy(pair)
        await asyncio.sleep(10)
        assert not changes


@STEPS
@pytest.mark.parametrize("delay", [0, 0.035])
async def test_a_cut_at_any_step_is_survived(tmp_path, monkeypatch, step, delay):
    two_trials(monkeypatch)
    async with pair_on(tmp_path) as pair, copying(pair, 60_000, ["up", "down"][step % 2]) as task:
        await at_step(pair, step, delay)
        pair.line.cut()
        await asyncio.sleep(1)
        assert speeds(pair) == (FIRST, FIRST)
        pair.line.restore()
        await task
        await asyncio.sleep(1)
        assert speeds(pair) == (FIRST, FIRST) and pair.workstation.ready
        assert not [text for text in pair.notices if "staying" in text]


@pytest.mark.parametrize("side", list(System))
async def test_a_detach_lowers_it_at_once(tmp_path, side):
    async with pair_on(tmp_path) as pair, copying(pair):
        await boosted(pair)
        await (pair.host if side is System.HOST else pair.workstation).detach()
        await pair.ended(System.HOST)
        await asyncio.sleep(0.05)
        assert speeds(pair) == (FIRST, FIRST) and pair.workstation.kernel.plain_console


@WAYS
async def test_after_a_reboot_the_boot_is_readable_and_not_typed_at(tmp_path, way):
    boot = b"\r\nU-Boot 2023.01 (Jan 01 2023)\r\nDRAM:  1 GiB\r\nHit any key to stop autoboot:  2 "
    async with pair_on(tmp_path) as pair, copying(pair, way=way):
        await boosted(pair)
        pair.line.cut()
        await pair.kill(System.HOST)
        pair.line.restore()
        await asyncio.sleep(0.55)
        sent, board = pair.line.ab.sent, pair.line.b()
        await board.write(boot)
        await asyncio.sleep(3)
        assert screen(pair).endswith(boot) and pair.line.ab.sent == sent
        assert pair.workstation.kernel.plain_console


async def test_a_panic_at_the_raised_speed_is_read_to_its_end(tmp_path):
    lines = [b"[   12.%06d] Kernel panic - not syncing: step %d\r\n" % (n, n) for n in range(15)]
    async with pair_on(tmp_path) as pair, copying(pair):
        await boosted(pair)
        await pair.kill(System.HOST)
        board = pair.line.b()
        await board.set_baud(TOP)
        for line in lines:
            await board.write(line)
            await asyncio.sleep(0.1)
        await asyncio.sleep(0.5)
        assert screen(pair).endswith(b"".join(lines)) and speeds(pair)[0] == FIRST


async def test_a_log_line_during_a_trial_is_shown(tmp_path):
    line = b"[   12.345678] usb 1-1: new high-speed USB device number 2\r\n"
    async with pair_on(tmp_path, boost=str(TOP)) as pair, copying(pair, 60_000) as task:
        await until(lambda: speeds(pair) == (TOP, TOP))
        await asyncio.sleep(0.01)
        await pair.line.b().write(line)
        await task
        assert screen(pair) == line


@pytest.mark.parametrize(
    ("size", "boost", "mentions"), [(900_000, "", 1), (400_000, "", 0), (900_000, "9600", 0)]
)
async def test_a_long_copy_mentions_it(tmp_path, size, boost, mentions):
    items = []
    async with pair_on(tmp_path, boost=boost) as pair, copying(pair, size, "up", items.append):
        await asyncio.sleep(4)
    assert len([it for it in items if "--boost" in it.get("note", "")]) == mentions


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_tokens_are_found_however_the_input_is_split(size):
    token = Change(0, 0, b"\x01\x23\xab\xcd").token
    data, bypass = b"li~nk~01" + token + b"te~st" + token + b"more~", Bypass(token)
    link = b"".join(bypass._sieve(data[at : at + size]) for at in range(0, len(data), size))
    assert (link, bypass.between, bypass.after) == (b"li~nk~01", b"te~st", b"more~")


def test_the_message_is_as_documented():
    change = Change.decode(bytes.fromhex("60e31600 fa00 0123abcd ff"))
    assert (change.baud, change.window, change.token) == (TOP, 0.25, b"~0123abcd")


@pytest.mark.parametrize("text", ["fast", "0", "-9600", "1.5M", "99999999999"])
def test_a_bad_rate_is_explained(text):
    with pytest.raises(UsageError, match="give auto, or a speed"):
        Line(boost=text)


@pytest.mark.parametrize("stall", [0.16, 0.22])
async def test_a_host_that_is_busy_for_a_moment_does_not_cost_the_best_speed(
    tmp_path, monkeypatch, stall
):
    monkeypatch.setattr("mowse_boost.workstation.SPEEDS", (TOP, 230400))
    async with pair_on(tmp_path) as pair, copying(pair, 60_000) as task:
        await until(lambda: speeds(pair)[1] == TOP)
        pair.host.pause_console(True)
        await asyncio.sleep(stall)
        pair.host.pause_console(False)
        await task
        assert pair.notices == ["bulk data moves at 1500000 baud"]


async def test_the_speed_does_not_outlive_the_capability(tmp_path):
    async with pair_on(tmp_path) as pair, copying(pair):
        await boosted(pair)
        kernel = pair.host.kernel
        kernel.capability(kernel.mowse.find_number("boost", System.HOST).major).destroy_instance()
        await asyncio.sleep(1)
        assert speeds(pair) == (FIRST, FIRST)
