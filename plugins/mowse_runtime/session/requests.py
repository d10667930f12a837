"""What a `Session` asks of the console. Each names an operation, which any plugin may serve.

They are not routed as tasks are: they suit any state of the line, and waiting is not work.
"""

from __future__ import annotations

from typing import ClassVar, Literal

from attrs import frozen

from mowse import UsageError

LONGEST_WAIT = 1e8  # seconds; a timer cannot be set much further ahead
LONGEST_PULSE = 60.0


def check_wait(seconds: float | None) -> None:
    if seconds is not None and not 0 <= seconds <= LONGEST_WAIT:
        raise UsageError(f"the timeout must be from 0 to {LONGEST_WAIT:.0f} seconds")


@frozen(kw_only=True)
class ConsoleRead:
    """Output, as one item. The result has its `start` and `end`, counted over the session."""

    operation: ClassVar[str] = "mowse.console_read"
    start: int | None = None
    """By default, the first byte that nobody has taken. What is no longer kept is left out."""
    wait: float | None = 0
    """Seconds to wait while there is none."""
    take: bool = False

    def __attrs_post_init__(self) -> None:
        check_wait(self.wait)


@frozen(kw_only=True)
class ConsoleTake:
    """Mark all output before `end` as taken."""

    operation: ClassVar[str] = "mowse.console_take"
    end: int


@frozen(kw_only=True)
class ConsoleType:
    """Type the bytes that `keys` gives in hex, waiting up to `timeout` for the console."""

    operation: ClassVar[str] = "mowse.console_type"
    keys: str
    timeout: float | None = 30

    def __attrs_post_init__(self) -> None:
        check_wait(self.timeout)


@frozen(kw_only=True)
class ConsoleBreak:
    operation: ClassVar[str] = "mowse.console_break"


@frozen(kw_only=True)
class ConsolePulse:
    """Turn a modem line over for a while, and then back."""

    operation: ClassVar[str] = "mowse.console_pulse"
    line: Literal["dtr", "rts"]
    seconds: float = 0.1

    def __attrs_post_init__(self) -> None:
        if not 0 < self.seconds <= LONGEST_PULSE:
            raise UsageError(f"a pulse lasts more than 0 and at most {LONGEST_PULSE:g} seconds")


@frozen(kw_only=True)
class ConsoleReady:
    """Wait for the login or the boot loader that the session was asked to reach.

    The result is "shell", "boot loader", or None if it was asked for neither.
    """

    operation: ClassVar[str] = "mowse.console_ready"
    timeout: float | None = 30
    shell: bool = False
    """A boot loader will not do."""

    def __attrs_post_init__(self) -> None:
        check_wait(self.timeout)
