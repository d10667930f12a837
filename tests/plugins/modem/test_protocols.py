"""The three protocols in virtual time: noise, trust, and the rules for a real board."""

import asyncio
import os
import random

import pytest

from mowse import MowseError
from mowse_modem import transfers, zframes
from mowse_modem.files import Description, Inbox, Outgoing
from mowse_modem.port import CANCEL
from mowse_runtime.files import Tally
from mowse_runtime.testing import LineSpec
from tests.plugins.modem.benches import Bench, stop, virtual

DATA = random.Random(0).randbytes(20_480)
TEXT = b"".join(b"line %d: Starting kernel ...\r\n" % n for n in range(700))
OFFER = zframes.hex_header(zframes.Type.ZRQINIT)
PROTOCOLS = pytest.mark.parametrize("protocol", ["ymodem", "zmodem"])
BOTH_WAYS = pytest.mark.parametrize("sending", [True, False])


async def far_sender(bench, protocol, data=DATA, name="file"):
    if protocol == "zmodem":
        await bench.pipe.write(OFFER)
    file = Outgoing(Description(name, len(data), 10**9, 0o750), data)
    await transfers.send(bench.far_port(), [file], Tally(), protocol)


async def far_receiver(bench, protocol):
    tally = Tally()
    inbox = Inbox(bench.far_disk(), tally, overwrite=True)
    await transfers.receive(bench.far_port(), inbox, tally, protocol, OFFER, "file")


def begin(bench, protocol, sending, data=DATA):
    """Our end, the far end, and where the file is to arrive."""
    if sending:
        (bench.root / "file").write_bytes(data)
        ours = bench.invoke("modem.send", paths=["file"], protocol=protocol)
        return ours, asyncio.ensure_future(far_receiver(bench, protocol)), bench.far_root / "file"
    ours = bench.invoke("modem.receive", protocol=protocol, overwrite=True)
    return ours, asyncio.ensure_future(far_sender(bench, protocol, data)), bench.root / "file"


@pytest.mark.parametrize("protocol", ["xmodem", "xmodem-1k", "ymodem", "zmodem"])
@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"ber": 1e-4},
        {"drop": 2e-4, "insert": 2e-4},
        {"ber": 1e-5, "delay": 0.3},
        {"baud": 2400},
    ],
)
@virtual
async def test_a_file_arrives_whole(tmp_path, protocol, noise):
    spec = LineSpec(tick=0.01, **noise)
    data = DATA if spec.baud > 9600 else DATA[:2048]
    async with Bench(tmp_path, spec) as bench:
        ours, theirs, target = begin(bench, protocol, True, data)
        assert (await ours)["bytes"] == len(data)
        assert target.read_bytes() == data
        await asyncio.sleep(1)
        assert noise or not bench.screen
        await stop(theirs)


@PROTOCOLS
@pytest.mark.parametrize("size", [0, 1, 128, 1025])
@virtual
async def test_size_time_and_mode_are_kept(tmp_path, protocol, size):
    async with Bench(tmp_path) as bench:
        ours, theirs, target = begin(bench, protocol, False, DATA[:size])
        await asyncio.gather(ours, theirs)
        assert target.read_bytes() == DATA[:size]
        assert (target.stat().st_mtime, target.stat().st_mode & 0o777) == (10**9, 0o750)


@PROTOCOLS
@BOTH_WAYS
@pytest.mark.parametrize("data", [DATA, TEXT], ids=["binary", "text"])
@virtual
async def test_kernel_lines_are_shown_and_the_file_is_not(tmp_path, protocol, sending, data):
    lines = [b"CPU%d: Core temperature above threshold\r\n" % n for n in range(5)]
    async with Bench(tmp_path) as bench:
        ours, theirs, target = begin(bench, protocol, sending, data)
        for line in lines:
            await asyncio.sleep(0.23)
            await bench.pipe.write(line)
        await asyncio.gather(ours, theirs)
        assert target.read_bytes() == data
        assert bench.screen == b"".join(lines)


@PROTOCOLS
@BOTH_WAYS
@pytest.mark.parametrize("last_words", [b"", b"RIP: 0033:0x7f\r\nKernel panic - not syncing\r\n"])
@virtual
async def test_nothing_is_typed_into_a_boot(tmp_path, protocol, sending, last_words):
    banner = b"\r\nU-Boot 2023.01\r\nDRAM: 128 MiB\r\nHit any key to stop autoboot:  2 "
    async with Bench(tmp_path) as bench:
        (bench.root / "file").write_bytes(b"old")
        ours, theirs, target = begin(bench, protocol, sending)
        await asyncio.sleep(0.8)
        bench.far.write = lambda _: asyncio.sleep(0)
        await bench.pipe.write(last_words)
        await asyncio.sleep(0.9)
        before = len(bench.typed)
        await asyncio.sleep(1)
        await bench.print(banner)
        assert not bench.node.console_borrowed
        with pytest.raises(MowseError, match="crashed or is restarting"):
            await ours
        await asyncio.sleep(30)
        assert len(bench.typed) == before
        assert last_words + banner in bench.screen
        assert sending or (target.read_bytes(), os.listdir(bench.root)) == (b"old", ["file"])
        await stop(theirs)


