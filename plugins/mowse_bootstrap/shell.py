"""A bare shell that runs our server: commands, each done once, and data in both directions."""

from __future__ import annotations

import asyncio
import contextlib
import math
import os
import shlex
from collections.abc import AsyncIterator, Callable

from mowse import MowseError, printable
from mowse_runtime.files import decode_name, encode_name

from . import frames, packing
from .console import PATIENCE as PATIENCE, STOPPED, ShellGone
from .exchanges import Exchanges, Progress
from .frames import Reply
from .packing import ENCODERS
from .scripts import call, short, shrunk
from .typist import Typist

MAX_COMMAND = 100 << 10
SUMS = ("sha256sum", "md5sum", "cksum")  # the strongest first
CHECKS = ("md5sum", "cksum", "sha256sum")  # for requests, where being quick matters more
TOOLS = "od hexdump dd head tail cat mv rm mkdir wc sleep sh ln readlink stty stat sync chmod"
SECTOR = 64  # as in setup.sh
BLOCK_TIME = 6.0  # seconds of line for each block, between which the line idles for a round trip
LEAST_BLOCK, MOST_BLOCK = 1 << 10, 64 << 10  # encoded, a block must fit one argument of printf
PLAIN_BLOCK = 8 << 10  # the most with no base64, where each byte is a word or an escape
TICK_SHARE = 0.02  # the most of the line's time that ticks may take
START_TRIES, LEAVE_TRIES = 3, 4
GREETING_TIME = 5.0
FAREWELL_TIME = 10.0  # for tidying up there


class Failed(MowseError):
    """A command on the far side failed. The shell is still usable."""


def quoted(path: str) -> str:
    """A far path as a shell word that no command takes for an option."""
    if path == "~" or path.startswith("~/"):
        return '"$HOME"' + shlex.quote(path[1:])
    return shlex.quote(path if path.startswith("/") else f"./{path}")


