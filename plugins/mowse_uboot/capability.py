"""The workstation's resident capability. Its work is imported only when it is asked for."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from mowse import (
    Attached,
    Call,
    Capability,
    ConsoleText,
    CopyTask,
    Declined,
    Event,
    Route,
    RunTask,
    System,
    offer,
)
from mowse_runtime import Node

from .settings import Settings
from .watcher import Watcher

if TYPE_CHECKING:
    from .prompt import Prompt

PROMPT_PAUSE = 0.2  # text in mid-flow can end like a prompt, but not for this long
NOT_HERE = "the console is not at U-Boot's prompt: stop the autoboot, or press Ctrl-C there"
# The banner, and then the versions of the compiler and the linker.
_VERSION = rb"\s*U-Boot [^\n]*\n(?:\r\n(?:[^\n]*\n){1,2})?"


class UBoot(Capability):
    name = "uboot"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False

    def on_start(self) -> None:
        self._watcher = Watcher(self.node.settings(Settings).prompt)
        self._clock = asyncio.get_running_loop().time
        self._last_output = self._clock()
        self._turn = asyncio.Lock()
        self._unsubscribe = Node.of(self).subscribe(self._watch)

    def on_stop(self) -> None:
        self._unsubscribe()

    def _watch(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._watcher.feed(event.data)
            if not self._turn.locked():
                self._last_output = self._clock()
        elif isinstance(event, Attached):
            self._watcher.reset()

    @offer(RunTask, Route.BOOT_LOADER)
    async def run(self, call: Call, task: RunTask) -> dict[str, int]:
        async with self._at_prompt(call) as prompt:
            from .running import Run

            return {"status": await Run(prompt, call, task).run()}

    @offer(CopyTask, Route.BOOT_LOADER)
    async def copy(self, call: Call, task: CopyTask) -> dict[str, int]:
        async with self._at_prompt(call) as prompt:
            from mowse_runtime.files import with_timeout

            return await with_timeout(task, self._load(prompt, call, task))

    async def _load(self, prompt: Prompt, call: Call, task: CopyTask) -> dict[str, int]:
        from mowse_modem import read_outgoing
        from mowse_runtime.files import Tally, near_files, order_of, reporting

        from .boosting import Boost
        from .loading import Load, address_of

        address, tally = address_of(task), Tally()
        [source] = order_of(task, self.node.root).sources
        file = await read_outgoing(near_files(task, call, self.node, "workstation"), source)
        node = Node.of(self)
        load = Load(prompt, file, tally, node.line.baud)
        async with reporting(call, tally):
            await load.run(address, await Boost.wanted(node.line.boost, prompt, node.port))
        return tally.result()

    @contextlib.asynccontextmanager
    async def _at_prompt(self, call: Call) -> AsyncIterator[Prompt]:
        """Raises Declined, with nothing typed unless the prompt looked like U-Boot's."""

        async def tell(text: str) -> None:
            await call.send({"note": text})

        node = Node.of(self)
        async with self._turn:
            if not (text := self._watcher.prompt):
                raise Declined(NOT_HERE)
            from .prompt import Prompt

            await asyncio.sleep(self._last_output + PROMPT_PAUSE - self._clock())
            async with node.borrow_console() as console:
                if self._watcher.prompt != text:
                    raise Declined(NOT_HERE)
                prompt = Prompt(console, text, node.typing_delays[0], tell)
                try:
                    if not await prompt.ask("version", _VERSION):
                        self._watcher.reset()
                        raise Declined(NOT_HERE)
                    yield prompt
                finally:
                    prompt.show_heard()
