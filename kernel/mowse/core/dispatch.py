"""Delivers messages and streams to capabilities, applying the rules of the dedicated minors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from ..base.errors import (
    BufferOverflow,
    InvalidHandler,
    MowseError,
    NoSuchCapability,
    NotPermitted,
    Refused,
    Suspended,
)
from ..base.messages import (
    ACCEPT,
    APPLICATION_MINORS,
    ID_SIZE,
    MAX_MESSAGE,
    MOWSE_MAJOR,
    REJECT,
    Address,
    Message,
    Minor,
    as_bytes,
)
from .instances import Instance, Instances
from .replies import Replies, encode_reply
from .router import ENVELOPE, Router

MAX_TASKS = 1000  # unfinished handlers of one capability
MAX_HELD = 8 << 20  # bytes of the messages that they hold
CONTROLS = (Minor.SUSPEND, Minor.RESUME, Minor.RESET, Minor.TERMINATE)
FAILURES = (Minor.FAIL, Minor.SYSTEM_ERROR)
RESPONSES = {Minor.CONNECT: Minor.CONNECT_RESPONSE, Minor.DISCONNECT: Minor.DISCONNECT_RESPONSE}
UNANSWERED = (*FAILURES, Minor.REPLY, Minor.STATUS_REPLY, Minor.WAKE_UP, Minor.OVERFLOW)


class OpenedStream(Protocol):
    """What the dispatch needs of a stream."""

    owner: Address

    def close(self) -> None: ...
    def abort(self, reason: MowseError) -> None: ...


class Dispatcher:
    """The three functions are all that it needs of the channels."""

    def __init__(
        self,
        instances: Instances[Any],
        router: Router,
        replies: Replies,
        *,
        put_status: Callable[[Address, Address, str], None],
        abandon_long: Callable[[int], None],
        abort_streams: Callable[[Address, str], None],
    ) -> None:
        self._instances, self._router, self._replies = instances, router, replies
        self._put_status = put_status
        self._abandon_long, self._abort_streams = abandon_long, abort_streams

    def deliver(self, message: Message, overflowed: bool = False) -> None:
        minor = message.minor
        remote = message.source.system != self._router.system
        instance = self._instances.get(message.destination.major)
        if remote and minor in (Minor.WAKE_UP, Minor.OVERFLOW):
            self._router.meters["malformed_messages"] += 1
        elif instance is None:
            self._refuse(message, NoSuchCapability(f"there is no capability {message.destination}"))
        elif minor == Minor.REPLY:
            if overflowed or len(message.data) - ENVELOPE > instance.buffer_size:
                error = Refused(f"the reply is longer than buffer_size ({instance.buffer_size})")
                message = message._replace(data=encode_reply(message.data[:ID_SIZE], error))
            self._replies.settle(message)
        elif overflowed or len(_unwrap(message)[0].data) > instance.buffer_size:
            self._overflow(instance, message)
        elif minor in CONTROLS and instance.entry.address == self._router.mowse:
            self._refuse(message, Refused("MOWSE itself cannot be controlled"))
        elif minor in CONTROLS:
            self._control(instance, message, remote)
        else:
            self._ordinary(instance, message)

    def _ordinary(self, instance: Instance[Any], message: Message) -> None:
        minor = message.minor
        if minor in FAILURES:
            if message.source.system != self._router.system:
                self._abandon_long(message.destination.major)
            self._replies.refuse(message)
        elif self._replies.settle(message) and ("minor", minor) not in instance.handlers:
            return
        inner, tag = _unwrap(message)
        application = inner.minor in APPLICATION_MINORS
        handler = instance.handlers.get(("minor", inner.minor))
        if tag and not application:
            self._refuse(message, Refused(f"minor {inner.minor} cannot be requested"))
        elif (application or minor == Minor.CONNECT) and (error := self._unavailable(instance)):
            self._refuse(message, error)
        elif len(instance.tasks) >= MAX_TASKS or instance.held > MAX_HELD:
            self._refuse(message, Refused(f"{instance.entry.name} is too busy"))
        elif handler or application:
            method = getattr(instance.capability, handler.method if handler else "on_unknown")
            self._call(instance, method, message, handler.reply if handler else None)
        else:
            self._refuse(message, Refused(f"minor {minor} means nothing here"))

    def _call(
        self,
        instance: Instance[Any],
        method: Callable[[Message], Any],
        sent: Message,
        reply: int | None,
    ) -> None:
        message, tag = _unwrap(sent)
        router, session = self._router, self._router.session

        def succeeded(result: Any) -> None:
            if router.still_there(message.source, session):
                self._answer(instance, message, tag, reply, result)
            instance.held -= len(sent.data)

        def failed(error: MowseError) -> None:
            instance.held -= len(sent.data)
            wanted = tag or message.minor not in (*CONTROLS, *RESPONSES.values())
            if wanted and router.still_there(message.source, session):
                self._refuse(sent, error)

        instance.held += len(sent.data)
        instance.run(lambda: method(message), succeeded, failed)

    def _answer(
        self, instance: Instance[Any], message: Message, tag: bytes, reply: int | None, result: Any
    ) -> None:
        minor = message.minor
        if minor in APPLICATION_MINORS and not isinstance(result, bytes | bytearray | str | None):
            raise InvalidHandler(f"minor {minor} returned {result!r}: return bytes, text or None")
        if tag:
            if len(data := as_bytes(result or b"")) > MAX_MESSAGE:
                raise BufferOverflow(f"a reply holds at most {MAX_MESSAGE} bytes: use a stream")
            self._respond(message, Minor.REPLY, encode_reply(tag, data))
        elif result is None:
            return
        elif reply is not None:
            self._respond(message, reply, as_bytes(result))
        elif minor == Minor.STATUS:
            self._put_status(message.destination, message.source, str(result))
        elif minor in RESPONSES:
            self._respond(message, RESPONSES[Minor(minor)], ACCEPT if result else REJECT)
            parted = not result if minor == Minor.CONNECT else result
            if parted and instance.connection == message.source:
                self._instances.destroy(instance)

    def _control(self, instance: Instance[Any], message: Message, remote: bool) -> None:
        entry, minor = instance.entry, message.minor
        if remote and not instance.capability.remote_control:
            self._refuse(message, NotPermitted(f"{entry.name} is controlled from its own side"))
            instance.announce(Minor.SUSPENDED if entry.suspended else Minor.RESUMED)
            return
        if minor != Minor.TERMINATE:
            changed = entry.suspended != (minor == Minor.SUSPEND)
            entry.suspended = minor == Minor.SUSPEND
            if changed and (self._router.native or not remote):
                instance.announce(Minor.SUSPENDED if entry.suspended else Minor.RESUMED)
            if not changed and minor != Minor.RESET:
                return
        if minor == Minor.RESET:
            instance.wake()
            self._abandon_long(entry.address.major)
            self._abort_streams(entry.address, f"{entry.name} was reset")

        def done(_: object) -> None:
            if minor == Minor.RESET:
                asker = Address(message.source.system, MOWSE_MAJOR)
                self._router.tell(Message(asker, Minor.RESET_DONE, entry.address))

        method = getattr(instance.capability, instance.handlers["minor", minor].method)
        instance.run(lambda: method(message), done, done)

    def _overflow(self, instance: Instance[Any], message: Message) -> None:
        inner, tag = _unwrap(message)
        if tag:
            limit = f"{instance.entry.name} takes messages of up to {instance.buffer_size} bytes"
            self._refuse(message, Refused(limit))
        data = bytes([inner.minor]) + inner.data[: instance.buffer_size - 1]
        overflow = Message(message.destination, Minor.OVERFLOW, self._router.mowse, data)
        self._ordinary(instance, overflow)

    def accept(self, stream: OpenedStream, minor: int) -> None:
        """Hand a stream that someone has opened to its handler."""
        instance = self._instances.get(stream.owner.major)
        handler = instance.handlers.get(("stream", minor)) if instance else None
        if not instance or not handler:
            stream.abort(NoSuchCapability(f"{stream.owner} serves no stream under minor {minor}"))
        elif error := self._unavailable(instance):
            stream.abort(error)
        else:
            method = getattr(instance.capability, handler.method)
            instance.run(lambda: method(stream), lambda _: stream.close(), stream.abort)

    @staticmethod
    def _unavailable(instance: Instance[Any]) -> MowseError | None:
        entry = instance.entry
        if entry.suspended or entry.asleep:
            return Suspended(f"{entry.name} is {'suspended' if entry.suspended else 'asleep'}")
        return None

    def _refuse(self, message: Message, error: MowseError) -> None:
        """Answer an undeliverable message in the way that its sender understands."""
        self._router.meters["refused_messages"] += 1
        minor, tag = message.minor, _unwrap(message)[1]
        there = self._instances.get(message.destination.major)
        own = message if there else message._replace(destination=self._router.mowse)
        if tag:
            self._respond(message, Minor.REPLY, encode_reply(tag, error))
        elif minor == Minor.STATUS:
            self._put_status(message.destination, message.source, str(error))
        elif minor in RESPONSES:
            self._respond(own, RESPONSES[Minor(minor)], REJECT)
        elif minor not in UNANSWERED and message.source.major != MOWSE_MAJOR:
            self._respond(own, Minor.FAIL)

    def _respond(self, message: Message, minor: int, data: bytes = b"") -> None:
        source = message.destination
        known = self._instances.get(source.major)
        owner = source.major if known or minor == Minor.REPLY else MOWSE_MAJOR
        self._router.tell(Message(message.source, minor, source, data), owner)


def _unwrap(message: Message) -> tuple[Message, bytes]:
    """Take a request out of its envelope. The id is empty for a plain message."""
    if message.minor != Minor.REQUEST or len(message.data) <= ID_SIZE:
        return message, b""
    data = message.data
    return message._replace(minor=data[ID_SIZE], data=data[ENVELOPE:]), data[:ID_SIZE]
