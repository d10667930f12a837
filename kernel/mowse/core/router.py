"""Sends each message on its way: to this side's scheduler, or to the queue for the link."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Callable

from ..base.errors import BufferOverflow, DisconnectPending, NotAttached
from ..base.messages import (
    APPLICATION_MINORS,
    ID_SIZE,
    MAX_MESSAGE,
    MOWSE_MAJOR,
    Address,
    Message,
    Minor,
    System,
)
from ..link import Link, LinkState
from .cat import Cat
from .scheduler import Scheduler

LOCAL_LIMIT = 100_000  # local messages waiting to be handled
ENVELOPE = ID_SIZE + 1  # what a REQUEST or a REPLY puts around an application's data
TABLE_MINORS = (Minor.CAT_ADD, Minor.CAT_DELETE)


class Router:
    """Knows who can be reached: both tables, and the session. It sends, and never handles."""

    def __init__(
        self,
        system: System,
        link: Link,
        scheduler: Scheduler,
        deliver_here: Callable[[Message], None],
        send_across: Callable[[Message, int], None],
    ) -> None:
        self.system = system
        self.mowse = Address(system, MOWSE_MAJOR)
        self.local_cat, self.remote_cat = Cat(system), Cat(system.other)
        self.attached = False  # the link is up, and the tables have been exchanged
        self.session = 0  # counts the sessions that have ended
        self.meters: Counter[str] = Counter()
        self.tap: Callable[[Message], None] | None = None
        self._link, self._scheduler = link, scheduler
        self._deliver_here, self._send_across = deliver_here, send_across
        self._ids = itertools.count(1)

    @property
    def native(self) -> bool:
        return self._link.native

    def cat(self, system: System) -> Cat:
        return self.local_cat if System.of(system) is self.system else self.remote_cat

    def next_id(self, size: int = ID_SIZE) -> int:
        """A number of `size` bytes that no recent request has."""
        return next(self._ids) % (1 << 8 * size)

    def still_there(self, sender: Address, session: int) -> bool:
        """Whether whoever sent a message during that session can still be answered."""
        return sender.system == self.system or session == self.session

    def need_route(self, system: System) -> None:
        if system == self.system:
            return
        if self._link.state is LinkState.DETACHING:
            raise DisconnectPending("the link is being detached")
        if not self._link.up:
            raise NotAttached()

    def post(self, message: Message, owner: int | None = None) -> None:
        """Send a message to either side, in order with the others of the major `owner`."""
        self.need_route(message.destination.system)
        dedicated = message.minor < APPLICATION_MINORS.start
        if len(message.data) > (MAX_MESSAGE + ENVELOPE if dedicated else MAX_MESSAGE):
            raise BufferOverflow(f"a message holds at most {MAX_MESSAGE} bytes: use a stream")
        if message.destination.system != self.system:
            self._send_across(message, owner or message.source.major)
        elif len(self._scheduler) >= LOCAL_LIMIT:
            raise BufferOverflow("too many local messages are waiting: let the scheduler run")
        elif message.minor not in TABLE_MINORS:
            self._scheduler.soon(functools.partial(self._deliver_here, message))
        if self.tap:
            self.tap(message)

    def tell(self, message: Message, owner: int | None = None) -> None:
        """Send an answer or an announcement; if that cannot be done, nobody needs to know."""
        try:
            self.post(message, owner)
        except BufferOverflow:
            self.meters["dropped_messages"] += 1
        except NotAttached:
            pass
