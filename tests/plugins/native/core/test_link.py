"""The C core's link, against the Python workstation in virtual time."""

import asyncio
import ctypes as c
import random

import pytest

import mowse_boost
from benchmarks.rows import ROWS, library_text
from mowse import System
from mowse_runtime.testing import LineSpec, VirtualLine
from tests.plugins.native.core import campaign
from tests.plugins.native.core.compare import WAYS, share_of_line
from tests.plugins.native.core.hosts import Joined, NativeHost, timed
from tests.plugins.native.core.library import Kind

pytestmark = pytest.mark.virtual_time
DATA = random.Random(0).randbytes(20_000)
COARSE = {"tick": 0.02}  # which costs a tenth of the CPU


def ending(host):
    (event,) = host.told(Kind.DETACHED)
    return event.text.decode(), event.failed


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("data", "least"), [(DATA, 97), (library_text(60_000), 350)], ids=["noise", "text"]
)
async def test_it_fills_a_clean_line(tmp_path, way, data, least):
    assert await share_of_line(tmp_path, LineSpec(), data, way, native=True) > least


PATHS = {
    "seven bits": LineSpec(seven_bit=True, **COARSE),
    "flow control": LineSpec(swallow=b"\x11\x13\0", **COARSE),
    "added flow control": LineSpec(insert=2e-3, inserted=b"\x11\x13", **COARSE),
    "line ends": LineSpec(rewrite=((b"\n", b"\r\n"),), **COARSE),
    "ssh": LineSpec(rewrite=((b"\r~~", b"\r~"), (b"\n~~", b"\n~")), **COARSE),
    "flips": LineSpec(ber=1e-3, **COARSE),
    "satellite": LineSpec(delay=0.3, **COARSE),
    "unpaced": LineSpec(baud=0),
    **{name: ROWS[name].spec for name in ("half-duplex", "small-buffer", "1200")},
}


@pytest.mark.parametrize("path", PATHS)
async def test_bytes_cross_an_awkward_path(tmp_path, path):
    async with Joined(tmp_path, PATHS[path]) as joined:
        await joined.echo(DATA[: 1000 if path in ROWS else 8000])
        await joined.type()


async def test_it_mends_flips(tmp_path):
    async with Joined(tmp_path, PATHS["flips"]) as joined:
        await joined.echo(DATA)
        assert joined.service.core.meters.bytes_corrected > 50
        assert joined.workstation.kernel.link.meters["bytes_corrected"] > 50


async def test_a_forbidden_byte_is_never_sent(tmp_path):
    joined, sent = Joined(tmp_path, LineSpec(**COARSE), core={"escapes": b"\x01\x1d"}), bytearray()
    write = joined.line.ba.write
    joined.line.ba.write = lambda data, now: (sent.extend(data), write(data, now))
    async with joined:
        await joined.echo(DATA[:4000])
    assert len(sent) > 4000
    assert not set(sent) & set(b"\x01\x1d")


@pytest.mark.parametrize("seed", [0, 1, 7], ids=["radio", "plain", "half-duplex"])
async def test_no_wrong_byte_on_a_bad_line(tmp_path, seed):
    assert await campaign.trial(tmp_path, seed)


async def test_a_key_overtakes_a_transfer(tmp_path):
    async with Joined(tmp_path) as joined:
        transfer = asyncio.ensure_future(joined.download(DATA))
        await asyncio.sleep(0.7)
        await joined.type()
        await asyncio.sleep(0.1)
        assert await timed(joined.type()) < 0.025
        assert not transfer.done()
        await transfer


async def test_offsets_outlive_their_three_bytes(tmp_path):
    async with Joined(tmp_path, LineSpec(baud=0)) as joined:
        await joined.echo(random.Random(0).randbytes(17 << 20))


