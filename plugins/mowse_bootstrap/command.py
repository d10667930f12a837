"""`mowse load-mowse`."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from typing import Any, TypeVar

import click

from mowse import LineError, MowseError, printable
from mowse_runtime import Client, CommandContext, RawTerminal, read_request, session_options, within

from .loading import TIMEOUT, LoadRequest, exchange

F = TypeVar("F", bound=Callable[..., Any])


@click.group("load-mowse")
def load_mowse() -> None:
    """Send or receive one file by the 1987 load_mowse exchange, which has no retries.

    \b
    Example:
      mowse load-mowse send mowse.com     # typed at a host's prompt, for the PC's BASIC program
      mowse load-mowse receive --type 'load_mowse bft.com'     # beside `mowse connect`
    """


def _options(command: F) -> F:
    for option in (
        click.option("--type", "command", metavar="LINE", help="Type this at the console first."),
        click.option("--timeout", default=TIMEOUT, metavar="SECONDS", help="The longest silence."),
        session_options,
    ):
        command = option(command)
    return command


@load_mowse.command()
@click.argument("file")
@click.option("--console", is_flag=True, help="Use a running session's line, not this terminal.")
@_options
def send(file: str, console: bool, session: str | None, **options: Any) -> None:
    """Be the Multics end, on the terminal that this is typed at.

    \b
    Example:
      mowse load-mowse send mowse.com
    """
    here = not (console or session or options["command"])
    _perform({"path": os.path.abspath(file), "send": True, **options}, here, session)


@load_mowse.command()
@click.argument("destination", default=".")
@click.option("--here", is_flag=True, help="Use this terminal, not a running session's line.")
@_options
def receive(destination: str, here: bool, session: str | None, **options: Any) -> None:
    """Be the PC's end, on a running session's line. A folder gets the sender's name for the file.

    \b
    Example:
      mowse load-mowse receive --type 'load_mowse wsterm.exe'
    """
    result = _perform({"path": os.path.abspath(destination), **options}, here, session)
    click.echo(f"received {printable(result['path'])} ({result['bytes']} bytes)", err=True)


def _perform(args: dict[str, Any], here: bool, session: str | None) -> Any:
    if not here:
        return Client(session).invoke("bootstrap.load", args)
    if result := CommandContext.run(_on_this_terminal(args)):
        return result
    raise MowseError("interrupted")


class _Terminal:
    def __init__(self, pipe: RawTerminal) -> None:
        self._pipe, self.write = pipe, pipe.write

    async def read(self, timeout: float) -> bytes:
        try:
            data = await within(self._pipe.read(), timeout)
        except asyncio.TimeoutError:
            return b""
        if b"\x03" in data:
            raise MowseError("interrupted")
        if not data:
            raise LineError("the terminal closed before the exchange was over")
        return data


async def _on_this_terminal(args: dict[str, Any]) -> dict[str, Any]:
    request = read_request(LoadRequest, args)
    pipe = RawTerminal()
    try:
        return await exchange(_Terminal(pipe), request, asyncio.to_thread)
    finally:
        await pipe.close()
