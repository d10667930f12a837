"""Where the password comes from, and keeping it out of what the console prints."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
from collections.abc import Mapping

from mowse import MowseError, common_start
from mowse_runtime import take_secret, within

from .screen import KERNEL_LINE

VARIABLE = "MOWSE_PASSWORD"
COMMAND_SECONDS = 45.0  # a key ring may ask its owner; login itself gives up after 60
STARS = b"********"
ALIKE = 0.6  # a line this similar to the password is its echo, damaged on the way


def from_environment() -> str | None:
    return take_secret(VARIABLE)


async def fetch(command: str, environment: Mapping[str, str]) -> bytes:
    if command:
        password = await _first_line_of(command, environment)
    elif (given := from_environment()) is not None:
        password = os.fsencode(given).rstrip(b"\r\n")
    else:
        raise MowseError(f"the board wants a password: set {VARIABLE}, or give --password-command")
    if re.search(rb"[\0-\x1f\x7f]", password):
        raise MowseError("the password has a control character in it, so it cannot be typed")
    return password


async def _first_line_of(command: str, environment: Mapping[str, str]) -> bytes:
    """Neither the command nor its errors are repeated, since either may hold the password."""
    null, pipe = asyncio.subprocess.DEVNULL, asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_shell(
            command, stdin=null, stdout=pipe, stderr=null, env=environment
        )
    except OSError as error:
        raise MowseError(f"cannot start the password command: {error.strerror}") from None
    try:
        output, _ = await within(process.communicate(), COMMAND_SECONDS)
    except asyncio.TimeoutError:
        raise MowseError(f"the password command took over {COMMAND_SECONDS:g} s") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
    if process.returncode or not output:
        outcome = f"ended with status {process.returncode}" if process.returncode else "was silent"
        raise MowseError(f"the password command {outcome}: run it yourself to see why")
    return output.splitlines()[0]


class Mask:
    """Passes on what follows a typed password, a line at a time, without the password.

    The echo may be damaged, or split by a kernel message. After it, only exact copies are hidden,
    and not even those if the console had `shown` the same word before: stars in place of the
    board's own name would give the password away.
    """

    def __init__(self, password: bytes, shown: bytes) -> None:
        self._secret = b"" if password in shown else password
        self._unechoed = password
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        *lines, self._held = (self._held + data).split(b"\n")
        return b"".join(self._clean(line + b"\n") for line in lines)

    def flush(self) -> bytes:
        """The unfinished line, once the console has paused."""
        held, self._held = self._held, b""
        return self._clean(held)

    def _clean(self, line: bytes) -> bytes:
        if self._unechoed and line:
            line = self._without_echo(line)
        return line.replace(self._secret, STARS) if self._secret else line

    def _without_echo(self, line: bytes) -> bytes:
        import difflib

        echo, message = self._unechoed, KERNEL_LINE.search(line)
        text = line[: message.start()] if message else line.rstrip(b"\r\n")
        rest = line[len(text) :]
        if not text:
            self._unechoed = b"" if rest.endswith(b"\n") and not message else echo
            return line
        if echo in text:
            self._unechoed = b""
            return text.replace(echo, STARS) + rest
        common = len(common_start(text, echo))
        if common < len(text) and difflib.SequenceMatcher(None, text, echo).ratio() >= ALIKE:
            common = len(text)
        self._unechoed = echo[common:]
        return STARS + line[common:] if common else line