@PROTOCOLS
@BOTH_WAYS
@pytest.mark.parametrize("by_us", [True, False])
@virtual
async def test_a_cancel_is_a_failure_at_the_other_end(tmp_path, protocol, sending, by_us):
    async with Bench(tmp_path) as bench:
        ours, theirs, target = begin(bench, protocol, sending)
        await asyncio.sleep(0.8)
        await stop(ours if by_us else theirs)
        with pytest.raises(MowseError, match="cancelled"):
            await (theirs if by_us else ours)
        assert not os.listdir(target.parent)


@PROTOCOLS
@BOTH_WAYS
@virtual
async def test_a_cut_line_is_reported_and_outlived(tmp_path, protocol, sending):
    async with Bench(tmp_path) as bench:
        ours, theirs, target = begin(bench, protocol, sending)
        await asyncio.sleep(0.8)
        bench.pair.line.cut()
        await asyncio.sleep(5)
        assert "stopped answering" in bench.notes[-1]
        bench.pair.line.restore()
        await asyncio.gather(ours, theirs)
        assert target.read_bytes() == DATA


@virtual
async def test_nothing_is_sent_until_a_receiver_asks(tmp_path):
    async with Bench(tmp_path) as bench:
        (bench.root / "file").write_bytes(DATA)
        ours = bench.invoke("modem.send", paths=["file"])
        for text in (b"MMC", b": 0\r\nroot@board:~# cat C", b"\r\n"):
            await bench.print(text)
        with pytest.raises(MowseError, match="did not start"):
            await ours
        assert (bench.typed, bench.screen) == (b"", b"MMC: 0\r\nroot@board:~# cat C\r\n")
        assert "waiting for the far side" in bench.notes[0]


@pytest.mark.parametrize("answer", [None, "no", "yes"])
@virtual
async def test_an_offer_needs_consent(tmp_path, answer):
    async with Bench(tmp_path) as bench:
        bench.node.trust.prompter = answer and (lambda _: asyncio.sleep(1, answer))
        theirs = asyncio.ensure_future(far_sender(bench, "zmodem"))
        await asyncio.sleep(10)
        assert os.listdir(bench.root) == (["file"] if answer == "yes" else [])
        assert answer == "yes" or bench.typed == (CANCEL if answer else b"")
        await stop(theirs)


@PROTOCOLS
@pytest.mark.parametrize("name", ["../escape", "/escape", "a\\..\\escape", "link", "..", "\x1b[2J"])
@virtual
async def test_the_far_side_cannot_write_outside_the_root(tmp_path, protocol, name):
    async with Bench(tmp_path) as bench:
        (tmp_path / "kept").write_text("kept")
        (bench.root / "link").symlink_to(tmp_path / "kept")
        ours = bench.invoke("modem.receive", protocol=protocol, overwrite=True)
        theirs = far_sender(bench, protocol, b"new", name)
        result, _ = await asyncio.gather(ours, theirs, return_exceptions=True)
        assert isinstance(result, MowseError) == (name in ("..", "\x1b[2J"))
        assert (bench.root / "escape").exists() == ("escape" in name)
        assert (tmp_path / "kept").read_text() == "kept"
        assert not (tmp_path / "escape").exists()


@PROTOCOLS
@virtual
async def test_a_file_is_replaced_only_on_request(tmp_path, protocol):
    async with Bench(tmp_path) as bench:
        (bench.root / "file").write_text("old")
        ours = bench.invoke("modem.receive", protocol=protocol)
        result, _ = await asyncio.gather(ours, far_sender(bench, protocol), return_exceptions=True)
        assert "--overwrite" in str(result)
        assert (bench.root / "file").read_text() == "old"


@virtual
async def test_a_damaged_offer_is_still_answered(tmp_path):
    async with Bench(tmp_path) as bench:
        ours = bench.invoke("modem.receive")
        await bench.print(OFFER.replace(b"B000", b"B001"))
        assert zframes.find_header(bytes(bench.typed))[0].type == zframes.Type.ZRINIT
        await stop(ours)


@virtual
async def test_a_lost_request_is_repeated_though_the_wreck_ends_in_letters(tmp_path):
    async with Bench(tmp_path) as bench:
        ours, frames = bench.invoke("modem.receive"), zframes.Encoder()
        await bench.print(OFFER)
        name = frames.subpacket(b"file\0", zframes.ZCRCW)
        await bench.print(frames.header(zframes.Type.ZFILE) + name)
        bench.typed.clear()
        await bench.print(frames.header(zframes.Type.ZDATA) + b"\x99\x18jabcd")
        await asyncio.sleep(1)
        assert bench.typed.count(zframes.hex_header(zframes.Type.ZRPOS)) >= 2
        await stop(ours)


@virtual
async def test_a_command_from_the_far_side_is_refused(tmp_path):
    async with Bench(tmp_path) as bench:
        ours = bench.invoke("modem.receive")
        await bench.print(OFFER)
        await bench.print(zframes.Encoder().header(zframes.Type.ZCOMMAND))
        with pytest.raises(MowseError, match="never allowed"):
            await ours
