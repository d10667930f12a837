"""`mowse run` through a bare shell: scripts/job.sh runs the command, and this polls it."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
import shlex

from mowse import Call, MowseError, RunTask, UsageError, printable
from mowse_runtime import signal_number, within

from .scripts import call, short, shrunk
from .shell import BareShell, Failed, quoted

TIMED_OUT, CANNOT_START, NOT_FOUND = 124, 126, 127
GRACE = 2.0  # seconds from TERM to KILL
SPOOL_BLOCKS = 32768  # for each stream: 16 MiB, or twice that where ulimit counts kibibytes
MAX_UNSENT = 256 << 10
MAX_UNREAD = 8  # pieces of input waiting there
MAX_SIGNALS = 16  # waiting to be sent
POLL, SLOWEST_POLL = 0.02, 0.25  # a poll must follow the last reply within the console's grace
BLOCK_SHARE = 4  # streams move in this part of a block, so that a signal does not wait long


class Run:
    def __init__(self, call: Call, task: RunTask) -> None:
        self._call, self._task = call, task
        if odd := [name for name in task.env if not re.fullmatch(r"[A-Za-z_]\w*", name, re.A)]:
            raise UsageError(f"a shell cannot set the variable {printable(odd[0])}: rename it")
        self._stdin = task.stdin
        self._name = os.urandom(6).hex()
        self._spool = f'"$_j{self._name}"'
        self._input = bytearray()
        self._input_ended = False
        self._pieces = 0
        self._signals: list[str] = []
        self._news, self._room = asyncio.Event(), asyncio.Event()
        self._offsets = [0, 0]
        self._flags: dict[str, list[str]] = {}

    async def run(self, shell: BareShell) -> dict[str, int]:
        for tool in ("mkdir", "rm", "cat", "sh", *(["sleep"] if self._stdin else [])):
            shell.need("running a command through a bare shell", tool)
        shell.slicer(self._spool, 0, 0)  # so that a missing tool is named before anything runs
        await shell.do(shrunk("job"))
        if refusal := await self._refusal(shell):
            await self._call.send({"note": refusal[1]})
            return {"status": refusal[0]}
        async with shell.tidied_by(call("_remove_spool", self._spool)):
            await self._start(shell)
            listening = asyncio.ensure_future(self._listen())
            try:
                await self._call.send({"started": True})
                return {"status": await self._follow(shell)}
            finally:
                listening.cancel()

    async def _start(self, shell: BareShell) -> None:
        making = call("_make_spool", f".mowse-{self._name}")
        try:
            await shell.do(f"{making}&&_j{self._name}=${short('_spool')}&&[ -d {self._spool} ]")
        except Failed:
            raise MowseError(
                "the far side has nowhere to keep the command's output: its temporary folder, "
                "home and current folder are full or read-only; set TMPDIR there"
            ) from None
        feeder = short("_feed") if self._stdin else ":"
        prepare, command = shlex.quote(self._prepare()), shlex.join(self._task.argv)
        await shell.do(call("_launch", self._spool, feeder, SPOOL_BLOCKS, prepare, command))

    def _prepare(self) -> str:
        task = self._task
        steps = [f"cd {quoted(task.cwd)}"] if task.cwd else []
        steps += [f"export {name}={shlex.quote(value)}" for name, value in task.env.items()]
        return "".join(f"{step};" for step in steps)

    async def _refusal(self, shell: BareShell) -> tuple[int, str] | None:
        cwd, program = self._task.cwd, self._task.argv[0]
        name, word = printable(program), shlex.quote(program)
        folder = f"(cd {quoted(cwd)})||{{ echo c;exit;}};" if cwd else ""
        if "/" in program:
            test = f"[ -e {word} ]||echo n;[ -f {word} ]&&[ -x {word} ]||echo x"
        else:
            test = f"command -v -- {word}>/dev/null||echo n"
        steps = f"{folder}{self._prepare()}{test};{call('_interpreter', word)}"
        found = await shell.ask(f"{{ {steps};}} 2>/dev/null;:")
        script = f"cannot run {name}: its first line"
        return {
            "r": (CANNOT_START, f"{script} has Windows line endings: convert it with dos2unix"),
            "i": (CANNOT_START, f"{script} names {printable(found[2:], 200)}, which is not there"),
            "c": (CANNOT_START, f"cannot enter the folder {printable(cwd)} there"),
            "n": (NOT_FOUND, f"cannot run {name}: there is no such command on the other side"),
            "x": (CANNOT_START, f"cannot run {name}: it is not an executable file"),
        }.get(found[:1])

    async def _listen(self) -> None:
        while True:
            item = await self._call.receive()
            if isinstance(item, bytes):
                self._input += item if self._stdin else b""
            elif "signal" in item:
                name = str(item["signal"]).upper().removeprefix("SIG")
                if signal_number(name):
                    self._signals = [*self._signals[1 - MAX_SIGNALS :], name]
            elif item.get("eof"):
                self._input_ended = True
            self._news.set()
            while len(self._input) > MAX_UNSENT:
                self._room.clear()
                await self._room.wait()

    async def _follow(self, shell: BareShell) -> int:
        now, pause = shell.console.now, POLL
        deadline = now() + self._task.timeout if self._task.timeout else float("inf")
        timed_out, signalled, dry_since = False, False, now()
        while True:
            self._news.clear()
            moved = await self._poll(shell)
            if moved or "s" not in self._flags:
                dry_since = now()
            elif "x" in self._flags or (signalled and now() > dry_since + GRACE):
                break  # after a signal, orphans that hold the output are not waited for
            if now() > deadline and "x" not in self._flags:
                self._signals += ["KILL"] if timed_out else ["TERM", "CONT"]
                timed_out, deadline = True, now() + GRACE
            while self._signals and "p" in self._flags:
                await shell.ask(call("_signal", self._spool, self._signals.pop(0)))
                moved = signalled = True
            if await self._feed(shell) or moved:
                pause = POLL
                continue
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._news.wait(), max(POLL, min(pause, deadline - now())))
            pause = min(1.5 * pause, SLOWEST_POLL)
        if "f" in self._flags:
            raise MowseError(
                "the command's output filled the far side's temporary folder, or passed "
                f"{SPOOL_BLOCKS >> 11} MiB, and the rest was lost: free some space, or attach"
            )
        if timed_out:
            text = f"{printable(self._task.argv[0])} was ended after {self._task.timeout:g} s"
            await self._call.send({"note": text})
            return TIMED_OUT
        status = self._flags["s"][0]
        return min(int(status), 255) if status.isdecimal() else CANNOT_START

    async def _poll(self, shell: BareShell) -> bool:
        """Pass on what output there is. The flags are read first, so none is missed at the end."""
        before, mark = list(self._offsets), os.urandom(5).hex()
        slices = [
            shell.slicer(f"{self._spool}/{index + 1}", offset, shell.block // BLOCK_SHARE)
            for index, offset in enumerate(before)
        ]
        commands = [call("_news", self._spool), *(command for command, _ in slices)]
        answer = await shell.fetch(f";printf {mark};".join(commands))
        flags, *streams = answer.split(mark.encode())
        if len(streams) != len(slices) or not flags:
            raise MowseError("lost track of the command: its folder there has been removed")
        self._flags = {}
        for flag in flags.decode("latin-1").split():
            self._flags.setdefault(flag[0], []).append(flag[1:])
        for index, ((_, early), stream) in enumerate(zip(slices, streams, strict=True)):
            if data := stream[early:]:
                self._offsets[index] += len(data)
                await self._call.send(bytes([index + 1]) + data)
        return self._offsets != before

    async def _feed(self, shell: BareShell) -> bool:
        if not self._stdin or "s" in self._flags or len(self._flags.get("r", ())) >= MAX_UNREAD:
            return False
        if data := bytes(self._input[: shell.block // BLOCK_SHARE]):
            del self._input[: len(data)]
            self._room.set()
            ready = call("_mark", self._spool, f"r{self._pieces}")
            try:
                await shell.store(data, f">{self._spool}/i{self._pieces}&&{ready}")
            except Failed as error:
                raise MowseError(f"cannot keep the command's input there: {error}") from None
            self._pieces += 1
        elif self._input_ended:
            await shell.do(call("_mark", self._spool, f"e{self._pieces}"))
            self._stdin = False
        return bool(data) or not self._stdin
