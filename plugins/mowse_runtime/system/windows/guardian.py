"""A tiny process that gives the console back if this one is killed outright."""

from __future__ import annotations

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from . import console

PROGRAM = Path(__file__).with_name("guard.py")


@contextlib.contextmanager
def guarded(wanted: bool, *, flush: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Gives a function that sets what to write after a sudden death.

    Enter it before the console changes.
    """
    if not wanted or (keyboard := console.mode_of(0)) is None:
        yield lambda _: None
        return
    modes = [keyboard, console.raw_input_mode(keyboard)]
    if (screen := console.mode_of(1)) is not None:
        modes += [screen, console.raw_output_mode(screen)]
    argv = [sys.executable, "-I", "-S", str(PROGRAM), *map(str, modes)]
    apart = subprocess.CREATE_NEW_PROCESS_GROUP  # so that Ctrl-C spares it
    with subprocess.Popen(argv, 0, stdin=subprocess.PIPE, creationflags=apart) as guard:

        def tell(line: str) -> None:
            assert guard.stdin
            with contextlib.suppress(OSError):
                guard.stdin.write(f"{line}\n".encode())

        try:
            yield lambda last_word: tell(last_word.hex())
        finally:
            tell("done")
