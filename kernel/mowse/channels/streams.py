"""All of a kernel's streams: those across the link, and those within this side."""

from __future__ import annotations

from collections.abc import Callable

from ..base.messages import HEADER, MOWSE_MAJOR, Address, Message, Minor, System
from ..core.cat import Cat
from ..core.scheduler import Runner
from ..link import BACKGROUND, Link
from .multiplexer import Multiplexer
from .stream import Stream

LOCAL_CHUNK = 256 << 10  # no line limits these, only how long one turn may take


class Streams:
    """The classic link has no channels for streams, so there a chunk travels as a message."""

    def __init__(
        self, link: Link, runner: Runner, cat: Cat, accept: Callable[[Stream, int], None]
    ) -> None:
        here, there = cat.system, cat.system.other
        self._link, self._cat = link, cat
        self._header = Message(
            Address(there, MOWSE_MAJOR), Minor.STREAM, Address(here, MOWSE_MAJOR)
        ).encode()
        self.remote = Multiplexer(runner, (here, there), accept, self._room, self._send, self._held)
        self.local = Multiplexer(
            runner, (here, here), accept, lambda _: LOCAL_CHUNK, self._loop_back, self._held
        )

    def to(self, system: System) -> Multiplexer:
        return self.local if system == self._cat.system else self.remote

    def begin_session(self) -> None:
        self.remote.checked = self._link.stream_channel(0) == BACKGROUND
        self.remote.terms, self.remote.peer_terms = self._link.terms, self._link.peer_terms

    def abort_owned(self, owner: Address, reason: str) -> None:
        self.local.abort_owned(owner, reason)
        self.remote.abort_owned(owner, reason)

    def _held(self, owner: Address) -> bool:
        entry = self._cat.get(owner.major)
        return bool(entry and entry.suspended)

    def _room(self, lane: int) -> int:
        channel = self._link.stream_channel(lane)
        return self._link.room(channel) - (HEADER if channel == BACKGROUND else 0)

    def _send(self, lane: int, chunk: bytes) -> None:
        channel = self._link.stream_channel(lane)
        self._link.send(channel, self._header + chunk if channel == BACKGROUND else chunk)

    def _loop_back(self, lane: int, chunk: bytes) -> None:
        self.local.receive(chunk)
