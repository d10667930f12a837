"""The calls that a capability can make: the ws_ library of 1987, under Python names."""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..base.errors import (
    AlreadySleeping,
    InvalidConnectStatus,
    InvalidInstance,
    NotSuspended,
    Refused,
    Suspended,
    Unsupported,
)
from ..base.messages import (
    ACCEPT,
    COMMAND_ID_SIZE,
    ID_SIZE,
    MOWSE_MAJOR,
    REJECT,
    Address,
    Message,
    Minor,
    System,
    as_bytes,
)
from ..base.text import printable
from ..channels.background import Background
from ..channels.notices import Notices
from ..channels.stream import Stream
from ..channels.streams import Streams
from ..core.cat import CatEntry, check_name
from ..core.instances import Instance, Instances
from ..core.replies import Replies, decode_reply
from ..core.router import Router
from ..core.scheduler import Scheduler, Timer
from .handlers import check_minor
from .services import Services

if TYPE_CHECKING:
    from asyncio import Future, Task

T = TypeVar("T")
TIMEOUT = 30.0  # seconds to wait for an answer, unless the caller says otherwise


class Binding(NamedTuple):
    """A running capability's record, and the parts that its calls go through."""

    instance: Instance[Any]
    instances: Instances[Any]
    scheduler: Scheduler
    router: Router
    replies: Replies
    background: Background
    streams: Streams
    notices: Notices
    services: Services
    kernel: object  # only to hand to the plugin, as `Capability.kernel`