class BareShell:
    """Several tasks may use it at once. Each call has the line to itself."""

    def __init__(self, typist: Typist) -> None:
        self._typist, self.console = typist, typist.console
        self._exchanges = Exchanges(self.console)
        self._turn = asyncio.Lock()
        self._tidying: list[str] = []
        self._leaving = False
        self._mark = f"x{os.urandom(4).hex()}"
        self.tools: set[str] = set()

    async def start(self) -> None:
        console = self.console
        console.step("starting a server in the shell")
        for _ in range(START_TRIES):
            await self._typist.run(shrunk("server").encode(), subshell=True)
            if await self._greeted():
                break
            await self._typist.find_shell()
        else:
            raise MowseError("the shell there cannot run a loop of `read` and `printf`: try `sh`")
        self.tools = set((await self.do(shrunk("sums"))).split())
        if tool := next((tool for tool in CHECKS if tool in self.tools), None):
            await self._use_check(tool)
        self.tools |= set((await self.do(shrunk("packers"))).split())
        self.tools |= set((await self.do(f"{shrunk('setup')}\n{call('_tools', TOOLS)}")).split())
        if "sleep" in self.tools:
            interval = math.ceil(len(frames.TICK) * 10 / console.line.baud / TICK_SHARE)
            await self.do(call("_tick", interval))
            console.tick_interval = interval
        if "stty" in self.tools:
            with contextlib.suppress(Failed):  # noise can look like Ctrl-S
                await self.do(call("_quiet", "" if console.line.flow == "soft" else "-ixon"))
                console.echoes = False
                if "linux" in self.tools:
                    self._exchanges.line = frames.LONG_LINE

    async def _use_check(self, tool: str) -> None:
        """The reply to this is short, so it is the same under either check."""
        await self.do(f"{short('_tool')}={tool}")
        self._exchanges.check = tool

    async def _greeted(self) -> bool:
        console = self.console
        # On a slow board, typing the server outlasts the grace, so it has to speak first.
        await console.until(lambda heard: b"@\r\n" in heard or b"@\n" in heard, GREETING_TIME)
        greeting = asyncio.ensure_future(self.do(":"))
        try:
            while not greeting.done():
                await asyncio.wait([greeting], timeout=GREETING_TIME)
                if not greeting.done() and console.at_prompt:
                    return False
            return not greeting.result()
        finally:
            greeting.cancel()

    async def leave(self) -> None:
        """End the server, which tidies up after itself, and wait for the prompt."""
        console, self._leaving = self.console, True

        def left(heard: bytes) -> bool:
            return frames.GOODBYE in console.screen[-200:] or console.at_prompt

        async with self._turn:
            for _ in range(LEAVE_TRIES):
                await console.await_sign(console.tick_interval + 1)
                console.tick_interval, console.echoes = 0, True
                await console.write(b"\x11\x15#\n" + frames.QUIT + b"\n")
                if await console.until(left, console.lag, console.window):
                    break
                if not console.responsive and await console.until(left, FAREWELL_TIME):
                    break
            self._exchanges.collect()
            console.heard = b"\n" + console.heard
            await self._typist.await_prompt()
            console.expects_more, console.left_at_prompt = False, not console.restarting
            console.answered(console.now())

    def step(self, text: str) -> None:
        """Show the user what is being done."""
        self.console.step(text)

    def need(self, purpose: str, *choices: str) -> str:
        """The first of these tools that is there."""
        for tool in choices:
            if tool in self.tools:
                return tool
        raise MowseError(f"{purpose} needs {' or '.join(choices)} on the far side's PATH")

    @contextlib.asynccontextmanager
    async def _my_turn(self) -> AsyncIterator[None]:
        async with self._turn:
            if self._leaving:
                raise ShellGone(f"{STOPPED}: the session is ending")
            yield

    # Commands

    async def do(self, script: str, patience: float = PATIENCE) -> str:
        """Run a script in the server itself, and return what it leaves in `_r`."""
        async with self._my_turn():
            return await self._do(script, patience)

    async def ask(self, script: str, patience: float = PATIENCE) -> str:
        """Run a script in a subshell, and return its short output. Raises Failed if it fails."""
        return await self.do(_captured(f"{{ {script}\n}} 2>&1 </dev/null"), patience)

    async def _do(self, script: str, patience: float = PATIENCE) -> str:
        reply = await self._exchanges.once(await self._spelled(script), patience)
        assert reply
        return _outcome(reply)

    async def _spelled(self, script: str) -> tuple[int, bytes]:
        """The request that runs a script. What does not fit in one is sent ahead."""
        raw = _encoded(script)
        text = frames.inert(raw)
        if len(text) <= self._exchanges.piece:
            return self._exchanges.request(short("_run"), 0, text)
        if "base64" not in self.tools:
            await self._exchanges.keep(text)
            return self._exchanges.request(short("_run"), len(text), b"")
        unpack, text = packing.pack(raw, self.tools, short("_text"))
        await self._exchanges.keep(text)
        start = f'{call("_join", len(text))};eval "$({unpack})"'
        return self._exchanges.request(short("_run"), 0, frames.inert(start.encode()))

    @contextlib.asynccontextmanager
    async def tidied_by(self, script: str) -> AsyncIterator[None]:
        """Run a script after the block, or when the server ends if that comes first."""

        def registration() -> str:
            return f"{short('_tidy')}={shlex.quote(';'.join(self._tidying))}"

        self._tidying.append(script)
        try:
            await self.do(registration())
            yield
        finally:
            self._tidying.remove(script)
            if self.console.responsive or self.console.tick_interval:
                with contextlib.suppress(MowseError):
                    await self.console.await_sign(self.console.tick_interval + 1)
                    await self.do(f"{script};{registration()}")

    @contextlib.asynccontextmanager
    async def lend(self, script: str, ready: bytes) -> AsyncIterator[None]:
        """Run a program that has the terminal (its output is descriptor 3) during the block.

        It must print `ready` for each request that it sees before its work is complete, and end
        at the first one after. Raises Failed if it fails.
        """
        async with self._my_turn():
            self.console.expect(ready)
            # The Korn shells close descriptor 3 for a program, unless it is named again.
            request = await self._spelled(_captured(f"{script} 2>&1 3>&3"))
            if reply := await self._exchanges.once(request, PATIENCE, ready):
                raise Failed(_outcome(reply))
            yield
            self.console.heard = b""
            reply = await self._exchanges.once(request, 3 * PATIENCE)
            assert reply
            _outcome(reply)

    # Data

    @property
    def block(self) -> int:
        """How many bytes to store or fetch at once."""
        most = MOST_BLOCK if "base64" in self.tools else PLAIN_BLOCK
        fitting = int(BLOCK_TIME / self.console.byte_time) // LEAST_BLOCK * LEAST_BLOCK
        return max(LEAST_BLOCK, min(most, fitting))

    async def store(self, data: bytes, sink: str, progress: Progress = None) -> None:
        """Give a block to `sink`, which is a redirection such as `>>file`, or a pipe."""
        careful = "|cat" if "cat" in self.tools else ""  # busybox's base64 hides a full disk
        async with self._my_turn():
            await self._do_with(
                data, lambda source: _captured(f"{{ {source}{careful}{sink};}} 2>&1"), progress
            )

    async def _do_with(
        self, data: bytes, script: Callable[[str], str], progress: Progress = None
    ) -> str:
        """Send a block, and run a script, which is made from the command that prints the block."""
        unpack, text = packing.pack(data, self.tools, short("_block"))
        await self._exchanges.keep(text, progress)
        take = call("_take", len(text))
        rest = script(unpack)
        if len(frames.inert(_encoded(f"{take};{rest}"))) <= self._exchanges.piece:
            return await self._do(f"{take};{rest}")
        await self._do(take)
        return await self._do(rest)

    async def fetch(
        self,
        script: str,
        patience: float = PATIENCE,
        stdin: bytes | None = None,
        progress: Progress = None,
    ) -> bytes:
        """A script's output, which is kept in the far side's memory until it has crossed."""
        if not (encoder := packing.encoder(self.tools)):
            return await self._fetch_text(script, patience)

        def holding(source: str) -> str:
            encoded = f"{source}|{{ {script}\n}}|{encoder.command}"
            offer = call("_offer", self._exchanges.piece)
            return f"{short('_held')}=$({{ {encoded};}} 2>/dev/null);{offer}"

        async with self._my_turn():
            if stdin is None:
                offered = await self._do(holding(":"), patience)
            else:
                offered = await self._do_with(stdin, holding)
            count, *words = offered.split() or [""]
            if not count.isdecimal():
                raise Failed(f"the far shell answered {printable(offered, 80)}")
            text = "".join(words) or await self._exchanges.words(int(count), encoder.word, progress)
        try:
            return packing.unpack(text, self.tools)
        except ValueError as error:
            raise Failed(f"the far shell's answer is unreadable ({error})") from None

    @property
    def encodes(self) -> bool:
        """Whether `fetch` takes any bytes. If not, a script must print `nul` for each NUL."""
        return not self.tools.isdisjoint(ENCODERS)

    @property
    def nul(self) -> str:
        """A printf format."""
        return "\\000" if self.encodes else f"{self._mark}z"

    async def _fetch_text(self, script: str, patience: float) -> bytes:
        newline = f"{self._mark}n"
        flat = f"_r=$({{ {script}\n}} 2>/dev/null </dev/null|{call('_flatten', newline)})"
        text = await self.do(flat, patience)
        return encode_name(text.replace(newline, "\n").replace(self.nul, "\0"))

    def slicer(self, word: str, offset: int, size: int) -> tuple[str, int]:
        """A command that prints `size` bytes or more of a file, and how far before `offset`."""
        self.need("reading from a bare shell", *ENCODERS)
        if "dd" in self.tools:
            return call("_slice_by_dd", word, offset, size), offset % SECTOR
        if {"head", "tail"} <= self.tools:
            return call("_slice_by_tail", word, offset, size), 0
        self.need("reading from a bare shell", "dd", "od")
        return call("_slice_by_od", word, offset, size), 0


def _encoded(script: str) -> bytes:
    try:
        raw = encode_name(script)
    except UnicodeError:
        raise MowseError("a name or argument is not text in this locale's encoding") from None
    if len(frames.inert(raw)) > MAX_COMMAND or "\0" in script:
        raise MowseError(
            f"a command for the bare shell must be under {MAX_COMMAND >> 10} KiB once encoded, "
            "with no NUL: put it in a file, and copy that"
        )
    return raw


def _captured(script: str) -> str:
    return f"{short('_output')}=$({script});{short('_answer')}"


def _outcome(reply: Reply) -> str:
    if reply.status:
        raise Failed(printable(reply.text, 300) or f"it failed with status {reply.status}")
    return decode_name(reply.text)


@contextlib.asynccontextmanager
async def open_shell(typist: Typist) -> AsyncIterator[BareShell]:
    """Serve requests in the shell that `typist` has found. Its prompt returns afterwards."""
    shell = BareShell(typist)
    try:
        await shell.start()
        yield shell
    finally:
        with contextlib.suppress(MowseError):
            await shell.leave()
