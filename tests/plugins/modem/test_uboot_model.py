"""`cp` and `run` against a model of U-Boot, in virtual time."""

import asyncio
import binascii
import random
import re

import pytest

from mowse import CopyTask, MowseError, NotAttached, RunTask, UsageError
from mowse_modem import transfers
from mowse_modem.files import Inbox
from mowse_runtime.files import Tally
from mowse_runtime.testing import LineSpec
from tests.plugins.modem.benches import Bench, stop, virtual

DATA = random.Random(0).randbytes(5001)
COUNTDOWN = b"U-Boot 2023.01\r\nHit any key to stop autoboot:  0 \r\n"


class Model:
    """It has the simple parser, so `$?` is only text. `ran` holds each command's words."""

    def __init__(self, bench, prompt=b"=> ", lacks=()):
        self.bench, self.prompt, self.lacks = bench, prompt, lacks
        self.ran, self.memory, self.is_ram = [], b"", True

    async def __aenter__(self):
        self._task = asyncio.ensure_future(self._serve())
        await asyncio.sleep(1)
        return self

    async def __aexit__(self, *_):
        await stop(self._task)

    async def _serve(self):
        write, line = self.bench.pipe.write, b""
        await write(self.prompt)
        while True:
            for key in re.findall(b"(?s).", await self.bench.far.read()):
                if key not in b"\r\x03":
                    line += key
                    await write(key)
                    continue
                await write(b"\r\n" if key == b"\r" else b"<INTERRUPT>\r\n")
                assert line or key != b"\r", "an empty line repeats the last command"
                for command in re.split(rb"(?<!\\);", line) if key == b"\r" else ():
                    await write(await self._run(*re.sub(rb"\\(.)", rb"\1", command).split()))
                line = b""
                await write(self.prompt)

    async def _run(self, name, *args):
        self.ran.append((name, *args))
        known = name not in self.lacks
        if known and name in (b"loady", b"loadx"):
            return await self._load(name[-1:] + b"modem", *args)
        if known and name == b"crc32":
            crc = binascii.crc32(self.memory[: int(args[1], 16)] if self.is_ram else b"")
            return b"crc32 for 0 ... 1 ==> %08x\r\n" % crc
        answers = {
            b"version": b"U-Boot 2023.01\r\n",
            b"echo": b" ".join(args) + b"\r\n",
            b"setenv": b"",
            b"md": b"md - memory display\r\n\r\nUsage:\r\nmd address\r\n",
        }
        unknown = b"Unknown command '%s' - try 'help'\r\n" % name
        return answers.get(name, unknown) if known else unknown

    async def _switch(self, baud, key, name):
        pipe = self.bench.pipe
        await pipe.write(b"## Switch baudrate to %d bps and press %s ...\r\n" % (baud, name))
        await asyncio.sleep(0.05)
        await pipe.set_baud(baud)
        await asyncio.sleep(0.05)
        while key not in (data := await self.bench.far.read()):
            continue
        self.bench.far.feed(data.partition(key)[2])

    async def _load(self, protocol, address=b"0x40200000", baud=None):
        address = address.replace(b"${loadaddr}", b"0x40200000")
        if baud:
            await self._switch(int(baud), b"\r", b"ENTER")
        try:
            said = await self._receive(protocol, address)
        except MowseError:
            said = b"## Binary download aborted\r\n"
        await self.bench.pipe.write(said)
        if baud:
            await self._switch(115200, b"\x1b", b"ESC")
        return b""

    async def _receive(self, protocol, address):
        bench, tally = self.bench, Tally()
        ready = b"## Ready for binary (%s) download to %s at 115200 bps...\r\n"
        await bench.pipe.write(ready % (protocol, address))
        inbox = Inbox(bench.far_disk(), tally, overwrite=True)
        await transfers.receive(bench.far_port(), inbox, tally, protocol.decode(), name="file")
        self.memory = (bench.far_root / "file").read_bytes()
        return b"## Total Size      = %d Bytes\r\n" % len(self.memory)


def copy(bench, destination=":0x40400000", data=DATA):
    (bench.root / "file").write_bytes(data)
    return bench.invoke(CopyTask.operation, sources=["file"], destination=destination)


async def run(bench, *argv):
    bench.items.clear()
    result = await bench.invoke(RunTask.operation, argv=argv)
    return result["status"], b"".join(it[1:] for it in bench.items if isinstance(it, bytes))


@pytest.mark.parametrize("lacks", [(), (b"loady",)])
@pytest.mark.parametrize("destination", [":", ":0x40400000"])
@virtual
async def test_a_file_is_loaded_by_what_there_is(tmp_path, lacks, destination):
    async with Bench(tmp_path) as bench, Model(bench, lacks=lacks) as model:
        assert (await copy(bench, destination))["bytes"] == len(DATA)
        assert model.memory.startswith(DATA)
        assert ((b"setenv", b"filesize", b"1389") in model.ran) == bool(lacks)
        assert model.ran[-1] == (b"echo",)


