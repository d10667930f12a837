"""Matching replies to the requests that await them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import define

from ..base.errors import MowseError, PeerError, Refused, ReplyTimeout, error_named
from ..base.messages import ACCEPT, APPLICATION_MINORS, ID_SIZE, REJECT, Address, Message, as_bytes
from ..base.text import printable
from .scheduler import Scheduler

if TYPE_CHECKING:
    from asyncio import Future

T = TypeVar("T")


def encode_reply(request_id: bytes, outcome: bytes | MowseError) -> bytes:
    """The data of a REPLY: the id, a status, then the result or the error's class and text."""
    if isinstance(outcome, MowseError):
        return request_id + REJECT + as_bytes(f"{type(outcome).__name__} {outcome}")
    return request_id + ACCEPT + outcome


def decode_error(data: bytes) -> MowseError:
    """The other side can make us raise only errors that leave the capability alive."""
    name, _, text = printable(data).partition(" ")
    error = error_named(name, text, PeerError)
    return Refused(text) if type(error) is PeerError else error


def decode_reply(message: Message) -> bytes:
    status, body = message.data[ID_SIZE : ID_SIZE + 1], message.data[ID_SIZE + 1 :]
    if status != ACCEPT:
        raise decode_error(body)
    return body


@define(eq=False)
class _Waiter:
    owner: Address
    peer: Address
    any_major: bool
    minor: int
    prefix: bytes
    convert: Callable[[Message], Any]
    future: Future[Any]

    def matches(self, message: Message) -> bool:
        return (
            message.destination == self.owner
            and message.minor == self.minor
            and message.source.system == self.peer.system
            and (self.any_major or message.source == self.peer)
            and message.data.startswith(self.prefix)
        )


class Replies:
    """The requests that are waiting. A message settles the oldest one that it fits."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._waiters: dict[_Waiter, None] = {}

    def expect(
        self,
        owner: Address,
        peer: Address,
        minor: int,
        convert: Callable[[Message], T],
        timeout: float | None,
        *,
        prefix: bytes = b"",
        any_major: bool = False,
    ) -> Future[T]:
        future: Future[T] = self._scheduler.runner.create_future()
        waiter = _Waiter(owner, peer, any_major, minor, prefix, convert, future)
        if timeout is not None:
            late = ReplyTimeout(f"no reply from {peer} within {timeout:g} s")
            timer = self._scheduler.later(timeout, lambda: self._fail(waiter, late))
            future.add_done_callback(lambda _: timer.cancel())
        self._waiters[waiter] = None
        future.add_done_callback(lambda _: self._waiters.pop(waiter, None))
        return future

    def settle(self, message: Message) -> bool:
        """Hand over a message, and say whether anyone was waiting for it."""
        for waiter in self._waiters:
            if not waiter.future.done() and waiter.matches(message):
                try:
                    waiter.future.set_result(waiter.convert(message))
                except MowseError as error:
                    waiter.future.set_exception(error)
                return True
        return False

    def refuse(self, failure: Message) -> None:
        """A bare FAIL names no request, so it ends the oldest that was a plain message."""
        for waiter in self._waiters:
            if (
                waiter.owner == failure.destination
                and waiter.peer.system == failure.source.system
                and waiter.minor in APPLICATION_MINORS
                and not waiter.future.done()
            ):
                return self._fail(waiter, Refused(f"{waiter.peer} did not take the message"))
        return None

    def abandon(self, involved: Callable[[Address], bool], error: MowseError) -> None:
        """Fail every request from or to an address that is gone, after what is queued has run."""
        doomed = [w for w in self._waiters if involved(w.owner) or involved(w.peer)]

        def fail() -> None:
            for waiter in doomed:
                self._fail(waiter, error)

        if doomed:  # two turns: a handler that destroys its own capability still gets to answer
            self._scheduler.soon(lambda: self._scheduler.soon(fail))

    @staticmethod
    def _fail(waiter: _Waiter, error: MowseError) -> None:
        if not waiter.future.done():
            waiter.future.set_exception(error)
