"""The load_mowse exchange over a line: a session's plain console, or a command's own terminal."""

from __future__ import annotations

import asyncio
import os
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Protocol

from attrs import frozen

from mowse import MowseError, UsageError, printable

from .exchange import MAX_FILE, QUIT, Abandoned, LoadReceiver, LoadSender
from .landing import Landing, Offload

TIMEOUT, MAX_TIMEOUT = 60.0, 1e6
NAME_PAUSE = 0.5


class Wire(Protocol):
    async def read(self, timeout: float) -> bytes:
        """What comes next, or b"" if nothing does in time."""

    @property
    def write(self) -> Callable[[bytes], Awaitable[None]]: ...


@frozen(kw_only=True)
class LoadRequest:
    path: str
    send: bool = False
    command: str = ""
    """A line to type first."""
    timeout: float = TIMEOUT

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.timeout < MAX_TIMEOUT:
            raise UsageError("the timeout must be a number of seconds above 0")


async def exchange(wire: Wire, request: LoadRequest, offload: Offload) -> dict[str, Any]:
    path, timeout = Path(request.path), request.timeout or TIMEOUT
    command = os.fsencode(f"{request.command}\r") if request.command else b""
    try:
        if request.send:
            data = await offload(_read, path)
            await _send(wire, LoadSender(os.fsencode(path.name), data), command, timeout)
        else:
            path, data = await _receive_into(wire, path, command, timeout, offload)
    except OSError as error:
        raise MowseError(f"cannot use {path}: {error.strerror or error}") from None
    return {"path": str(path), "bytes": len(data)}


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(MAX_FILE + 1)
    if len(data) > MAX_FILE:
        raise MowseError(f"{path} is over {MAX_FILE >> 20} MiB: use `mowse cp`")
    return data


async def _send(wire: Wire, sender: LoadSender, command: bytes, timeout: float) -> None:
    if command:  # its echo could pass for an answer
        await wire.write(command)
        for _ in range(1000):
            if not await wire.read(2 * NAME_PAUSE):
                break
    await wire.write(sender.start())
    clock = asyncio.get_running_loop().time
    limit = clock() + timeout
    while not sender.done:
        if (left := limit - clock()) <= 0:
            raise Abandoned(f"no receiver answered for {timeout:g} s, after {sender.sent} bytes")
        if out := sender.receive(await wire.read(left)):
            await wire.write(out)
            limit = clock() + timeout


async def _receive_into(
    wire: Wire, path: Path, command: bytes, timeout: float, offload: Offload
) -> tuple[Path, bytes]:
    receiver, clock = LoadReceiver(), asyncio.get_running_loop().time
    into_folder = await offload(path.is_dir)
    async with Landing(path / ".load_mowse" if into_folder else path, offload):
        pass  # a place that cannot be written is reported before the long wait, not after it
    await wire.write(command)
    limit = clock() + timeout
    try:
        while not receiver.done:
            if (left := limit - clock()) <= 0:
                raise Abandoned(
                    f"the sender was silent for {timeout:g} s, after {len(receiver.data)} bytes"
                    if receiver.started
                    else f"no load_mowse began within {timeout:g} s: start it there, or use --type"
                )
            heard = await wire.read(NAME_PAUSE if receiver.naming else left)
            named = bool(receiver.name) and not receiver.naming
            if out := receiver.receive(heard) if heard else receiver.silence():
                if into_folder and receiver.name and not named:
                    path = await offload(_named, path, receiver.name)
                await wire.write(out)
                limit = clock() + timeout
    except BaseException:
        if receiver.started:
            await wire.write(QUIT)
        raise
    for _ in range(8):  # the rest of the filler
        if not await wire.read(0.1):
            break
    async with Landing(path, offload) as landing:
        await landing.write(bytes(receiver.data))
        await landing.finish()
    return path, bytes(receiver.data)


def _named(folder: Path, name: bytes) -> Path:
    """The sender chooses this name, so it may neither leave the folder nor replace a file."""
    if not re.fullmatch(rb"\w[\w.+-]*", name):
        raise Abandoned(f'the sender calls the file "{printable(name)}": give a name for it')
    path = folder / name.decode()
    if os.path.lexists(path):
        raise Abandoned(f"{path} exists: name it as the destination to replace it")
    return path
