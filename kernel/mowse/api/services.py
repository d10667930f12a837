"""What capabilities get from their node."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from pathlib import Path

    from ..base.messages import Address

T = TypeVar("T")


class Right(Enum):
    """Something that the other side may do here only with the user's grant."""

    READ = "read"
    WRITE = "write"
    RUN = "run"
    FORWARD = "forward"
    LOAD = "load"


class Call(Protocol):
    """One invocation of an `@operation`, by a command or a program on this machine."""

    @property
    def args(self) -> dict[str, Any]: ...

    async def send(self, item: dict[str, Any] | bytes) -> None:
        """Stream an item to the caller. Waits while the caller is slow."""

    async def receive(self) -> dict[str, Any] | bytes:
        """Wait for the caller's next item. If the caller leaves, the operation is cancelled."""


class Services(Protocol):
    """A capability's `node`: the machine around the kernel."""

    @property
    def root(self) -> Path:
        """Where relative paths from the other side start."""

    @property
    def confined(self) -> bool:
        """Whether paths named by the other side must stay inside `root`."""

    @property
    def state_dir(self) -> Path:
        """An owner-only folder that outlives the node. Other nodes may share it."""

    @property
    def environment(self) -> dict[str, str]:
        """The environment for child processes, with MOWSE_CONTROL set."""

    def settings(self, kind: type[T]) -> T:
        """The validated settings of the plugin that declared this class."""

    def granted(self, right: Right) -> bool:
        """Whether the other side has this right already, with no question asked."""

    async def permit(self, right: Right, action: str, *, always_ask: bool = False) -> None:
        """Return if the other side may do `action`, asking the user if need be.

        Raises NotPermitted. With `always_ask`, an earlier "always" answer does not count,
        though `--allow` does.
        """

    async def offload(self, work: Callable[..., T], *args: Any) -> T:
        """Run blocking work, such as disk I/O, off the scheduler, and return its result."""

    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[dict[str, Any] | bytes], None] | None = None,
    ) -> Any:
        """Run an operation of this node, as a command would."""

    def perform(self, operation: str, call: Call) -> Awaitable[Any]:
        """`invoke`, for a caller that also sends items."""

    async def load(self, name: str, arguments: str, requester: Address) -> None:
        """Start an installed capability unless it runs already. Never reaches a shell."""

    async def execute(self, command: str, requester: Address) -> bool:
        """Load the capability that the command names, or else run it. True means success."""

    def progress(self, key: str, text: str) -> None:
        """Show a short line about work under way; empty text ends it."""
