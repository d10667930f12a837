"""Records of version 2 in any order, patches included, at a server with real files.

A step is a record's kind and then its body. Every path stands for one of two files.
"""

import asyncio
import contextlib
import hashlib
import os
import tempfile
import types
from pathlib import Path

from mowse import PeerError
from mowse_bft import encoding
from mowse_bft.consent import Consent
from mowse_bft.filewire import Intent, Record, Scope
from mowse_bft.records import numbers
from mowse_bft.server import Server
from mowse_bft.underway import UnderWay
from mowse_runtime.files import (
    Disk,
    FilePath,
    LocalFiles,
    Root,
    Tally,
    Worker,
    WriteOrder,
    part_name,
)
from mowse_runtime.testing import run_virtual

OLD, NEW = b"the old version", b"the old!version, and more"
PATH = FilePath("d", "a")


def steps(*records):
    return b"|".join(bytes([kind]) + body for kind, body in records)


SEEDS = [
    b"\1"
    + steps(
        (Record.SIGN, encoding.encode_path(PATH)),
        (Record.CREATE, encoding.encode_create(WriteOrder(PATH, len(NEW), replace=True))),
        (Record.COPY, numbers(0, 7)),
        (Record.ADD, numbers(7) + b"\1" + bytes(7)),
        (Record.DATA, b", and more"),
        (Record.CLOSE, encoding.encode_stamp(0o644, 5) + hashlib.sha256(NEW).digest()),
    ),
    b"\0"
    + steps(
        (Record.LOOK, encoding.encode_path(PATH)),
        (Record.BASIS, b"\x09\x80\x04" + bytes(6)),
        (Record.READ, numbers(1, 0, 4) + encoding.encode_path(PATH)),
        (Record.DIGEST, encoding.encode_path(PATH) + numbers(0, 4)),
        (Record.GET, encoding.encode_path(PATH)),
        (Record.LIST, encoding.encode_path(PATH)),
    ),
]
LONGEST = 200


class TwoFiles(Disk):
    def _locate(self, path):
        return self._root.locate("old" if path == PATH else "new", follow=False)


class Recorded(asyncio.StreamReader):
    unsent, read_exactly = 0, asyncio.StreamReader.readexactly

    def write(self, data):
        assert isinstance(data, bytes)

    async def drain(self, limit=0):
        """Nothing is ever queued."""


async def at_once(work, *args):
    return work(*args)


async def permit(right, action, always_ask=False):
    assert action


async def serve(folder, data):
    stream = Recorded()
    for step in filter(None, data[1:].split(b"|")):
        stream.feed_data(bytes([step[0] % len(Record)]) + numbers(len(step) - 1) + step[1:])
    stream.feed_eof()
    node = types.SimpleNamespace(granted=lambda right: True, permit=permit)
    intent = Intent(Scope.RECURSIVE | Scope(sum(data[:1]) % 2), ("d", "a"))
    files = LocalFiles(TwoFiles(Root(folder, confined=True)), Worker(at_once), "host")
    with contextlib.suppress(PeerError):
        await Server(stream, files, Consent(node, intent), Tally(), UnderWay()).run(lambda _: False)


def run(data):
    with tempfile.TemporaryDirectory() as folder:
        (old := Path(folder, "old")).write_bytes(OLD)
        run_virtual(serve(folder, data))
        old.chmod(0o600)
        assert set(os.listdir(folder)) <= {"old", "new", part_name("old"), part_name("new")}
        assert old.read_bytes() in ((NEW,) if data == SEEDS[0] else (OLD, NEW))
