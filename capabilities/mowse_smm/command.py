"""`mowse smm`."""

from __future__ import annotations

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import click

from mowse import Line, NotAttached, Pipe, UsageError, printable
from mowse_runtime import AsyncClient, Client, CommandContext, Node, read_text, session_options

from .records import HEADER, MAX_RECORDS, RECORD, listing
from .settings import PARAMETERS, RANGES, Settings, is_parameter, read_parameters

MAX_SCRIPT = 1 << 20
Item = dict[str, Any] | bytes


def _parameter_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, field in reversed(PARAMETERS.items()):
        text, options = field.metadata["help"], dict[str, Any](default=None)
        if name in RANGES:
            text += " [{}; {} to {}]".format(field.default, *RANGES[name])
            options |= {"type": int, "metavar": "N"}
        flag = f"--{name}/--no-{name}" if isinstance(field.default, bool) else f"--{name}"
        command = click.option(flag, help=text, **options)(command)
    return command


@click.command()
@click.argument("words", nargs=-1, metavar="[ADDRESS[#PORT]] [name.value]...")
@click.option("--process", multiple=True, metavar="NAME=COMMAND", help="A program to offer.")
@click.option(
    "--capability",
    multiple=True,
    metavar="NAME=[:]CAPABILITY",
    help="A capability to offer; with the colon, one on the other side of the link.",
)
@_parameter_options
@click.option("--script", metavar="FILE", help="Run the pseudonet on this file of commands.")
@click.option("--print-test", metavar="FILE", help="List a file of test records, and exit.")
@session_options
@click.option("--alone", is_flag=True, help="Do not join the session at $MOWSE_CONTROL.")
@click.pass_obj
def smm(
    context: CommandContext,
    /,
    words: tuple[str, ...],
    script: str | None,
    print_test: str | None,
    session: str | None,
    alone: bool,
    **options: Any,
) -> None:
    """Let line-mode terminals (`mowse smt`) talk to named programs and capabilities.

    It opens the port smm at ADDRESS, where `mowse npm` runs. Each option from --transparent
    to --trace can also be written as in the RC8000 manual: terms.8 trace.yes.

    \b
    Example:
      mowse smm unix:/tmp/npm --process calc='bc -q' --process sh=sh --terms 4
      mowse smt unix:/tmp/npm    # press Esc, then type calc
    """
    if print_test:
        return _print_records(print_test)
    settings = _settings(context.plugins.settings(Settings), list(words), options, bool(script))
    args = {"settings": attrs.asdict(settings), "cwd": os.getcwd(), "env": dict(os.environ)}
    if settings.pseudonet:
        typed = None if script else sys.stdin.buffer.read(MAX_SCRIPT + 1)
        name = script or "standard input"
        args |= {"script": read_text(name, typed, "cp1252"), "script_name": name}
    remote = any(target.startswith(":") for target in settings.capability.values())
    if alone and (session or remote):
        raise UsageError("--session and a :capability need a session: leave out --alone")
    joins = session or remote or (not alone and _control_answers())
    return asyncio.run(_in_session(session, args) if joins else _alone(context, args))


def _settings(base: Settings, words: list[str], options: dict[str, Any], script: bool) -> Settings:
    values: dict[str, Any] = {"pseudonet": True} if script else {}
    address = words.pop(0) if words and not _looks_like_parameter(words[0]) else None
    values |= read_parameters(words, _note)
    for kind in ("process", "capability"):
        given = [text.partition("=") for text in options.pop(kind)]
        if wrong := [name for name, equals, _ in given if not equals]:
            raise UsageError(f"--{kind} {wrong[0]} lacks its name: write NAME={wrong[0]}")
        if len(named := {name.lower(): target for name, _, target in given}) < len(given):
            raise UsageError(f"--{kind} gives one name twice: rename one")
        values[kind] = {name.lower(): it for name, it in getattr(base, kind).items()} | named
    values |= {name: value for name, value in options.items() if value is not None}
    if address or "netname" in values:
        values["address"] = address or ""
    return base.changed(values)


def _looks_like_parameter(word: str) -> bool:
    """A misspelt parameter is better reported as one than as a bad address."""
    return is_parameter(word) or (
        word.partition(".")[0].isalnum() and "." in word and ":" not in word
    )


def _print_records(path: str) -> None:
    try:
        with open(path, "rb") as file:
            data = file.read(HEADER.size + MAX_RECORDS * RECORD)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    for line in listing(data, path):
        click.echo(line)


def _control_answers() -> bool:
    if path := os.environ.get("MOWSE_CONTROL"):
        with contextlib.suppress(NotAttached):
            return bool(Client(Path(path)).invoke("status"))
    return False


def _note(text: str) -> None:
    click.echo(f"mowse: {printable(text)}", err=True)


class _Console:
    """The operation's caller: it prints the items, and a signal is its one item, to stop."""

    def __init__(self, args: dict[str, Any]) -> None:
        self.args, self._stop = args, asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, self._stop.set)

    async def send(self, item: Item) -> None:
        assert isinstance(item, dict)
        try:
            if "note" in item:
                _note(item["note"])
            else:
                click.echo(item["line"])
        except OSError:  # as after `| head`
            self._stop.set()

    async def receive(self) -> Item:
        await self._stop.wait()
        return {"stop": True}


async def _in_session(session: str | None, args: dict[str, Any]) -> None:
    console = _Console(args)
    async with AsyncClient(session).start("smm.serve", args) as call:

        async def pass_on_stop() -> None:
            await call.send(await console.receive())

        stopping = asyncio.ensure_future(pass_on_stop())
        try:
            async for item in call:
                await console.send(item)
        finally:
            stopping.cancel()
            await asyncio.gather(stopping, return_exceptions=True)


class _DeadLine(Pipe):
    """A line with nothing on it."""

    async def read(self) -> bytes:
        await asyncio.Event().wait()
        return b""

    async def write(self, data: bytes) -> None:
        """Nobody is listening."""

    async def close(self) -> None:
        """It holds nothing."""


async def _alone(context: CommandContext, args: dict[str, Any]) -> None:
    node = Node(context.plugins, Line(url="none:"))
    named = args["settings"]["capability"].values()
    node.installed = [  # what other plugins start with a node has no business here
        kind for kind in node.installed if not kind.resident or kind.name_on(node.system) in named
    ]
    running = asyncio.ensure_future(node.run(_DeadLine(), control=False))
    try:
        await asyncio.sleep(0)
        await node.perform("smm.serve", _Console(args))
    finally:
        node.stop()
        await running
        if node.kernel.faults:
            _note(f"a capability failed: {node.kernel.faults[-1]!r}")
