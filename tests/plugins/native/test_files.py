"""The file tables against the native host, and what only a real process can show."""

import asyncio
import functools
import os
import signal

import pytest

import mowse_bft
from benchmarks.rows import library_text
from mowse import MowseError
from mowse_runtime.files.names import part_name
from mowse_runtime.testing import LineSpec
from tests.capabilities.bft.kit import (
    ALL,
    answering,
    cp,
    drained,
    held,
    noise,
    partials,
    put,
    until,
)
from tests.capabilities.bft.test_patches import program
from tests.plugins.files.special import arguments, check_special, once_moving
from tests.plugins.files.table import FLAGS, WAYS, check_random, check_table
from tests.plugins.native.host import NativePair, children_of

pytestmark = pytest.mark.real_time
PACED = LineSpec(baud=2_000_000)
SECOND_OF_DATA = 200_000


@pytest.fixture
def joined(tmp_path):
    return functools.partial(NativePair, tmp_path, plugins={"bft": mowse_bft})


def on_the_workstation(pair):
    return functools.partial(pair.workstation.invoke, "bft.copy")


def on_the_host(pair):
    async def copy(args, on_item):
        flags = [flag for flag, meaning in FLAGS.items() if meaning.items() <= args.items()]
        command = await pair.typed("cp", "-q", *flags, *args["sources"], args["destination"])
        said = (await command.communicate())[1].decode().splitlines()
        lines = [line.removeprefix("mowse: ") for line in said]
        failure = lines.pop() if command.returncode else None
        for line in lines:
            on_item({"note": line})
        if failure:
            raise MowseError(failure)

    return copy


async def on_the_line(pair):
    meters = (await pair.workstation.invoke("status"))["meters"]
    return meters["bytes_sent"] + meters["bytes_received"]


@WAYS
async def test_the_table_typed_on_the_workstation(joined, tmp_path, way):
    async with joined() as pair:
        await check_table(on_the_workstation(pair), tmp_path, way)
        await check_random(on_the_workstation(pair), tmp_path, way, range(100, 130))


@WAYS
async def test_the_table_typed_on_the_host(joined, way):
    async with joined(workstation=ALL) as pair:
        await check_table(on_the_host(pair), pair.workstation.root, way)


@WAYS
async def test_odd_and_changing_files(joined, tmp_path, way):
    async with joined(spec=PACED) as pair:
        await check_special(on_the_workstation(pair), tmp_path, way, 2 * SECOND_OF_DATA)


@WAYS
@pytest.mark.parametrize("in_place", [False, True])
async def test_only_the_change_is_sent(joined, tmp_path, way, in_place):
    old = noise(3_000_000)
    new = old[:1000] + old[1100:2_000_000] + b"changed" + old[2_000_007:]
    source, target = put(tmp_path / "new", new), put(tmp_path / "old", old)
    async with joined() as pair:
        await on_the_workstation(pair)(arguments(way, source, target, in_place=in_place))
        assert await on_the_line(pair) < 60_000
    assert target.read_bytes() == new


async def test_a_rebuilt_program_goes_as_a_patch(joined):
    """Every block of it has changed, so a delta would save nothing."""
    async with joined(spec=LineSpec(baud=2_000_000)) as pair:  # a far faster one is not compressed
        for version in (program(0), program(16)):
            before = await on_the_line(pair)
            await cp(pair.workstation, str(put(pair.workstation.root / "app", version)), ":")
        assert await on_the_line(pair) - before < len(version) / 20
    assert (pair.host_root / "app").read_bytes() == version


@WAYS
async def test_text_crosses_a_noisy_line_compressed_and_mended(joined, tmp_path, way):
    source, target = put(tmp_path / "a", text := library_text(400_000)), tmp_path / "b"
    async with joined(spec=LineSpec(baud=460_800, ber=3e-4)) as pair:
        await on_the_workstation(pair)(arguments(way, source, target))
        assert await on_the_line(pair) < len(text) * 0.6
        receiver = await (
            pair.host_status() if way == "push" else pair.workstation.invoke("status")
        )
        assert receiver["meters"]["bytes_corrected"] > 50
    assert target.read_bytes() == text


@WAYS
async def test_a_copy_resumes(joined, tmp_path, way):
    data = noise(1_000_000)
    source, target = put(tmp_path / "a", data), tmp_path / "to/a"
    put(target.with_name(part_name("a")), data[:900_000])
    async with joined() as pair:
        await on_the_workstation(pair)(arguments(way, source, target))
        assert await on_the_line(pair) < 400_000
    assert target.read_bytes() == data and not partials(tmp_path)


async def test_a_cancelled_copy_leaves_no_part(joined, tmp_path):
    source = put(tmp_path / "a", noise(20 * SECOND_OF_DATA))
    async with joined(spec=PACED, workstation=ALL) as pair:
        copying = asyncio.ensure_future(cp(pair.workstation, str(source), ":"))
        await until(lambda: held(pair.host_root))
        copying.cancel()
        await until(lambda: not partials(pair.host_root))

        command = await pair.typed("cp", source, ":")
        await until(lambda: held(pair.workstation.root))
        command.send_signal(signal.SIGINT)
        assert (await command.communicate())[1].endswith(b"mowse: cancelled\n")
        assert command.returncode == 130
        await until(lambda: not partials(pair.workstation.root))

        command = await pair.typed("cp", "--timeout", "1.5", source, ":")
        assert b"within 1.5 s: repeat it" in (await command.communicate())[1]
        assert held(pair.workstation.root)


async def test_the_host_needs_consent(joined):
    async with joined() as pair:
        asked, copy = answering(pair, "no", "yes"), on_the_host(pair)
        put(pair.workstation.root / "a", b"secret")
        with pytest.raises(MowseError, match="--allow read"):
            await copy({"sources": [":a"], "destination": "."}, print)
        assert not os.listdir(pair.host_root)
        said = (await (await pair.typed("cp", ":a", ".")).communicate())[1]
    assert said.startswith(b"1 file copied, 6 B in ")
    assert asked == 2 * ["The host asks to read a."]


async def test_the_queue_stores_text(joined):
    """Some line ends lie across the steps in which it is converted."""
    async with joined() as pair:
        put(pair.workstation.root / "text", 40_000 * b"a\r\n" + b"\r\r\n\r")
        order = {"direction": "store", "pairs": [["text", ""]], "ascii": True}
        await pair.workstation.invoke("bft.submit", {**order, "cwd": str(pair.workstation.root)})
        await drained(pair.workstation)
    assert (pair.host_root / "text").read_bytes() == 40_000 * b"a\n" + b"\r\n\r"


async def test_a_write_that_fails_is_told_and_the_host_lives(joined, tmp_path):
    source = put(tmp_path / "a", noise(300_000))
    async with joined(before="""sh -c 'ulimit -f 100; exec "$@"' sh""") as pair:
        with pytest.raises(MowseError, match="too large"):
            await cp(pair.workstation, str(source), ":")
        assert not os.listdir(pair.host_root)
        await cp(pair.workstation, str(put(source, b"small")), ":")


async def test_a_killed_worker_fails_only_its_copy(joined, tmp_path):
    source = put(tmp_path / "a", noise(20 * SECOND_OF_DATA))
    async with joined(spec=PACED, options=("--command", "exec sleep 100")) as pair:
        host = await pair.host_pid()
        hook = once_moving(lambda: os.kill(children_of(host)[-1], signal.SIGKILL))
        with pytest.raises(MowseError, match="worker was killed"):
            await cp(pair.workstation, f":{source}", "a", on_item=hook)
        await cp(pair.workstation, f":{put(source, b'small')}", "a")