@pytest.mark.parametrize(
    ("lacks", "reason"),
    [((), "does not hold"), ((b"crc32",), "not proven"), ((b"loady", b"loadx"), "neither")],
)
@virtual
async def test_a_load_that_is_not_proven_fails(tmp_path, lacks, reason):
    async with Bench(tmp_path) as bench, Model(bench, lacks=lacks) as model:
        model.is_ram = False
        with pytest.raises(MowseError, match=reason):
            await copy(bench)
        with pytest.raises(UsageError, match="is no address"):
            await copy(bench, ":/tmp/")


@virtual
async def test_the_simple_parser(tmp_path):
    async with Bench(tmp_path) as bench, Model(bench):
        assert await run(bench, "echo", "a;b $c 'd'") == (0, b"a;b $c 'd'\n")
        assert bench.screen.endswith(b"\r\na;b $c 'd'\r\n=> ")
        assert (await run(bench, "md"))[0] == 1
        assert (await run(bench, "nonsense"))[0] == 127
        for word in ("two words", "", "a\rreset"):
            with pytest.raises(UsageError):
                await run(bench, "md", word)


@pytest.mark.parametrize("seed", range(6))
@virtual
async def test_noise_never_changes_a_command(tmp_path, seed):
    async with Bench(tmp_path, LineSpec(ber=3e-4, seed=seed)) as bench, Model(bench) as model:
        for _ in range(5):
            await asyncio.gather(run(bench, "setenv", "name", "value"), return_exceptions=True)
        assert {it for it in model.ran if it[0] not in (b"version", b"echo")} == {
            (b"setenv", b"name", b"value")
        }


@pytest.mark.parametrize(
    "screen",
    [
        b"",
        b"zynq> ",
        b"root@board:~# ",
        b"=> setenv boot",
        b"Hit any key to stop autoboot:  2 ",
        b"=> loady\r\n## Ready for binary (ymodem) download to 0x0 at 115200 bps...\r\nCC",
        COUNTDOWN + b"Starting kernel ...\r\nzynq> ",
    ],
)
@virtual
async def test_anything_else_is_declined_with_nothing_typed(tmp_path, screen):
    async with Bench(tmp_path) as bench:
        await bench.print(screen)
        for work in (copy(bench), run(bench, "version")):
            with pytest.raises(NotAttached, match="not at U-Boot's prompt"):
                await work
        assert not bench.typed


@pytest.mark.parametrize(
    ("before", "config"),
    [
        (COUNTDOWN + b"bootcmd=echo Booting from MMC\r\n", ""),
        (b"", '[plugin.uboot]\nprompt = "zynq>"'),
    ],
)
@virtual
async def test_an_unusual_prompt_is_known_by_the_countdown_or_by_name(tmp_path, before, config):
    async with Bench(tmp_path, config=config) as bench:
        await bench.print(before)
        async with Model(bench, b"zynq> "):
            assert await run(bench, "echo", "hi") == (0, b"hi\n")


def boosted(tmp_path, option, top_baud=1_000_000):
    return Bench(tmp_path, LineSpec(top_baud=top_baud), workstation={"boost": option})


@pytest.mark.parametrize(("option", "destination"), [("auto", ":"), ("460800", ":0x40400000")])
@virtual
async def test_boost_is_faster_and_comes_back(tmp_path, option, destination):
    async with boosted(tmp_path, option) as bench, Model(bench) as model:
        began = asyncio.get_running_loop().time()
        await copy(bench, destination, DATA * 10)
        assert asyncio.get_running_loop().time() - began < len(DATA * 10) / 11520 * 0.6
        assert model.memory == DATA * 10
        assert await bench.node.port.get_baud() == await bench.pipe.get_baud() == 115200


@virtual
async def test_a_speed_that_the_cable_fails_at_is_given_up(tmp_path):
    async with boosted(tmp_path, "auto", top_baud=460_800) as bench, Model(bench) as model:
        await copy(bench)
        assert model.memory == DATA
        assert any("usual speed" in note for note in bench.notes)


@pytest.mark.parametrize("after", [0.3, 0.45, 1.0])
@virtual
async def test_a_cancelled_boost_comes_back(tmp_path, after):
    async with boosted(tmp_path, "auto") as bench, Model(bench):
        copying = copy(bench, data=DATA * 30)
        await asyncio.sleep(after)
        await stop(copying)
        assert await run(bench, "echo", "hi") == (0, b"hi\n")


@virtual
async def test_a_cancellation_does_not_cut_the_way_back_short(tmp_path):
    async with boosted(tmp_path, "auto", top_baud=460_800) as bench, Model(bench):
        copying = copy(bench)
        while not any("bringing U-Boot back" in note for note in bench.notes):
            await asyncio.sleep(0.01)
        await stop(copying)
        assert await run(bench, "echo", "hi") == (0, b"hi\n")


@virtual
async def test_a_reset_under_boost_is_not_typed_at(tmp_path):
    async with boosted(tmp_path, "auto") as bench:
        async with Model(bench):
            copying = copy(bench, data=DATA * 30)
            await asyncio.sleep(1)
            bench.far.write = lambda _: asyncio.sleep(0)
        await bench.pipe.set_baud(115200)
        await asyncio.sleep(1)
        bench.typed.clear()
        for _ in range(60):
            await bench.print(b"[    1.000000] booting\r\n")
        with pytest.raises(MowseError, match="restarted"):
            await copying
        assert (bench.typed, await bench.node.port.get_baud()) == (b"", 115200)
