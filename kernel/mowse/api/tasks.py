"""Tasks: work that more than one plugin may be able to do. Plugins offer, and the node chooses."""

from __future__ import annotations

from enum import Enum
from typing import ClassVar, Literal

from attrs import Factory, frozen

from ..base.errors import UsageError

MAX_TIMEOUT = 1e8  # seconds; a timer cannot be set much further ahead


def _check_timeout(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= MAX_TIMEOUT:
        raise UsageError(f"the timeout must be above 0 and at most {MAX_TIMEOUT:.0f} seconds")


MAX_WINDOW = 0xFFFF  # rows or columns, as a terminal driver counts them


class Route(Enum):
    """What is at the far end of the line, to do a task with."""

    BOOT_LOADER = "boot loader"
    SHELL = "shell"
    LINK = "link"


class Task:
    """The request of an operation that the node routes. `operation` is its name."""

    __slots__ = ()
    operation: ClassVar[str]

    @property
    def may_use_console(self) -> bool:
        """Whether a plain console will do, when no host is attached."""
        return True


@frozen(kw_only=True)
class CopyTask(Task):
    """`mowse cp`. A leading colon marks the paths on the other side."""

    operation: ClassVar[str] = "mowse.copy"
    sources: tuple[str, ...]
    destination: str
    cwd: str = ""
    """Where this side's relative paths start; by default the node's root."""
    recursive: bool = False
    no_clobber: bool = False
    confined: bool = False
    """Keep this side's paths inside the root, because the other side chose them."""
    bare: bool = True
    timeout: float | None = None
    follow: Literal["none", "named", "all"] = "none"
    """Which links a recursive copy follows: cp's -H is "named", and -L "all"."""
    in_place: bool = False
    """Write into the file or block device that is there, with no temporary file."""
    piped: bool = False
    """This side's one file is the caller's: its bytes are items, and an empty item ends them."""

    def __attrs_post_init__(self) -> None:
        _check_timeout(self.timeout)
        if not self.sources:
            raise UsageError("name at least one source and a destination")
        if any(source.startswith(":") == self.sending for source in self.sources):
            raise UsageError(
                "put a : before either the destination or every source, to mark the other side: "
                "mowse cp FILE : sends, and mowse cp :FILE . fetches"
            )

    @property
    def sending(self) -> bool:
        return self.destination.startswith(":")

    @property
    def may_use_console(self) -> bool:
        return self.bare


@frozen(kw_only=True)
class RunTask(Task):
    """`mowse run`."""

    operation: ClassVar[str] = "mowse.run"
    argv: tuple[str, ...]
    cwd: str = ""
    env: dict[str, str] = Factory(dict)
    timeout: float | None = None
    stdin: bool = False
    """Whether the caller will send input."""
    local: bool = False
    """Run it on this side."""
    bare: bool = True
    tag: str = ""
    """The caller's name for this run, to signal it by."""
    terminal: str = ""
    """The `TERM` of a terminal to run it on. With none, it gets pipes."""
    window: tuple[int, ...] = (24, 80)
    """That terminal's rows and columns."""

    def __attrs_post_init__(self) -> None:
        if not self.argv:
            raise UsageError("the command must be a list of one or more words")
        if any(not name or "=" in name for name in self.env):
            raise UsageError("env must map names, without =, to text")
        if len(self.window) != 2 or not all(0 < size <= MAX_WINDOW for size in self.window):
            raise UsageError(f"window is the rows and the columns, each from 1 to {MAX_WINDOW}")
        _check_timeout(self.timeout)

    @property
    def may_use_console(self) -> bool:
        return self.bare and not self.local and not self.terminal


@frozen(kw_only=True)
class ForwardTask(Task):
    """`mowse forward`. The rules are those of -L and -R."""

    operation: ClassVar[str] = "mowse.forward"
    local: tuple[str, ...] = ()
    remote: tuple[str, ...] = ()


@frozen(kw_only=True)
class StartHostTask(Task):
    """`mowse connect --attach`: start a host from whatever has the console."""

    operation: ClassVar[str] = "mowse.start_host"


TASKS: tuple[type[Task], ...] = (CopyTask, RunTask, ForwardTask, StartHostTask)
