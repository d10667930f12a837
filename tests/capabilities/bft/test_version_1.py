"""Version 1 of the wire, against a host that breaks it and a line that damages it."""

import asyncio
import hashlib
import os

import pytest

from mowse import Capability, MowseError, Refused, Stream, System, stream_minor
from mowse_bft.records import BftMinor, Hello, numbers
from mowse_bft.version1 import wire
from mowse_bft.version1.channel import Channel, Ledger, seal
from mowse_bft.version1.wire import Entry, EntryType, Option, RecordKind, TransferRequest
from tests.capabilities.bft.kit import (
    ALL,
    PROFILES,
    WAYS,
    Route,
    against,
    answering,
    cp,
    joined,
    put,
    snapshot,
)

pytestmark = pytest.mark.usefixtures("version_1")


def file(name, **more):
    return Entry(EntryType.FILE, name, size=4, **more)


async def offer(channel, request, batches, data=b"evil", sealed=b"evil"):
    """Send batches as a sender would, but with no scruples."""
    ledger = Ledger(request)
    for entries in batches:
        body, count = wire.encode_offer(entries), sum(it.type is EntryType.FILE for it in entries)
        channel.put(RecordKind.OFFER, body)
        ledger.note(body)
        while (reply := await channel.take())[0] is not RecordKind.VERDICT:
            continue
        refused = wire.decode_verdicts(reply[1], entries)
        if refused:
            channel.put(RecordKind.HEED, numbers(0))
        count -= sum(verdict.refused for verdict in refused.values())
        channel.put(RecordKind.DATA, data * count)
        digests = [hashlib.sha256(sealed).digest()] * count
        channel.put(RecordKind.SEAL, seal(request, body, reply[1], digests))
    channel.put(RecordKind.END, ledger.sign(0))
    while (await channel.take())[0] is not RecordKind.DONE:
        continue


def rogue(mowse_pair, script, **options):
    class Rogue(Capability):
        name, resident, systems = "bft_main_", True, (System.HOST,)

        def on_attach(self):
            self.send("BFT", BftMinor.HELLO, Hello("0" * 32).encode())

        def on_unknown(self, message):
            pass

        @stream_minor(BftMinor.PULL)
        @stream_minor(BftMinor.PUSH)
        async def serve(self, stream):
            channel = Channel(stream)
            await script(channel, (await channel.take())[1])

    return against(mowse_pair, System.WORKSTATION, Rogue, **options)


OUT = Entry(EntryType.LINK, "t/l", target="../../outside")
ROGUE_REPLIES = {
    "another name": (False, [[file("u")]], "nobody asked"),
    "an extra file": (False, [[file("t"), file(".profile")]], "nobody asked"),
    "a folder for a file": (False, [[file("t/x")]], "nobody asked"),
    "a link for a file": (False, [[OUT._replace(name="t")]], "nobody asked"),
    "the folder's own contents": (True, [[file("./x")]], "nobody asked"),
    "nothing": (False, [], "did not send all"),
    "absolute": (True, [[file("/t")]], "leaves the destination"),
    "dot dot": (True, [[file("t/../../outside/x")]], "leaves the destination"),
    "a device": (True, [[Entry(3, "t")]], "no file, folder or link"),
    "too deep": (True, [[file("t" + "/x" * 101)]], "too deep"),
    "through its link": (True, [[OUT], [file("t/l/x")]], "t/l"),
    "through its link at once": (True, [[OUT, file("t/l/x")]], "t/l"),
    "a folder's mode through its link": (
        True,
        [[OUT, Entry(EntryType.FOLDER, "t/l", 0o777)]],
        "t/l",
    ),
    "terminal controls": (False, [[file("\x1b[2J")]], r"\\x1b\[2J"),
    "an overfull batch": (True, [[file(f"t/{n}") for n in range(65)]], "too large"),
}


@PROFILES
@pytest.mark.parametrize("case", ROGUE_REPLIES)
async def test_replies_must_match_what_was_asked(mowse_pair, tmp_path, profile, case):
    recursive, batches, text = ROGUE_REPLIES[case]
    put(tmp_path / "outside/kept")
    before = snapshot(tmp_path / "outside"), (tmp_path / "outside").stat().st_mode
    async with rogue(mowse_pair, lambda *a: offer(*a, batches), profile=profile) as pair:
        with pytest.raises(MowseError, match=text):
            await cp(pair.workstation, ":t", ".", recursive=recursive)
        assert os.listdir(pair.workstation.root) in ([], ["t"] * recursive)
    assert (snapshot(tmp_path / "outside"), (tmp_path / "outside").stat().st_mode) == before


