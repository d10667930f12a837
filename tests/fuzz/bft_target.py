"""BFT's parsers. The first byte picks one."""

import contextlib
import os
from pathlib import Path

from mowse import PeerError
from mowse_bft import control, delegation, encoding, filewire, jobs
from mowse_bft.classic import fields, paths
from mowse_bft.records import Fields, Hello
from mowse_bft.version1 import delta, wire
from mowse_runtime.files import (
    Action,
    Change,
    FileInfo,
    FilePath,
    FileType,
    Matcher,
    Signer,
    WriteOrder,
    apply_equal,
    star_matches,
)

FIXTURES = Path(__file__).parents[1] / "fixtures" / "bft"
ENTRIES = [
    wire.Entry(wire.EntryType.FILE, "t/a", size=9),
    wire.Entry(wire.EntryType.LINK, "t/b", mtime=-5, target="a"),
    wire.Entry(wire.EntryType.FOLDER, "t"),
]


def offer(data):
    entries = wire.decode_offer(data)
    for entry in entries:
        assert not os.path.normpath(os.path.join("/root", entry.name, "x")).find("/root/")
        assert entry.mode <= 0o777
    assert wire.decode_offer(wire.encode_offer(entries)) == entries


def verdicts(data):
    for index, verdict in wire.decode_verdicts(data, ENTRIES).items():
        assert verdict.held <= ENTRIES[index].size


def signature(data):
    Matcher(delta.decode_signature(data)).feed(data, True)
    signer = Signer(len(data))
    signer.feed(data, True)
    assert delta.span_of(signer.signature, data[1:]).stop <= len(data)


def placed_signature(data):
    Matcher(encoding.read_signature(Fields(data)), in_place=True).feed(data, True)


def change(data):
    found = encoding.decode_changes(encoding.sealed(b"\1" + data))[0]
    assert os.path.normpath(os.path.join("/root", found.path.below, "x")).startswith("/root/")
    assert (found.mode or 0) <= 0o777
    assert encoding.decode_changes(encoding.encode_changes([found])) == [found]


def listing(data):
    for name, info in encoding.read_listing(Fields(data)).items():
        assert os.path.dirname(os.path.normpath(f"/root/{name}")) == "/root"
        assert encoding.read_info(Fields(encoding.encode_info(info))) == info


def results(data):
    fields = Fields(data)
    if error := encoding.read_error(fields):
        assert encoding.read_error(Fields(encoding.encode_error(error))).strerror.isprintable()
    else:
        look = encoding.read_look(fields)
        assert encoding.read_look(Fields(encoding.encode_look(look))) == look
        assert encoding.read_contents(fields)[1] in data


def spans(data):
    for span in encoding.decode_items(data, encoding.read_span):
        assert encoding.read_span(Fields(encoding.encode_span(span))) == span


def queue_file(data):
    with contextlib.suppress(ValueError):
        if job := jobs.decode(data):
            assert jobs.decode(jobs.encode(job)) == job


def classic(data):
    with contextlib.suppress(ValueError):
        assert fields.unpack_search(data)[2].endswith(fields.END)
    with contextlib.suppress(ValueError):
        fields.position_of(fields.unpack(data, 3)[1])
    assert len(fields.excuse(os.fsdecode(data))) < fields.CHUNK


def name_pair(data):
    pattern, _, name = os.fsdecode(data).partition("|")
    star_matches(pattern, name)
    paths.answers(pattern, name)
    paths.from_multics(pattern)
    with contextlib.suppress(ValueError):
        assert name == "." or apply_equal(pattern, name) not in ("", ".", "..")
    with contextlib.suppress(OSError):
        assert ".." not in paths.Drive("C:\\WORK", len(data) % 2).relative(pattern).split("/")


PARSERS = [
    (offer, wire.encode_offer(ENTRIES)),
    (verdicts, wire.encode_verdicts({0: wire.Verdict(False, True, bytes(8), 5, bytes(32))})),
    (
        wire.TransferRequest.decode,
        wire.TransferRequest(wire.Option.RECURSIVE, "d", ("a", "b")).encode(),
    ),
    (Hello.decode, Hello("a" * 32, "/root").encode()),
    (signature, b"\x09\x00\x01" + bytes(14)),
    (queue_file, (FIXTURES / "request-1.json").read_bytes()),
    (lambda data: control.parse_answer(data, "host"), (FIXTURES / "list-1.json").read_bytes()),
    (classic, b" \xff12\xff\x01\xff!\xff"),
    (name_pair, b"==.*.=|a.b.c"),
    (placed_signature, b"\x09\x80\x04" + bytes(6)),
    (
        change,
        encoding.encode_changes([Change(Action.MAKE_FILE, FilePath("d", "a/b"), 0o644, 5, b"x")])[
            1:-32
        ],
    ),
    (listing, b"a\0" + encoding.encode_info(FileInfo(FileType.LINK, 0o777, -5, link="b"))),
    (encoding.decode_create, encoding.encode_create(WriteOrder(FilePath("d", "a"), 9))),
    (filewire.Intent.decode, b"\2\3d\0a\0"),
    (delegation.decode_command, b"\2\1/home\0a\0:d\0"),
    (results, b"\0" + encoding.encode_look(FileInfo(FileType.FILE, 0o644, 5, 2)) + b"\2ab"),
    (spans, b"\0d\0a\0\0\x09"),
]
SEEDS = [bytes([number]) + seed for number, (_, seed) in enumerate(PARSERS)]


def run(data):
    if data:
        with contextlib.suppress(PeerError):
            PARSERS[data[0] % len(PARSERS)][0](data[1:])