async def test_it_waits_out_a_cut_line(tmp_path):
    async with Joined(tmp_path, LineSpec(**COARSE)) as joined:
        transfer = asyncio.ensure_future(joined.echo(DATA))
        await asyncio.sleep(0.5)
        joined.line.cut()
        await asyncio.sleep(30)
        joined.line.restore()
        await transfer
        assert [event.failed for event in joined.service.told(Kind.HEALTH)] == [True, False]


async def test_a_new_workstation_takes_over(tmp_path):
    async with Joined(tmp_path, LineSpec(**COARSE)) as joined:
        await joined.echo(library_text(3000))
        await joined.kill(System.WORKSTATION)
        await joined.start(System.WORKSTATION).wait_attached()
        await joined.echo(library_text(3000))
        assert [event.restarting for event in joined.service.told(Kind.DETACHED)] == [True]


@pytest.mark.parametrize("asker", ["workstation", "host", "forced"])
async def test_either_side_detaches(tmp_path, asker):
    async with Joined(tmp_path) as joined:
        host = joined.service
        await joined.type()
        if asker == "workstation":
            joined.workstation.kernel.detach()
        else:
            host.core.terminal_write(b"bye", 3)
            host.core.detach(asker == "forced")
            host.step()
        await asyncio.sleep(0.2)
        assert ending(host) == ("detached", False)
        assert joined.workstation.kernel.plain_console
        assert joined.screen == (b"kbye" if asker == "host" else b"k")


async def test_the_last_word_frees_the_workstation(tmp_path):
    async with Joined(tmp_path) as joined:
        size = joined.service.core.last_word(word := c.create_string_buffer(32))
        await joined.kill(System.HOST)
        await joined.line.b().write(word.raw[:size])
        await asyncio.sleep(0.1)
        assert joined.workstation.kernel.plain_console


async def test_a_person_at_a_plain_terminal_is_told_the_way_out(tmp_path):
    async with Joined(tmp_path) as joined:
        await joined.kill(System.WORKSTATION)
        terminal = joined.line.a()
        for pause, keys in (
            (6, b"\r"),
            (2, b"a" + b"\x18" * 5),
            (2, b"\x18" * 2),
            (0.3, b"\x18" * 3),
        ):
            await asyncio.sleep(pause)
            assert not joined.service.ended.is_set()
            await terminal.write(keys)
        await joined.service.ended.wait()
        assert b"press Ctrl-X five times" in await terminal.read()
        assert ending(joined.service) == ("detached from the keyboard", False)


@pytest.mark.parametrize(
    ("keys", "words"),
    [(b"", "run `mowse connect`"), (b"x" * 40, "speed and parity"), (b"\x03", "interrupted")],
)
async def test_it_gives_up_calling_and_says_why(keys, words):
    line = VirtualLine()
    host = NativeHost(line.b(), baud=115200, console=True, attach_timeout=3_000_000)
    running = asyncio.ensure_future(host.run())
    await line.a().write(keys)
    await host.ended.wait()
    running.cancel()
    text, failed = ending(host)
    assert failed
    assert words in text


async def test_it_refuses_the_classic_link_by_name(tmp_path):
    joined = Joined(tmp_path, workstation={"profile": "classic"})
    for system in System:
        joined.start(system)
    await joined.service.ended.wait()
    assert "--profile classic" in ending(joined.service)[0]
    await joined.__aexit__()


async def test_it_follows_a_boost_and_falls_back_alone(tmp_path):
    spec = LineSpec(top_baud=921600)
    boosting = {"plugins": {"boost": mowse_boost}, "workstation": {"boost": "auto"}}
    async with Joined(tmp_path, spec, core={"max_baud": 4_000_000}, **boosting) as joined:
        assert await timed(joined.download(random.Random(0).randbytes(200_000))) < 9
        assert joined.line.ba.baud == joined.service.core.meters.baud == 921600
        await joined.kill(System.WORKSTATION)
        await asyncio.sleep(1)
        assert joined.line.ba.baud == spec.baud
