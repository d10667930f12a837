"""Talking to a running node from a command, without an event loop."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from mowse import MowseError, NotAttached, UsageError

from ..system.control import Connection, connect_control, is_live
from ..system.paths import session_folders, session_of
from . import wire

F = TypeVar("F", bound=Callable[..., Any])


def session_options(command: F) -> F:
    """Give a click command `--session NAME`, to pass on to `Client`."""
    import click

    return click.option("--session", metavar="NAME", help="Which running session to use.")(command)


def quick_status(path: Path) -> dict[str, Any]:
    """A session's status, or nothing if it does not answer soon."""
    with contextlib.suppress(MowseError), Client(path).start("status") as call:
        call._socket.settimeout(2)
        list(call)
        return dict(call.result)
    return {}


def find_session(name: str | None = None) -> Path:
    """The named session's socket; else `$MOWSE_CONTROL`; else the only session's."""
    if name and ("/" in name or os.sep in name):
        return Path(name)
    if not name and (chosen := os.environ.get("MOWSE_CONTROL")):
        return Path(chosen)
    listed = (path for folder in session_folders()[::-1] for path in folder.glob("*.sock"))
    live = sorted({session_of(path): path for path in listed if is_live(path)}.values())
    names = ", ".join(session_of(path) for path in live)
    matching = [path for path in live if name in (None, session_of(path))]
    if len(matching) > 1:
        systems = {session_of(path): quick_status(path).get("system", "silent") for path in live}
        sides = ", ".join(f"{name}: {system}" for name, system in systems.items())
        raise UsageError(f"several sessions are running ({sides}): choose with --session NAME")
    if not matching and live:
        raise NotAttached(f"no session is named {name}; these are running: {names}")
    if not matching:
        raise NotAttached("no session is running: start one with `mowse connect LINE`")
    return matching[0]


@contextlib.contextmanager
def reaching(path: Path) -> Iterator[None]:
    """Explain a failure to connect."""
    try:
        yield
    except OSError as error:
        raise NotAttached(
            f"no session answers at {path} ({error.strerror or error}): start one with "
            "`mowse connect LINE`, or unset MOWSE_CONTROL"
        ) from None


class ClientCall:
    """An operation under way. Iterate for its items, then read `result`. Closing cancels it."""

    def __init__(self, sock: Connection) -> None:
        self.result: Any = None
        self._socket, self._file = sock, sock.makefile("rb")
        self._sending = threading.RLock()

    def send(self, item: wire.Item) -> None:
        """Safe from any thread. Raises MowseError if the operation has ended."""
        self._write(wire.item_frame(item))

    def _write(self, data: bytes) -> None:
        try:
            with self._sending:
                self._socket.sendall(data)
        except OSError:
            raise MowseError(wire.GONE) from None

    def _read(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except OSError:
            data = b""
        if len(data) < size:
            raise MowseError(wire.GONE)
        return data

    def __iter__(self) -> Iterator[wire.Item]:
        while True:
            kind, size = wire.parse_head(self._read(wire.HEAD.size))
            value = wire.parse_body(kind, self._read(size))
            if kind == wire.RESULT:
                self.result = value
                return
            if kind != wire.ALIVE:
                yield value

    def fileno(self) -> int:
        """The operation lasts while any process keeps this descriptor open."""
        return self._socket.fileno()

    def close(self) -> None:
        self._file.close()
        self._socket.close()

    def __enter__(self) -> ClientCall:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Client:
    """A running session, found by name, by socket path, or as the commands find it."""

    def __init__(self, session: str | Path | None = None) -> None:
        self.path = session if isinstance(session, Path) else find_session(session)

    def start(self, operation: str, args: dict[str, Any] | None = None) -> ClientCall:
        request = wire.call_frame(operation, args)
        with reaching(self.path):
            call = ClientCall(connect_control(self.path))
        call._write(request)
        return call

    def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[wire.Item], None] | None = None,
    ) -> Any:
        """Run an operation to its end and return its result. Its errors are raised here."""
        with self.start(operation, args) as call:
            for item in call:
                if on_item:
                    on_item(item)
            return call.result
