"""Every error that mowse raises on purpose. `code` is the 1987 number, where there was one."""

from __future__ import annotations

from typing import ClassVar


class MowseError(Exception):
    """An error whose text names the cause and, where there is one, the fix."""

    code: ClassVar[int] = -1007


class Declined(MowseError):
    """A plugin leaves a task to others, because the console is not one that it can use."""


class UsageError(MowseError):
    """A flag, a config file or another input is wrong. Commands exit with status 2."""


class LineError(MowseError):
    """A line could not be opened, or has broken."""


class PeerError(MowseError):
    """Someone else's doing. A handler that lets one escape ends, but its capability lives on."""


class Refused(PeerError):
    """The other party declined. Raise it in a handler to send your own reason back."""


class NotPermitted(Refused):
    """The user has not granted the right that this needs."""


class Unsupported(PeerError):
    """The other side is a 1987 program, which cannot do this."""


class ReplyTimeout(PeerError):
    """No reply came in time."""


class StreamClosed(PeerError):
    """The stream was aborted, or ended in the middle of something."""


class StreamDamaged(StreamClosed):
    """Noise got past the classic link's weak check. All that was read before this is sound."""


class NotAttached(PeerError):
    """There is no link to the other side."""

    code = -1001

    def __init__(self, text: str = "") -> None:
        usual = "the link is not attached: press Ctrl-T a, or run `mowse attach` on the host"
        super().__init__(text or usual)


class NoSuchCapability(PeerError):
    """No capability has that name or number."""

    code = -1005


class Suspended(PeerError):
    """The sender or the destination is suspended, or is being reset."""

    code = -1006


class DisconnectPending(NotAttached):
    """The link is being taken down."""

    code = -1010


class AlreadyActive(MowseError):
    """The link is already up, or another node already has this session."""

    code = -1000


class InvalidSystem(MowseError):
    """A system number is neither the host's nor the workstation's."""

    code = -1002


class InvalidInstance(MowseError):
    """The capability has not been created, or has been destroyed."""

    code = -1003


class InvalidMinor(MowseError):
    """A minor number is outside the range allowed here."""

    code = -1008


class BufferOverflow(MowseError):
    """A message, or a queue of them, is past its limit."""

    code = -1009


class CatFull(MowseError):
    """All 32 majors of this side are taken."""

    code = -1011


class InvalidName(MowseError):
    """A capability's name is empty, too long or not printable."""

    code = -1012


class InvalidInterval(MowseError):
    """A length of time is negative or not finite."""

    code = -1013


class NotSuspended(MowseError):
    """The capability to resume is not suspended."""

    code = -1014


class AlreadySleeping(MowseError):
    """The capability is already asleep."""

    code = -1015


class NoMessage(MowseError):
    """No background message is waiting."""

    code = -1201


class InvalidBufferSize(MowseError):
    """A capability's `buffer_size` is out of range."""

    code = -1202


class InvalidCatEntry(MowseError):
    """A CAT entry names a major that is out of range or already taken."""

    code = -1203


class InvalidHandler(MowseError):
    """A capability's handlers are declared wrongly."""

    code = -1301


class InvalidConnectStatus(MowseError):
    """A connect or disconnect response is neither acceptance nor rejection."""

    code = -1302


class OrderRefused(MowseError):
    """The terminal switch does not allow, or does not know, a control order or mode."""


def error_named(name: str, text: str, fallback: type[MowseError] = MowseError) -> MowseError:
    """Rebuild an error that travelled as its class name and text."""
    found = globals().get(name)
    known = isinstance(found, type) and issubclass(found, fallback)
    return (found if known and found else fallback)(text)
