"""Typing at a prompt, where nothing protects the characters.

A line is entered only once its echo is right. Even so, the lines typed here do nothing but print,
or add inert text to a variable. That text becomes a command only when all of it has been checked.

Only two lines meet the prompt, with its editor, hooks and history: a question that only a POSIX
shell answers, and a loop that reads the others straight from the terminal.
"""

from __future__ import annotations

import asyncio
import contextlib
import random
from collections.abc import Callable

from mowse import MowseError, printable

from . import frames, prompts, watcher
from .console import Console, ShellGone
from .sieve import interruptions

ERASE = b"\x11\x05\x15"  # resume output, go to the end of the line, erase it
NUDGE = ERASE + b" \r"  # after an empty line, U-Boot would repeat its last command
VARIABLES = (b"_mowse", b"_MOWSE", b"_mw")  # no small error turns one into another
LOOP = b'echo m""owse;while read -r _mw&&[ "$_mw" ];do eval "$_mw";done'
LOOP_STARTED = b"mowse"
# A terminal multiplexer keeps a screen of its own, and does not pass on a needless reset.
REDRAW_TEST, REDRAW_TEST_OUTPUT = rb"printf 'mowse\033[0;0m-%d\n' 1", b"mowse\x1b[0;0m-1"
PIECE, SMALLEST_PIECE = 170, 16  # with what is round it, under 255 characters
TRIES = 30
REFUSALS = 3  # wrong answers to the question, before the prompt is taken not to be a shell's
RECEIVER_INTERVAL = 3.2  # U-Boot's loady asks for its file this often, at the least
SLOW_SHELL = 10.0  # seconds that a shell may take over a line, with its prompt's hooks
SETTLE = 0.03
TOO_NOISY = "the line damages too much of what is typed: check its speed, parity and cable"


class NoShell(MowseError):
    """Something else has the console. A shell may have it later."""


