"""The one table of scenarios, on each of the ways in which a copy can cross the link."""

import asyncio
import functools

import pytest

from mowse import MowseError, Right
from mowse_bft import filewire
from mowse_bft.consent import Consent
from mowse_bft.delegation import CommandFlag
from mowse_bft.filewire import Intent, Record
from mowse_bft.records import BftMinor, Fields, numbers, texts
from mowse_bft.server import Server
from mowse_bft.transfers import first_record
from mowse_bft.underway import UnderWay
from mowse_bft.workplace import Workplace
from mowse_runtime.files import Tally, is_resumable
from tests.capabilities.bft.kit import ALL, answering, joined, put
from tests.plugins.files.special import check_special
from tests.plugins.files.table import WAYS, check_random, check_table


def typed_on(node):
    return functools.partial(node.invoke, "bft.copy")


@WAYS
async def test_typed_on_the_workstation(mowse_pair, tmp_path, way):
    async with joined(mowse_pair) as pair:
        await check_table(typed_on(pair.workstation), tmp_path, way)
        await check_random(typed_on(pair.workstation), tmp_path, way, range(100, 130))


@WAYS
async def test_odd_and_changing_files(mowse_pair, tmp_path, way):
    async with joined(mowse_pair) as pair:
        await check_special(typed_on(pair.workstation), tmp_path, way, 400_000)


@WAYS
async def test_typed_on_the_host_with_consent_for_each_copy(mowse_pair, way):
    async with joined(mowse_pair) as pair:
        answering(pair, *("yes" for _ in range(1000)))
        await check_table(typed_on(pair.host), pair.workstation.root, way)


def without_rules(pair):
    """A host's `mowse cp` that only serves files, and lets the workstation decide."""
    follows = {"named": CommandFlag.FOLLOW_NAMED, "all": CommandFlag.FOLLOW_ALL}

    async def copy(args, on_item):
        flags = follows.get(args.get("follow"), 0)
        flags += sum(flag for flag in CommandFlag if args.get(flag.name.lower()))
        words = texts((str(pair.host.root), *args["sources"], args["destination"]))
        results = []

        async def note(body):
            on_item({"note": Fields(body).text()})

        async def result(body):
            fields = Fields(body)
            results.extend((fields.number(), fields.number(), fields.number(), fields.text()))

        with pair.host.kernel.mowse.open_stream("BFT", BftMinor.COMMAND) as stream:
            filewire.put(stream, Record.COMMAND, numbers(2, flags) + words)
            consent = Consent(pair.host, Intent.decode(await first_record(stream, Record.BEGIN)))
            files = Workplace(pair.host, "host", b"\n", patch_cache=0).files(ours=True)
            server = Server(stream, files, consent, Tally(), UnderWay())
            server.handlers |= {Record.NOTE: note, Record.RESULT: result}
            server.handlers[Record.PROGRESS] = lambda body: asyncio.sleep(0)
            await server.run(is_resumable)
        if results[-1]:
            raise MowseError(results[-1])
        return results[:-1]

    return copy


@WAYS
async def test_typed_on_a_host_with_no_rules(mowse_pair, way):
    async with joined(mowse_pair, workstation=ALL) as pair:
        await check_table(without_rules(pair), pair.workstation.root, way)


async def test_a_host_with_no_rules_needs_the_same_consent(mowse_pair):
    async with joined(mowse_pair) as pair:
        copy, asked = without_rules(pair), answering(pair, "no", "always", "no", "yes")
        put(pair.host.root / "a", b"new")
        old = put(pair.workstation.root / "a", b"old")
        for paths, text in (
            ((":a", "b"), "--allow read"),
            (("a", ":"), "overwrite a"),
            (("a", ":../a"), "outside the root"),
        ):
            with pytest.raises(MowseError, match=text):
                await copy({"sources": paths[:1], "destination": paths[1]}, print)
        assert old.read_bytes() == b"old" and not pair.workstation.granted(Right.READ)
        assert await copy({"sources": ["a"], "destination": ":"}, print) == [1, 3, 0]
    assert asked[:2] == ["The host asks to read a.", "The host asks to write a to the root folder."]
