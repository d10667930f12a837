"""`mowse run` at U-Boot's prompt. The screen and the log get the command as if it were typed."""

from __future__ import annotations

import asyncio
import re

from mowse import Call, RunTask, UsageError
from mowse_runtime import signal_status

from .prompt import ECHO_TIME, INTERRUPT, PAUSE, Prompt
from .quoting import command_line

FAILED, TIMED_OUT, NOT_FOUND = 1, 124, 127
STDOUT = b"\x01"
MARK = "mowse-status="
REPORT_AFTER = 3.0  # seconds without output, before the user is told
REMEMBERED = 4096
_END = re.compile(MARK.encode() + rb"(\d*)\r\n")
_LEFT = re.compile(
    rb"(?m)^(?:Starting kernel|resetting \.\.\.|poweroff \.\.\.|(?P<crash>Resetting CPU))"
    rb"|stop autoboot: +\d"
)
"""After these the prompt does not come back."""
NO_STATUS = "this U-Boot has no hush, so it gives no status: only a usage error counts as failure"


class Run:
    def __init__(self, prompt: Prompt, call: Call, task: RunTask) -> None:
        if task.cwd or task.env:
            raise UsageError("U-Boot has no folders, and one environment: use `run -- setenv`")
        self._prompt, self._call, self._task = prompt, call, task
        self._output = b""  # the latest
        self._stopped: tuple[int, float] | None = None  # the status to give, and since when

    async def run(self) -> int:
        prompt = self._prompt
        found = await prompt.ask("echo $?", rb"(?m)^(?:(\d+)|\$\?)\r\n")
        hush = bool(found and found[1])
        line = command_line(self._task.argv, hush=hush)
        await prompt.enter(f"{line};echo {MARK}{'$?' if hush else ''}")
        prompt.console.show(line.encode() + b"\r\n")
        prompt.console.exclusive = False  # for a question, or to stop the autoboot after a reset
        listening = asyncio.ensure_future(self._listen())
        try:
            await self._call.send({"started": True})
            status = await self._follow()
        except asyncio.CancelledError:
            if not (_LEFT.search(self._output) or self._stopped):
                await prompt.console.write(INTERRUPT)
            raise
        finally:
            listening.cancel()
        if not hush:
            await self._call.send({"note": NO_STATUS})
        return status

    async def _listen(self) -> None:
        """U-Boot's commands take no input, and know one signal."""
        while True:
            item = await self._call.receive()
            name = item.get("signal") if isinstance(item, dict) else None
            if name in ("INT", "TERM", "HUP", "QUIT"):
                await self._stop(signal_status(name))

    async def _stop(self, status: int) -> None:
        if not (self._stopped or _LEFT.search(self._output)):
            self._stopped = status, self._prompt.now()
            await self._prompt.console.write(INTERRUPT)

    async def _pass_on(self, count: int, *, shown: int = 0) -> None:
        """Give the caller so much of what is heard. The screen has had some of it."""
        if data := self._prompt.take(count):
            self._prompt.console.show(data[shown:])
            self._output = self._output[-REMEMBERED:] + data
            await self._call.send(STDOUT + data.replace(b"\r\n", b"\n"))

    async def _follow(self) -> int:
        prompt, timeout = self._prompt, self._task.timeout
        began = heard_at = prompt.now()
        shown, reported = 0, False
        while not (end := _END.search(prompt.heard)):
            if whole := prompt.heard.rfind(b"\n") + 1:
                await self._pass_on(whole, shown=shown)
                shown = 0
            if left := _LEFT.search(self._output + prompt.heard):
                await self._pass_on(len(prompt.heard), shown=shown)
                await self._call.send({"note": "the board has left U-Boot's prompt"})
                return FAILED if left["crash"] else 0
            if timeout and prompt.now() > began + timeout:
                await self._stop(TIMED_OUT)
            if self._stopped and prompt.now() > self._stopped[1] + ECHO_TIME:
                await self._call.send({"note": "the command ignores Ctrl-C, and goes on there"})
                return self._stopped[0]
            if await prompt.listen(PAUSE):
                heard_at = prompt.now()
            elif prompt.is_back and prompt.now() > heard_at + 2 * PAUSE:  # Ctrl-C ends a whole line
                prompt.console.show(prompt.take()[shown:])
                return self._stopped[0] if self._stopped else FAILED
            elif not MARK.encode().startswith(prompt.heard[: len(MARK)]):
                prompt.console.show(prompt.heard[shown:])
                shown = len(prompt.heard)
            if prompt.now() > heard_at + REPORT_AFTER and not reported:
                reported = True
                await self._call.send({"note": "the command is still running at U-Boot's prompt"})
        return await self._finish(end, shown)

    async def _finish(self, end: re.Match[bytes], shown: int) -> int:
        prompt = self._prompt
        prompt.console.exclusive = True
        await self._pass_on(end.start(), shown=shown)
        prompt.take(len(end[0]))
        if await prompt.wait_for(lambda: prompt.is_back):
            if self._output and not self._output.endswith(b"\n"):
                prompt.console.show(b"\r\n")
            prompt.show_heard()
            await prompt.disarm()
        if self._stopped:
            return self._stopped[0]
        if self._output.startswith(b"Unknown command '%s'" % self._task.argv[0].encode()):
            return NOT_FOUND
        if end[1]:
            return min(int(end[1]), 255)
        usage = re.search(rb"\nUsage:\r\n|^## Error", self._output)
        return FAILED if usage and self._task.argv[0] != "help" else 0
