"""Trace files: a header line, then a JSON object for each packet or message."""

from __future__ import annotations

import functools
import json
import os
import time
from collections.abc import Callable
from typing import IO, Any

from mowse import Kernel, Message, UsageError
from mowse.link.carrier import Packet

FORMAT, VERSION = "mowse-trace", 1


def packet_record(packet: Packet) -> dict[str, Any]:
    record = {"ctl": packet.ctl, "payload": packet.payload.hex(), "ok": packet.ok}
    return record | ({"extended": True} if packet.extended else {})


class Tracer:
    """Records packets ("debug") and messages ("trace"), each in its own file or in one."""

    def __init__(self, kernel: Kernel, warn: Callable[[str], None]) -> None:
        self._kernel, self._warn = kernel, warn
        self._files: dict[str, IO[str]] = {}
        orders = kernel.terminal.driver_orders
        for kind in ("debug", "trace"):
            orders[f"{kind}_on"] = functools.partial(self.start, kind)
            orders[f"{kind}_off"] = functools.partial(self.stop, kind)

    def start(self, kind: str, path: str | None = None) -> None:
        path = path or f"{kind}.mowse_io_"
        self.stop(kind)
        try:
            fd = os.open(os.path.expanduser(path), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        except OSError as error:
            raise UsageError(f"cannot write the trace {path}: {error.strerror}") from None
        self._files[kind] = os.fdopen(fd, "w", buffering=1)
        if kind == "debug":
            self._kernel.link.context.tap = self._packet
        else:
            self._kernel.tap = self._message
        side = self._kernel.system.label
        self._write(kind, {"format": FORMAT, "version": VERSION, "system": side})

    def stop(self, kind: str) -> None:
        if kind == "debug":
            self._kernel.link.context.tap = None
        else:
            self._kernel.tap = None
        if file := self._files.pop(kind, None):
            try:
                file.close()
            except OSError as error:
                self._warn(f"stopped writing the {kind} file: {error.strerror}")

    def _packet(self, sent: bool, packet: Packet) -> None:
        self._write("debug", {"dir": "out" if sent else "in", **packet_record(packet)})

    def _message(self, message: Message) -> None:
        ends = {"source": message.source, "destination": message.destination}
        self._write("trace", {**ends, "minor": message.minor, "data": message.data.hex()})

    def _write(self, kind: str, record: dict[str, Any]) -> None:
        try:
            self._files[kind].write(json.dumps({"time": round(time.time(), 6), **record}) + "\n")
        except OSError:
            self.stop(kind)