class Typist:
    def __init__(self, console: Console) -> None:
        self.console = console
        self._piece = PIECE
        self._echo_seen = False

    # Finding a shell

    async def find_shell(self) -> None:
        """Return if a POSIX shell is at its prompt. Raises MowseError to say what is, if not."""
        console = self.console
        console.step("looking for a shell prompt")
        console.echoes = True
        await self._find_prompt()
        refusals = 0
        for _ in range(TRIES):
            left, right = random.randrange(1000, 5000), random.randrange(1000, 5000)
            answer = b"mowse%d" % (left + right)
            console.expect(answer)
            if not await self._enter(b" echo mowse$((%d+%d))" % (left, right), at_prompt=True):
                continue
            if await self._answered(answer):
                await self.await_prompt(answer)
                console.prompt = prompts.last_line(console.screen) or console.prompt or "\n"
                return
            if (refusals := refusals + 1) == REFUSALS:
                shown = printable(prompts.last_line(console.screen).strip(), 60)
                raise NoShell(
                    f'the prompt "{shown}" does not answer as a POSIX shell does: if it is a boot '
                    "loader, boot and log in first; if it is another kind of shell, start `sh`"
                )
            await self._recover()
        raise MowseError(TOO_NOISY)

    async def _find_prompt(self) -> None:
        console = self.console
        if prompts.awaits_cursor(console.screen):
            await self.await_prompt()
        elif not self._shows_prompt and not self._server_left:
            self._object()
            await self._wake()
        for _ in range(2):  # a host that was being received takes one of its own
            if self._server_left:
                console.expect(frames.GOODBYE)
                await console.type(b"\x11\x15" + frames.QUIT + b"\n" + frames.QUIT + b"\n")
                await self.await_prompt(frames.GOODBYE)
                await console.settle(console.lag)
        self._object()
        if prompts.wants_more(console.screen):
            await self._recover()

    @property
    def _server_left(self) -> bool:
        """Whether a workstation that died has left its server here."""
        return self.console.screen.rstrip().endswith(frames.TICK)

    @property
    def _shows_prompt(self) -> bool:
        screen = self.console.screen
        return prompts.looks_like_shell(screen) or prompts.half_typed(screen)

    async def _wake(self) -> None:
        """Make a console show its prompt, doing the least harm.

        A blank comes first, and Enter only if that is echoed, as no boot or file transfer does.
        """
        console = self.console
        console.expect_edited(b" ")
        await console.type(b" ")
        if not await console.until(bool, RECEIVER_INTERVAL):
            # The echo may be off, or a prompt's hook may be waiting for the terminal.
            await console.type(b"\x11" + prompts.CURSOR_REPORT + NUDGE)
            if not await console.until(bool, RECEIVER_INTERVAL):
                raise NoShell(watcher.SILENT)
        elif b" " in console.heard and not console.restarting:
            await console.settle(SETTLE)
            self._object()
            await console.type(NUDGE)
        elif not self._server_left:
            await console.settle(SETTLE)
            self._object()
            raise NoShell(watcher.UNKNOWN)
        if not self._server_left:
            await self.await_prompt()

    def _object(self) -> None:
        console = self.console
        if console.restarting:
            raise ShellGone(watcher.BOOTING) if console.prompt else NoShell(watcher.BOOTING)
        if reason := prompts.objection(console.screen, console.chosen_prompt):
            raise NoShell(reason)

    async def await_prompt(self, after: bytes = b"") -> None:
        """Wait for the prompt that follows some output, and answer a hook that needs a terminal."""
        console, known = self.console, self.console.prompt.strip().encode()

        def arrived(heard: bytes) -> bool:
            rest = heard.partition(after)[2] if after else heard
            if prompts.awaits_cursor(console.screen) or frames.TICK in console.screen[-40:]:
                return not after or after in heard
            buried = known and known in prompts.CONTROLS.sub(b"", rest)
            return b"\n" in rest and bool(buried or prompts.last_line(rest).strip())

        for _ in range(TRIES):
            await console.until(arrived, SLOW_SHELL if known else watcher.LISTEN)
            if not console.at_prompt:
                await console.settle(SETTLE + 20 * console.byte_time)
            if not prompts.awaits_cursor(console.screen):
                return
            # If it comes before the hook has turned the echo off, it is echoed before the prompt.
            console.expect_edited(prompts.CURSOR_REPORT.replace(b"\x1b", b"^[") + known)
            console.screen += b"\r"
            await console.type(prompts.CURSOR_REPORT)
            console.heard = b"\n" + console.heard
            after = b""

    async def _recover(self) -> None:
        """Get back to a clean prompt, after a line that may have been entered damaged."""
        console = self.console
        self._object()
        console.expect_edited(b" ^C")
        await console.type(b"\x03" if prompts.wants_more(console.screen) else NUDGE)
        await self.await_prompt()
        self._object()

    # Entering lines

    async def _enter(self, line: bytes, *, at_prompt: bool = False) -> bool:
        """Type a line, and press Enter unless its echo is wrong."""
        console = self.console
        if console.restarting:
            self._object()
        if at_prompt:
            console.expect_edited(line)
        try:
            await console.type(ERASE + line if at_prompt else line)
            right = not console.echoes or await self._echo_is_right(line, at_prompt)
        except asyncio.CancelledError:
            with contextlib.suppress(MowseError):
                await console.type(ERASE)
            raise
        if console.restarting or not right:
            self._object()
            console.expect_edited(line)
            await console.type(ERASE)
            await console.settle(SETTLE + 20 * console.byte_time)
            return False
        if at_prompt:
            console.expect_edited(b"")  # the prompt may have been slow to be drawn
        # A killed program may have left the terminal raw, and only a line editor then takes a CR.
        await console.type(b"\r" if at_prompt else b"\n")
        return True

    async def _echo_is_right(self, line: bytes, at_prompt: bool) -> bool:
        console = self.console

        def whole(heard: bytes) -> bool:
            return prompts.echoed(heard).endswith(line.strip()) or _cut_by_others(line, heard)

        def scrolled(heard: bytes) -> bool:
            """Some editors show only the end of a long line, so only that can be checked."""
            drawn = b"\r" in heard.replace(b"\r\n", b"") and b"<" in heard
            return at_prompt and drawn and line[-4:] in prompts.CONTROLS.sub(b"", heard[-200:])

        def over(heard: bytes) -> bool:
            damaged = not at_prompt and heard.endswith(line[-4:]) and len(heard) >= len(line) - 1
            return damaged or whole(heard) or scrolled(heard)

        await console.until(over, console.lag, len(line))
        if whole(console.heard) or scrolled(console.heard):
            self._echo_seen = True
            return True
        if _shares_text(line, console.heard):  # damaged, so it was a shell that echoed
            self._echo_seen = True
            return False
        if not self._echo_seen:
            return not await console.until(bool, console.lag) or await self._no_echo(line, whole)
        if await console.until(whole, SLOW_SHELL):
            return True
        if not _shares_text(line, console.heard):
            self._object()
            raise ShellGone("the far shell has stopped echoing: check the line, and try again")
        return False

    async def _no_echo(self, line: bytes, whole: Callable[[bytes], bool]) -> bool:
        """Something has come at last. It is a late echo, or the board's own text."""
        if await self.console.until(whole, self.console.lag):
            self._echo_seen = True
            return True
        return not _shares_text(line, self.console.heard)

    async def _answered(self, wanted: bytes) -> bool:
        """Wait for a line of output. Raises ShellGone if nothing at all comes."""
        console = self.console

        def came(heard: bytes) -> bool:
            ended = wanted + b"\r" in heard or wanted + b"\n" in heard
            return ended or _cut_by_others(wanted, heard[: heard.rfind(b"\n") + 1])

        def over(heard: bytes) -> bool:
            return came(heard) or console.restarting or bool(_after_first_line(heard).strip())

        if not await console.until(over, SLOW_SHELL) and not console.heard:
            gone = ShellGone if console.prompt else NoShell
            raise gone(watcher.SILENT)
        if not await console.until(came, console.lag, len(wanted)):
            return False
        console.answered()
        return True

    # Running a script

    async def run(self, script: bytes, *, subshell: bool) -> None:
        """Spell a script out, then start it. The caller must check that it did start."""
        for _ in range(TRIES):
            if await self._start_loop(subshell) and (variable := await self._spell(script)):
                self.console.past_editor()
                start = b'eval "$(printf "$%s")";break' % variable
                if subshell:  # aliases would change the script as it is read
                    start = b"unalias -a 2>/dev/null;" + start
                for _ in range(TRIES):
                    if await self._enter(start):
                        return
                break
            await self._recover()
        raise MowseError(TOO_NOISY)

    async def _start_loop(self, subshell: bool) -> bool:
        console = self.console
        console.echoes, console.left_at_prompt = True, False
        console.expect(LOOP_STARTED, REDRAW_TEST_OUTPUT)
        line = b" (%s)" % LOOP if subshell else b" " + LOOP
        if not (await self._enter(line, at_prompt=True) and await self._answered(LOOP_STARTED)):
            return False
        self._echo_seen = False  # from here on it is the terminal's, not the line editor's
        if not (await self._enter(REDRAW_TEST) and await self._answered(b"-1")):
            return False
        if b"mowse-1" in console.heard:
            await console.type(b"\n")
            await self.await_prompt()
            raise MowseError(f"the shell cannot be used as it is: {prompts.MULTIPLEXER}")
        return True

    async def _spell(self, script: bytes) -> bytes | None:
        """The name of the variable that now holds it, or None if the loop has ended."""
        console, text = self.console, frames.inert(script)
        (source, target, _), done, failures = VARIABLES, 0, 0
        while done < len(text):
            piece = text[done : done + self._piece]
            before = b"$" + source if done else b""
            line = b"%s=%s'%s';" % (target, before, piece)
            wanted = b"mowse%dm" % (done + len(piece))
            if self._echo_seen:
                line += b"echo mowse${#%s}m" % target
            else:  # read the piece back instead
                console.echoes = False
                line += b'printf "mowse${#%s}m%%s\\n" "${%s#"%s"}"' % (target, target, before)
                wanted += piece
            console.expect(wanted)
            if await self._enter(line) and await self._answered(wanted):
                source, target, done, failures = target, source, done + len(piece), 0
                self._piece = min(PIECE, self._piece + SMALLEST_PIECE)
                continue
            if console.at_prompt:
                return None
            if (failures := failures + 1) == TRIES:
                raise MowseError(TOO_NOISY)
            self._piece = max(SMALLEST_PIECE, self._piece * 2 // 3)
        return source


def _after_first_line(heard: bytes) -> bytes:
    """What follows the echo of Enter. With the echo off, there is none to skip."""
    return prompts.CONTROLS.sub(b"", heard.removeprefix(b"\r\n"))


def _cut_by_others(own: bytes, heard: bytes) -> bool:
    """Whether all of `own` is there, with lines of the board's inside it or after it."""
    own = own.strip()
    lines = prompts.CONTROLS.sub(b"", heard).split(b"\n")
    return len(lines) > 1 and any(
        interruptions(own, [line[start:], *lines[index + 1 :]]) is not None
        for index, line in enumerate(lines)
        for start in {line.find(own[:1]), line.find(own[:4])} - {-1}
    )


def _shares_text(line: bytes, heard: bytes) -> bool:
    return any(line[at : at + 6] in heard for at in range(0, len(line) - 5, 3))
