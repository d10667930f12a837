"""The capability through which `mowse video` reaches the workstation's terminal."""

from __future__ import annotations

from typing import Any

from attrs import frozen

from mowse import Call, Capability, Message, System, UsageError, operation
from mowse_runtime import Node


@frozen(kw_only=True)
class VideoRequest:
    """The arguments of `video.run`. What is left out is as the node has it."""

    argv: tuple[str, ...]
    env: dict[str, str] | None = None
    cwd: str | None = None
    umask: int = -1
    tty: str = ""
    """The caller's terminal, whose special characters and unread keys the program takes over."""
    size: tuple[int, ...] = (24, 80)

    def __attrs_post_init__(self) -> None:
        if not self.argv:
            raise UsageError("the command must be a list of one or more words")
        if len(self.size) != 2:
            raise UsageError("size must be two numbers: rows and columns")


class Video(Capability):
    name = "video"
    systems = (System.HOST,)
    _running = 0

    def on_terminate(self, message: Message) -> None:
        """A program outlives a change of workstation, as the shell does."""
        if not (self._running and message.source == self.kernel.mowse.address):
            self.destroy_instance()

    @operation("video.run", VideoRequest)
    async def run(self, call: Call, request: VideoRequest) -> dict[str, Any]:
        from .program import run_program
        from .ptys import Launch, take_over
        from .ws_tty import WsTty

        node = Node.of(self)
        channel = WsTty(node)
        channel.size = request.size[0], request.size[1]
        self._running += 1
        try:
            await channel.attach()
            try:
                characters, typed = take_over(request.tty)
                channel.give_back(typed, echoed=True)
                launch = Launch(request.argv, request.env, request.cwd, request.umask, characters)
                return await run_program(channel, launch, node.warn)
            finally:
                await channel.detach()
        finally:
            self._running -= 1