class Library:
    """Each call sends at once. One that has an answer returns a future: await it, or do not.

    A destination is an `Address`, or a name on the other side. A `system` left out means the
    other side.
    """

    mowse_binding: Binding | None = None  # the kernel sets it; no plugin needs it

    def _bound(self) -> Binding:
        if self.mowse_binding is None:
            raise InvalidInstance(
                f"{type(self).__name__} has not been created yet: do this in on_start"
            )
        return self.mowse_binding

    @property
    def node(self) -> Services:
        """The machine around the kernel: trust, settings, folders and blocking work."""
        return self._bound().services

    @property
    def address(self) -> Address:
        return self._bound().instance.entry.address

    # Tables

    def find_number(self, name: str, system: System | None = None, after: int = 0) -> Address:
        """Look a name up. Pass the major just found as `after` to get the next of that name."""
        return self._bound().router.cat(self._mowse(system).system).find(name, after).address

    def find_name(self, address: Address) -> str:
        return _entry(self._bound().router, address).name

    def destroy_instance(self) -> None:
        """Leave both tables. Tasks, timers and open streams end."""
        self._bound().instances.destroy(self._bound().instance)

    # Messages

    def execute_capability(
        self, destination: Address | str, minor: int, data: bytes | str = b""
    ) -> None:
        """Send a message. If it cannot be delivered, `on_fail` is called."""
        self._post(self._receptive(destination), check_minor(minor), data)

    send = execute_capability

    def request(
        self,
        destination: Address | str,
        minor: int,
        data: bytes | str = b"",
        *,
        timeout: float | None = TIMEOUT,
        reply: int | None = None,
    ) -> Future[bytes]:
        """Send a message, and get what its handler returns or the reason that it refused.

        With `reply`, the answer is the destination's next plain message under that minor:
        the only way with a 1987 peer.
        """
        target = self._receptive(destination)
        check_minor(minor)
        if reply is not None:
            self._post(target, minor, data)
            return self._expect(target, check_minor(reply), lambda m: m.data, timeout)
        self._need_native(target, "a request without `reply`")
        tag = self._bound().router.next_id().to_bytes(ID_SIZE, "little")
        self._post(target, Minor.REQUEST, tag + bytes([minor]) + as_bytes(data))
        return self._expect(target, Minor.REPLY, decode_reply, timeout, prefix=tag)

    async def drain(self) -> None:
        """Wait until few of this capability's messages are waiting for the line."""
        await self._bound().background.drain(self.address.major)

    def open_stream(self, destination: Address | str, minor: int, header: bytes = b"") -> Stream:
        """Open a stream, ready for writing at once. A refusal is raised by its later use."""
        target = self._receptive(destination)
        self._need_native(target, "a stream")
        return (
            self._bound()
            .streams.to(target.system)
            .open(self.address, target, check_minor(minor), header)
        )

    def execute_command(
        self, command: str, system: System | None = None, *, timeout: float | None = None
    ) -> Future[bool]:
        """Load a capability by name, or run a command. The result says whether it succeeded."""
        target = self._mowse(system)
        tag = self._bound().router.next_id(COMMAND_ID_SIZE).to_bytes(COMMAND_ID_SIZE, "little")
        self._post(target, Minor.EXECUTE_COMMAND, tag + as_bytes(command))
        return self._expect(target, Minor.COMMAND_REPLY, _accepted, timeout, prefix=tag)

    # Connections

    def connect_request(
        self,
        name: str,
        arguments: str = "",
        system: System | None = None,
        *,
        timeout: float | None = TIMEOUT,
    ) -> Future[Address]:
        """Get the address of an instance to talk to, starting the capability if need be."""

        def connected(response: Message) -> Address:
            if not response.accepted:
                raise Refused(
                    f"the {response.source.system.label} refused a connection to {name}: it is "
                    "not installed there, may not be loaded (--allow load), or declined"
                )
            return response.source

        target = self._mowse(system)
        self._post(target, Minor.CONNECT, f"{check_name(name)} {arguments}")
        return self._expect(target, Minor.CONNECT_RESPONSE, connected, timeout, any_major=True)

    def connect_response(self, requester: Address, accept: bool) -> None:
        self._post(requester, Minor.CONNECT_RESPONSE, _status(accept))

    def disconnect_request(
        self, destination: Address | str, *, timeout: float | None = TIMEOUT
    ) -> Future[bool]:
        target = self._known(destination)
        self._post(target, Minor.DISCONNECT)
        return self._expect(
            self._mowse(target.system),
            Minor.DISCONNECT_RESPONSE,
            _accepted,
            timeout,
            any_major=True,
        )

    def disconnect_response(self, requester: Address, accept: bool) -> None:
        self._post(requester, Minor.DISCONNECT_RESPONSE, _status(accept))

    # Status, notices and queries

    def get_status(
        self, destination: Address | str, request: str = "", *, timeout: float | None = TIMEOUT
    ) -> Future[str]:
        target = self._known(destination)
        if target.system is System.WORKSTATION:
            self._need_native(target, "a status request from the host")
        asker = self._bound().router.mowse
        self._bound().router.post(Message(target, Minor.STATUS, asker, as_bytes(request)))
        return self._bound().replies.expect(asker, target, Minor.STATUS_REPLY, _shown, timeout)

    def put_status(self, requester: Address, status: str) -> None:
        self._bound().notices.put_status(self.address, requester, status)

    def put_background_message(self, text: str) -> None:
        """Tell the workstation's user something, apart from the terminal's own output."""
        self._bound().notices.put(self.address, text)

    notify = put_background_message

    def query(self, text: str, *, timeout: float | None = None) -> Future[str]:
        """Ask the workstation's user for a line of text."""
        self._bound().notices.put(self.address, text, query=True)
        user = self._mowse(System.WORKSTATION)
        return self._expect(user, Minor.QUERY_REPLY, lambda reply: reply.text, timeout)

    # Controlling capabilities

    def suspend_capability(self, destination: Address | str) -> None:
        target = self._known(destination)
        entry = _entry(self._bound().router, target)
        if entry.suspended:
            raise Suspended(f"{entry.name} is suspended already")
        self._post(target, Minor.SUSPEND)
        if target.system != self.address.system:
            entry.suspended = True

    def resume_capability(self, destination: Address | str) -> None:
        target = self._known(destination)
        entry = _entry(self._bound().router, target)
        if not entry.suspended:
            raise NotSuspended(f"{entry.name} is not suspended")
        self._post(target, Minor.RESUME)
        if target.system != self.address.system:
            entry.suspended = False

    def reset_capability(
        self, destination: Address | str, *, timeout: float | None = TIMEOUT
    ) -> Future[None]:
        """Ask a capability to start afresh. Until it has, messages to it are refused."""
        target = self._known(destination)
        entry = _entry(self._bound().router, target)
        self._post(target, Minor.RESET)
        entry.resetting = True
        here = self._bound().router.mowse
        done = self._bound().replies.expect(here, target, Minor.RESET_DONE, lambda _: None, timeout)
        done.add_done_callback(lambda _: setattr(entry, "resetting", False))
        return done

    def terminate_capability(self, destination: Address | str) -> None:
        self._post(self._known(destination), Minor.TERMINATE)

    def sleep(self, seconds: float) -> None:
        """Refuse messages for a while, then get `on_wake_up`. It returns at once."""
        instance = self._bound().instance
        if instance.entry.asleep:
            raise AlreadySleeping(f"{instance.entry.name} is asleep already")
        instance.sleep(seconds)

    # Work of one's own

    def spawn(self, work: Coroutine[Any, Any, T]) -> Task[T]:
        """Run a coroutine as an asyncio task that ends with this capability."""
        return self._bound().instance.spawn(work)

    def call_later(self, seconds: float, work: Callable[[], object]) -> Timer:
        instance = self._bound().instance
        return self._bound().scheduler.later(seconds, lambda: instance.run(work))

    def _mowse(self, system: System | None) -> Address:
        chosen = self.address.system.other if system is None else System.of(system)
        return Address(chosen, MOWSE_MAJOR)

    def _known(self, destination: Address | str) -> Address:
        system = self.address.system.other if isinstance(destination, str) else destination[0]
        self._bound().router.need_route(System.of(system))
        if isinstance(destination, str):
            return self.find_number(destination)
        return self._bound().router.cat(System(system)).entry(destination[1]).address

    def _receptive(self, destination: Address | str) -> Address:
        target = self._known(destination)
        for entry in (self._bound().instance.entry, _entry(self._bound().router, target)):
            if entry.suspended or (entry.resetting and entry.address == target):
                raise Suspended(f"{entry.name} is suspended or being reset: resume it first")
        return target

    def _need_native(self, target: Address, what: str) -> None:
        if target.system != self.address.system and not self._bound().router.native:
            raise Unsupported(f"{what} needs mowse on both sides, and the other is a 1987 program")

    def _post(self, destination: Address, minor: int, data: bytes | str = b"") -> None:
        if not self._bound().instance.alive:
            raise InvalidInstance(f"{self._bound().instance.entry.name} has been destroyed")
        self._bound().router.post(Message(destination, minor, self.address, as_bytes(data)))

    def _expect(
        self,
        peer: Address,
        minor: int,
        convert: Callable[[Message], T],
        timeout: float | None,
        **match: Any,
    ) -> Future[T]:
        return self._bound().replies.expect(self.address, peer, minor, convert, timeout, **match)


def _entry(router: Router, address: Address) -> CatEntry:
    return router.cat(address.system).entry(address.major)


def _accepted(response: Message) -> bool:
    return response.accepted


def _shown(message: Message) -> str:
    return printable(message.data)


def _status(accept: bool) -> bytes:
    if not isinstance(accept, bool):
        raise InvalidConnectStatus(f"a response is True or False, not {accept!r}")
    return ACCEPT if accept else REJECT
