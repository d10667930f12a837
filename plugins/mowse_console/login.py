"""`--login`: deciding when a login prompt is the board's own, and answering it."""

from __future__ import annotations

import asyncio
import contextlib

from mowse import Attached, ConsoleText, Detached, Event, MowseError
from mowse_runtime import BOOT_TEXT, Node, within

from . import password
from .dialogue import PAUSE, Dialogue, Interrupted
from .screen import KERNEL_LINE, Prompt, Screen
from .settings import Settings

LISTEN = 2.0  # seconds before waking a silent console; a countdown shows itself every second
ECHO_SECONDS = 1.0
WAKING_LINES = 2  # what waking a login prints, at most, before that asks for a password


class Login:
    """It answers the first login prompt of the session, and of each boot.

    Once a shell has the console, a prompt may be that of `telnet`, or of a user who has logged out
    on purpose, so it is left alone. After one refusal nothing is ever typed again.
    """

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._screen, self._changed = Screen(), asyncio.Event()
        self._due = True
        self._stray_password_prompt = True  # one may be left over from before the session
        self._own_prompt: list[str] = []  # the last two words of the one that was answered
        self.failure = ""

    @property
    def done(self) -> bool:
        return not self._due and not self.failure and self._screen.prompt is not Prompt.LOGIN

    def ask_again(self) -> None:
        """The user wants a shell now, so the board's own login prompt is to be answered."""
        own = self._screen.line.split()[-2:] == self._own_prompt or not self._own_prompt
        if own and not self._due and self._screen.prompt is Prompt.LOGIN:
            self._due = True
            self._changed.set()

    def watch(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            if BOOT_TEXT.search(self._screen.feed(event.data)):
                self._stray_password_prompt = False
                self._due = self._node.kernel.plain_console or self._node.host_silent
            if KERNEL_LINE.sub(b"", event.data):
                self._changed.set()
        elif isinstance(event, Attached):
            self._due, self._screen = False, Screen()
        elif isinstance(event, Detached) and event.failed:
            self._due = True
            self._changed.set()

    async def run(self) -> None:
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._changed.wait(), LISTEN)
        await self._wake()
        while not self.failure:
            await self._changed.wait()
            while self._changed.is_set() or self._node.console_borrowed:
                self._changed.clear()
                await asyncio.sleep(PAUSE)
            if self._due and self._node.kernel.plain_console:
                await self._look()

    async def _wake(self) -> None:
        """Have a console that has shown nothing repeat its prompt.

        Return comes only if a blank is echoed. An empty line would repeat U-Boot's last command.
        """
        node = self._node
        if self._changed.is_set() or node.console_borrowed or not node.kernel.plain_console:
            return
        await node.write_console(b" ")
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._changed.wait(), ECHO_SECONDS)
            await asyncio.sleep(PAUSE)
        if KERNEL_LINE.sub(b"", self._screen.latest) == b" ":
            await node.write_console(b"\r")

    async def _look(self) -> None:
        prompt = self._screen.prompt
        if prompt is Prompt.SHELL:
            self._due = self._stray_password_prompt = False
        elif prompt is Prompt.PASSWORD and self._stray_password_prompt:
            self._stray_password_prompt = False
            if self._screen.latest.count(b"\n") <= WAKING_LINES:  # else it is part of a boot
                await self._node.write_console(b"\r")
        elif prompt is Prompt.LOGIN:
            self._stray_password_prompt = False
            await self._log_in()

    async def _log_in(self) -> None:
        node, settings = self._node, self._settings
        try:
            async with node.borrow_console() as console:
                if self._screen.prompt is not Prompt.LOGIN:
                    return
                self._own_prompt = self._screen.line.split()[-2:]
                dialogue = Dialogue(
                    console,
                    node.typing_delays,
                    self._screen.latest,
                    lambda: not node.kernel.plain_console,
                )
                await dialogue.log_in(
                    settings.login,
                    lambda: password.fetch(settings.password_command, node.environment),
                )
        except Interrupted:
            return
        except MowseError as error:
            if node.kernel.plain_console:
                self.failure = f"cannot log in as {settings.login}: {error}"
                node.warn(f"{self.failure}; not trying again")
        self._due = False