@PROFILES
@pytest.mark.parametrize("data", [b"evi1", b"evi", b"evil!"])
async def test_wrong_contents_never_replace_the_file(mowse_pair, profile, data):
    async with rogue(
        mowse_pair, lambda *a: offer(*a, [[file("t")]], data), profile=profile
    ) as pair:
        put(pair.workstation.root / "t", b"old")
        before = snapshot(pair.workstation.root)
        with pytest.raises(MowseError, match="damaged on the way"):
            await cp(pair.workstation, ":t", ".")
        assert snapshot(pair.workstation.root) == before


async def test_damage_is_tried_again_and_setuid_is_dropped(mowse_pair):
    attempts = [b"evi1", b"evil"]

    def script(channel, request):
        return offer(channel, request, [[file("t", mode=0o6755)]], attempts.pop(0))

    async with rogue(mowse_pair, script) as pair:
        await cp(pair.workstation, ":t", ".")
        assert (pair.workstation.root / "t").stat().st_mode & 0o7777 == 0o755
    assert not attempts


@PROFILES
@pytest.mark.parametrize(
    "record",
    [
        numbers(99, 0),
        numbers(RecordKind.PROBLEM, 1 << 21),
        numbers(RecordKind.VERDICT, 2, 5, 0),
        numbers(RecordKind.VERDICT, 3, 0, 8, 100),
        numbers(RecordKind.COPY, 2, 0, 1),
        numbers(RecordKind.SEAL, 0),
        numbers(RecordKind.END, 9, *bytes(9)),
        numbers(RecordKind.DONE, 12, 0, 1, 1, 0, *bytes(8)),
    ],
)
async def test_nonsense_fails_the_copy_and_not_the_capability(mowse_pair, profile, record):
    async def script(channel, request):
        channel.stream.write(record)
        await channel.stream.wait_aborted()

    async with rogue(mowse_pair, script, profile=profile) as pair:
        put(pair.workstation.root / "a")
        for paths in (("a", ":"), (":t", ".")):
            with pytest.raises(MowseError, match="damaged"):
                await cp(pair.workstation, *paths)


@PROFILES
async def test_consent_to_one_file_is_not_consent_to_two(mowse_pair, profile):
    async with rogue(mowse_pair, None, profile=profile) as pair:
        answering(pair, "yes")
        request = TransferRequest(Option(0)).encode()
        channel = Channel(pair.host.kernel.mowse.open_stream("BFT", BftMinor.PUSH))
        channel.put(RecordKind.REQUEST, request)
        with pytest.raises(Refused, match="nobody asked"):
            await offer(channel, request, [[file("notes"), file(".profile")]])
        assert not os.listdir(pair.workstation.root)


async def test_classic_minors_mean_nothing_from_a_mowse_host(mowse_pair):
    async with rogue(mowse_pair, None, workstation=ALL) as pair:
        for minor, data in ((75, b"C:\\X\xff\0\0\0\2\xff"), (70, b"evil"), (71, b""), (82, b"?")):
            pair.host.kernel.mowse.send("BFT", minor, data)
        await asyncio.sleep(5)
        assert not os.listdir(pair.workstation.root)


@pytest.mark.parametrize("lost", [b"\x04\x80\x10", b"\x06\x20", b"\x0b\x00", b"payload"])
async def test_bytes_lost_by_the_classic_link_cause_a_retry(mowse_pair, monkeypatch, lost):
    write, dropped = Stream.write, []

    def leaky(self, data):
        if data.startswith(lost) and not dropped:
            dropped.append(data)
        else:
            write(self, data)

    monkeypatch.setattr(Stream, "write", leaky)
    async with joined(mowse_pair, profile="classic") as pair:
        put(pair.workstation.root / "a", b"payload" * 300)
        await cp(pair.workstation, "a", ":")
        assert dropped and snapshot(pair.host.root) == snapshot(pair.workstation.root)


@WAYS
async def test_a_seal_garbled_into_an_abandon_is_no_success(mowse_pair, monkeypatch, way):
    write, garbled = Stream.write, []

    def noisy(self, data):
        if data == b"\x06\x20" and not garbled:
            garbled.append(data := b"\x07\x20")
        write(self, data)

    monkeypatch.setattr(Stream, "write", noisy)
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "a")
        await route.cp("a", ".")
        assert garbled and snapshot(route.target) == snapshot(route.source)
