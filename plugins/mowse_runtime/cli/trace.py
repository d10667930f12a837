"""`mowse trace`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from mowse import Address, Minor, System, UsageError, printable
from mowse.link import packets
from mowse.link.signals import Kind, Signal

from ..node.tracing import FORMAT, VERSION, packet_record

MAX_LINE = 8 << 20


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--raw", is_flag=True, help="FILE holds bare classic bytes from a workstation.")
@click.option("--from-host", is_flag=True, help="With --raw: the bytes come from a host.")
@click.option("--network", is_flag=True, help="With --raw: packets end in CR (usually detected).")
@click.option("--json", "as_json", is_flag=True, help="A JSON object for each packet or message.")
def trace(file: BinaryIO, raw: bool, from_host: bool, network: bool, as_json: bool) -> None:
    """Decode a file written by --debug (packets) or --trace (messages).

    \b
    Example:
      mowse connect /dev/ttyUSB0 --debug packets.jsonl
      mowse trace packets.jsonl
    """
    start = None
    for record in _bare(file, from_host, network) if raw else _recorded(file):
        start = record.get("time") if start is None else start
        stamp = f"{record['time'] - start:10.3f}  " if "time" in record else ""
        click.echo(json.dumps(record) if as_json else stamp + _described(record))


def _bare(file: BinaryIO, from_host: bool, network: bool) -> Iterator[dict[str, Any]]:
    receiver = System.WORKSTATION if from_host else System.HOST
    data = file.read(1 << 20)

    def good(eop: int) -> int:
        return sum(packet.ok for packet, _ in packets.Decoder(receiver, eop).feed(data))

    eop = packets.CR if network else max((packets.LF, packets.CR), key=good)
    decoder = packets.Decoder(receiver, eop)
    while data:
        yield from (packet_record(packet) for packet, _ in decoder.feed(data))
        data = file.read(1 << 20)


def _recorded(file: BinaryIO) -> Iterator[dict[str, Any]]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), b""), 1):
        try:
            record = json.loads(line)
            if number == 1 and record["format"] != FORMAT:
                raise ValueError
            if "format" not in record:
                float(record["time"] - 0)
                _described(record)
        except (ValueError, KeyError, TypeError, RecursionError):
            if number == 1:
                raise UsageError(
                    f"{file.name} is not a mowse trace: for bytes captured from a line, add --raw"
                ) from None
            click.echo(f"mowse: {file.name}:{number}: skipped a damaged line", err=True)
            continue
        if "format" not in record:
            yield record
        elif record.get("version") != VERSION:
            raise UsageError(f"{file.name} is of a later trace version: upgrade mowse")


def _described(record: dict[str, Any]) -> str:
    if "minor" in record:
        source, target = (
            Address(System(a), b) for a, b in (record["source"], record["destination"])
        )
        minor = int(record["minor"])
        name = Minor(minor).name.lower() if minor in list(Minor) else f"minor {minor}"
        return printable(f"{source} > {target}  {name}  ") + printable(
            bytes.fromhex(record["data"]), 80
        )
    payload, ctl = bytes.fromhex(record["payload"]), int(record["ctl"])
    if not record["ok"]:
        what = "DAMAGED"
    elif record.get("extended"):
        what, payload = f"frame {ctl:02x}, {len(payload)} bytes", b""
    elif ctl == packets.Ctl.NATIVE and (signal := Signal.decode(payload)):
        name = Kind(signal.kind).name.lower() if signal.kind in list(Kind) else str(signal.kind)
        what, payload = f"signal {name}, session {signal.session:08x} {signal.body.hex()}", b""
    else:
        what = f"{ctl} {packets.describe(ctl)}"
    return f"{printable(str(record.get('dir', 'in'))):3}  {what}  {printable(payload, 80)}".rstrip()
