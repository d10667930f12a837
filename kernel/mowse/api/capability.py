"""What a capability may set and override, with a default for every dedicated minor."""

from __future__ import annotations

from collections.abc import Awaitable
from typing import ClassVar

from ..base.errors import Refused
from ..base.messages import Message, Minor, System
from ..core.cat import CatEntry
from .handlers import minor
from .library import Library

Done = Awaitable[None] | None


class BaseCapability(Library):
    """`Capability`, less its `kernel`. Override any `on_` method, with `def` or `async def`."""

    name: ClassVar[str] = ""
    """Its name in both tables."""
    aliases: ClassVar[tuple[str, ...]] = ()
    """Other commands that load it."""
    systems: ClassVar[tuple[System, ...]] = (System.HOST, System.WORKSTATION)
    """The sides on which it can run."""
    resident: ClassVar[bool] = False
    """Start with the node and outlive a detach. Others load on demand and end with the link."""
    per_connection: ClassVar[bool] = False
    """Answer each connect request with a new instance, which ends when it is disconnected."""
    remote_control: ClassVar[bool] = True
    """Whether the other side may suspend, resume, reset and terminate it."""
    buffer_size: ClassVar[int] = 65536
    """The longest message that it takes; a longer one goes to `on_overflow`."""

    arguments: str = ""
    """What followed its name in the command or connect request that started it."""

    @classmethod
    def name_on(cls, system: System) -> str:
        """Override this if the two halves have different names."""
        return cls.name

    # Its life

    def on_start(self) -> Done:
        """It has an address, and may use the library."""
        return None

    def on_stop(self) -> None:
        """It is being destroyed; its tasks are cancelled next."""

    def on_attach(self) -> Done:
        """The link has become ready, or was ready when it started."""
        return None

    def on_detach(self) -> Done:
        """The session is over, and with it all streams and requests across the link."""
        return None

    def on_cat_change(self, entry: CatEntry, present: bool) -> Done:
        """Another capability has come or gone, on either side."""
        return None

    def on_unknown(self, message: Message) -> bytes | Awaitable[bytes | None] | None:
        """An application minor that has no handler."""
        raise Refused(f"{self._bound().instance.entry.name} has no minor {message.minor}")

    # Dedicated minors

    @minor(Minor.CONNECT)
    def on_connect(self, message: Message) -> bool | Awaitable[bool | None] | None:
        """Return whether to accept, or None and call `connect_response` yourself."""
        return True

    @minor(Minor.DISCONNECT)
    def on_disconnect(self, message: Message) -> bool | Awaitable[bool | None] | None:
        """Return whether to accept, or None and call `disconnect_response` yourself."""
        return True

    @minor(Minor.STATUS)
    def on_status(self, message: Message) -> str | Awaitable[str | None] | None:
        """Return the status, or None and call `put_status` yourself."""
        entry = self._bound().instance.entry
        state = "suspended" if entry.suspended else "asleep" if entry.asleep else "running"
        return f"{entry.name} is {state}"

    @minor(Minor.TERMINATE)
    def on_terminate(self, message: Message) -> Done:
        """Someone asks it to end. An override must call `destroy_instance` when it is ready."""
        self.destroy_instance()
        return None

    @minor(Minor.OVERFLOW)
    def on_overflow(self, message: Message) -> Done:
        """A message was too long. The data is its minor, then as much as fitted."""
        name = self._bound().instance.entry.name
        self.notify(f"{name}: dropped a message of more than {self.buffer_size} bytes")
        return None

    @minor(Minor.SYSTEM_ERROR)
    def on_system_error(self, message: Message) -> Done:
        """MOWSE could not deliver a message of ours. By default this counts as a failure."""
        return self.on_fail(message._replace(minor=Minor.FAIL))

    @minor(Minor.FAIL)
    def on_fail(self, message: Message) -> Done:
        """A message of ours was refused."""
        return None

    @minor(Minor.SUSPEND)
    def on_suspend(self, message: Message) -> Done:
        """Until it is resumed, it neither sends nor gets messages, and its streams stand still."""
        return None

    @minor(Minor.RESUME)
    def on_resume(self, message: Message) -> Done:
        """It is no longer suspended."""
        return None

    @minor(Minor.RESET)
    def on_reset(self, message: Message) -> Done:
        """Start afresh. Its streams and unfinished messages are gone already."""
        return None

    @minor(Minor.WAKE_UP)
    def on_wake_up(self, message: Message) -> Done:
        """Its `sleep` is over."""
        return None

    @minor(Minor.COMMAND_REPLY)
    @minor(Minor.QUERY_REPLY)
    @minor(Minor.CONNECT_RESPONSE)
    @minor(Minor.DISCONNECT_RESPONSE)
    def on_response(self, message: Message) -> Done:
        """An answer to a command, query, connect or disconnect. Its future gets it too."""
        return None
