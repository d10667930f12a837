"""What the kernel tells the front ends."""

from __future__ import annotations

from attrs import frozen

from .messages import Address


class Event:
    """Base of all events. Ignore those that you do not know: more may come."""

    __slots__ = ()


@frozen
class Attached(Event):
    """The link is ready for work. `native` is false when the peer is a 1987 program."""

    profile: str
    native: bool


@frozen
class Detached(Event):
    """The session is over, or an attempt at one is. With `restarting`, another is starting."""

    reason: str
    failed: bool = False
    restarting: bool = False


@frozen
class Health(Event):
    """The link has stalled, or works again. Nothing is lost meanwhile."""

    ok: bool
    text: str


@frozen
class ConsoleText(Event):
    """Bytes from outside any packet: the plain console, or a log line printed over the link."""

    data: bytes


@frozen
class Break(Event):
    """The workstation's user asked for a break."""


@frozen
class Notice(Event):
    """A background message, safe to show. A query is answered with `send_query_reply`."""

    text: str
    source: Address
    query: bool = False


@frozen
class Progress(Event):
    """A short line about work under way, safe to show. Empty text ends it."""

    key: str
    text: str
