"""MOWSE's own major capability, number 32."""

from __future__ import annotations

from ..base.errors import InvalidCatEntry, MowseError, NoSuchCapability
from ..base.messages import ACCEPT, MAX_MESSAGE, REJECT, Message, Minor
from ..base.text import printable
from ..core.cat import NAME_LIMIT
from .capability import Capability
from .handlers import minor

FLAGS: dict[int, tuple[str, bool]] = {
    Minor.ASLEEP: ("asleep", True),
    Minor.AWAKE: ("asleep", False),
    Minor.SUSPENDED: ("suspended", True),
    Minor.RESUMED: ("suspended", False),
    Minor.RESET_DONE: ("resetting", False),
}


class MowseMajor(Capability):
    """Keeps the tables in step and starts things. Programs also make library calls through it."""

    name = "mowse"
    buffer_size = MAX_MESSAGE

    @minor(Minor.CAT_ADD)
    def _cat_add(self, message: Message) -> None:
        kernel = self.kernel
        name = printable(message.data[1 : 1 + NAME_LIMIT].rstrip(b" "))
        try:
            entry = kernel.remote_cat.add(name, message.data[0])
        except (InvalidCatEntry, IndexError):
            kernel.meters["malformed_messages"] += 1
            return
        if name.startswith("WSTERM") and not kernel.native:
            kernel.terminal.send_modes()
        kernel.broadcast(lambda capability: capability.on_cat_change(entry, True))

    @minor(Minor.CAT_DELETE)
    def _cat_delete(self, message: Message) -> None:
        kernel = self.kernel
        entry = kernel.remote_cat.remove(message.data[0]) if message.data else None
        if entry is None:
            kernel.meters["malformed_messages"] += 1
            return
        kernel.background.forget(entry.address.major)
        gone = NoSuchCapability(f"{entry.name} has ended")
        kernel.replies.abandon(lambda address: address == entry.address, gone)
        for instance in kernel.instances:
            if instance.connection == entry.address:
                kernel.instances.destroy(instance)
        kernel.broadcast(lambda capability: capability.on_cat_change(entry, False))

    @minor(Minor.ASLEEP)
    @minor(Minor.AWAKE)
    @minor(Minor.SUSPENDED)
    @minor(Minor.RESUMED)
    @minor(Minor.RESET_DONE)
    def _flag(self, message: Message) -> None:
        if entry := self.kernel.cat(message.source.system).get(message.source.major):
            setattr(entry, *FLAGS[message.minor])
            if message.minor == Minor.RESET_DONE:
                entry.suspended = entry.asleep = False

    @minor(Minor.READY)
    def _ready(self, message: Message) -> None:
        self.kernel.become_ready()

    @minor(Minor.EXECUTE_COMMAND)
    async def _execute(self, message: Message) -> None:
        tag, command = message.data[:2], message.data[2:].decode("utf-8", "surrogateescape")
        if len(tag) < 2:
            self.kernel.meters["malformed_messages"] += 1
            return
        session = self.kernel.session
        try:
            succeeded = await self.node.execute(command, message.source)
        except MowseError as error:
            self.notify(str(error))
            succeeded = False
        if session == self.kernel.session or message.source.system == self.kernel.system:
            self._post(message.source, Minor.COMMAND_REPLY, tag + (ACCEPT if succeeded else REJECT))

    async def on_connect(self, message: Message) -> bool | None:
        kernel = self.kernel
        name, _, arguments = message.text.partition(" ")
        try:
            if not any(entry.name == name for entry in kernel.local_cat):
                await self.node.load(name, arguments, message.source)
            first = kernel.instances.get(kernel.local_cat.find(name).address.major)
            assert first
            target = first
            if first.capability.per_connection:
                another = type(first.capability)()
                another.arguments = arguments
                target = kernel.instances.create(another, name)
                target.connection = message.source
        except MowseError:
            return False
        kernel.dispatcher.deliver(Message(target.entry.address, Minor.CONNECT, message.source))
        return None

    def on_disconnect(self, message: Message) -> bool:
        return False
