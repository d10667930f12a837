"""MOWSE's own major capability, number 32."""

from __future__ import annotations

from collections.abc import Callable

from ..base.errors import InvalidCatEntry, MowseError, NoSuchCapability
from ..base.messages import ACCEPT, COMMAND_ID_SIZE, MAX_MESSAGE, REJECT, Message, Minor
from ..base.text import printable
from ..core.cat import NAME_LIMIT
from .capability import BaseCapability
from .handlers import minor

FLAGS: dict[int, tuple[str, bool]] = {
    Minor.ASLEEP: ("asleep", True),
    Minor.AWAKE: ("asleep", False),
    Minor.SUSPENDED: ("suspended", True),
    Minor.RESUMED: ("suspended", False),
    Minor.RESET_DONE: ("resetting", False),
}


class MowseMajor(BaseCapability):
    """Keeps the tables in step and starts things. Programs also make library calls through it."""

    name = "mowse"
    buffer_size = MAX_MESSAGE

    def __init__(
        self,
        deliver: Callable[[Message], None],
        send_modes: Callable[[], None],
        become_ready: Callable[[], None],
    ) -> None:
        self._deliver, self._send_modes, self._become_ready = deliver, send_modes, become_ready

    @minor(Minor.CAT_ADD)
    def _cat_add(self, message: Message) -> None:
        bound = self._bound()
        name = printable(message.data[1 : 1 + NAME_LIMIT].rstrip(b" "))
        try:
            entry = bound.router.remote_cat.add(name, message.data[0])
        except (InvalidCatEntry, IndexError):
            bound.router.meters["malformed_messages"] += 1
            return
        if name.startswith("WSTERM") and not bound.router.native:
            self._send_modes()
        bound.instances.cat_changed(entry, True)

    @minor(Minor.CAT_DELETE)
    def _cat_delete(self, message: Message) -> None:
        bound = self._bound()
        entry = bound.router.remote_cat.remove(message.data[0]) if message.data else None
        if entry is None:
            bound.router.meters["malformed_messages"] += 1
            return
        bound.background.forget(entry.address.major)
        gone = NoSuchCapability(f"{entry.name} has ended")
        bound.replies.abandon(lambda address: address == entry.address, gone)
        for instance in bound.instances:
            if instance.connection == entry.address:
                bound.instances.destroy(instance)
        bound.instances.cat_changed(entry, False)

    @minor(Minor.ASLEEP)
    @minor(Minor.AWAKE)
    @minor(Minor.SUSPENDED)
    @minor(Minor.RESUMED)
    @minor(Minor.RESET_DONE)
    def _flag(self, message: Message) -> None:
        if entry := self._bound().router.cat(message.source.system).get(message.source.major):
            setattr(entry, *FLAGS[message.minor])
            if message.minor == Minor.RESET_DONE:
                entry.suspended = entry.asleep = False

    @minor(Minor.READY)
    def _ready(self, message: Message) -> None:
        self._become_ready()

    @minor(Minor.EXECUTE_COMMAND)
    async def _execute(self, message: Message) -> None:
        router, tag = self._bound().router, message.data[:COMMAND_ID_SIZE]
        command = message.data[COMMAND_ID_SIZE:].decode("utf-8", "surrogateescape")
        if len(tag) < COMMAND_ID_SIZE:
            router.meters["malformed_messages"] += 1
            return
        session = router.session
        try:
            succeeded = await self.node.execute(command, message.source)
        except MowseError as error:
            self.notify(str(error))
            succeeded = False
        if router.still_there(message.source, session):
            self._post(message.source, Minor.COMMAND_REPLY, tag + (ACCEPT if succeeded else REJECT))

    async def on_connect(self, message: Message) -> bool | None:
        bound = self._bound()
        name, _, arguments = message.text.partition(" ")
        try:
            if not any(entry.name == name for entry in bound.router.local_cat):
                await self.node.load(name, arguments, message.source)
            first = bound.instances.get(bound.router.local_cat.find(name).address.major)
            assert first
            target = first
            if first.capability.per_connection:
                another = type(first.capability)()
                another.arguments = arguments
                target = bound.instances.create(another, name)
                target.connection = message.source
        except MowseError:
            return False
        self._deliver(Message(target.entry.address, Minor.CONNECT, message.source))
        return None

    def on_disconnect(self, message: Message) -> bool:
        return False
