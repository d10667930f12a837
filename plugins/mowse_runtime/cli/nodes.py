"""`connect`, `attach` and `serve`: the commands that run a node."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

import attrs
import click

from mowse import (
    AlreadyActive,
    Attached,
    Detached,
    Event,
    FrontEnd,
    Health,
    Line,
    MowseError,
    Notice,
    Pipe,
    System,
    UsageError,
)

from ..client.blocking import quick_status
from ..config.ini import read_ini
from ..config.registry import Plugins
from ..config.settings import suggest
from ..node.lines import await_line, listen_line
from ..node.node import Node
from ..node.unattended import stand_in
from ..system.family import require_posix
from ..system.guardian import guarded
from ..system.heap import keep_trimmed
from ..system.port_list import list_ports
from ..system.signals import STOP_REQUESTS, is_ignored, watch_signal
from ..system.terminals import RawTerminal
from .context import CommandContext
from .grouped_help import GroupedCommand
from .options import Flags

USUAL_FRONT_END = {System.WORKSTATION: "wsterm", System.HOST: "shell"}
MAX_SERVED = 256

CONNECT = """Be the workstation: a plain terminal on LINE until the host attaches.

LINE is a device path, usb:SERIAL, pty:COMMAND, tcp://HOST:PORT or another plugin's scheme, or
the name of a [line.NAME] table in the config. Without it, the only USB port is used.
Ctrl-T ? lists the keys, and Ctrl-T q quits.

\b
Example:
  mowse connect /dev/ttyUSB0 -b 115200
  mowse connect 'pty:ssh -t board' --allow read,write
"""
ATTACH = """Be the host: run a shell behind the link, on this terminal or on LINE.

\b
Example:
  mowse attach
  mowse attach /dev/ttyS1 --command 'tmux new -A'
"""
SERVE = """Be a host for each terminal that arrives on LINE.

Nothing is granted unless --allow names it, and no command runs unless --command does.

\b
Example:
  mowse serve unix:/run/lab.sock --root /srv/images --allow read
"""


def _command(
    name: str, text: str, plugins: Plugins, main: Callable[..., None], *extra: click.Parameter
) -> click.Command:
    kinds = plugins.settings_classes()
    flags = Flags(name, [Line, *kinds])

    def callback(address: str | None, ini: str | None, **values: Any) -> None:
        if name != "connect":
            require_posix(f"`mowse {name}`")
        plugins.check_config()
        options = read_ini(ini) if ini else {}
        port = options.pop("url", "")
        given = flags.given(Line, values)
        for adds_up in ("escape", "load"):
            if adds_up in options:
                given[adds_up] = [*given.get(adds_up, ()), *options[adds_up]]
        if not address and name != "attach" and not (address := port):
            if name == "serve":
                raise click.UsageError("Missing argument 'LINE'.")
            address = _only_usb_port()
        system = System.WORKSTATION if name == "connect" else System.HOST
        line = attrs.evolve(plugins.config.line(address or "", options | given), system=system)
        for kind in kinds:
            if kind in plugins.settings_classes():
                plugins.settings(kind, flags.given(kind, values))
        main(plugins, line, **{each.name: values[each.name] for each in extra if each.name})

    params = [
        click.Argument(
            ["address"], metavar="[LINE]" if name != "serve" else "LINE", required=False
        ),
        *extra,
        *flags.options,
        click.Option(["--ini"], metavar="FILE", help="Take options from a DOS MOWSE.INI."),
    ]
    return GroupedCommand(name, callback=callback, params=params, help=text)


def _only_usb_port() -> str:
    ports = list_ports()
    usb = [port for port in ports if port.usb]
    if len(usb) == 1:
        _say(f"using {usb[0]}")
        return usb[0].stable or usb[0].device
    problem = "there are several USB ports" if usb else "no USB port was found"
    listed = "".join(f"\n  {port}" for port in usb or ports)
    choice = f"Name one of these:{listed}" if listed else "Plug one in, or name a LINE."
    raise click.UsageError(f"Missing argument 'LINE', and {problem}. {choice}")


async def _run_on_line(node: Node, front_end: FrontEnd | None, session: str | None) -> None:
    pipe = await await_line(node.plugins, node.line, _say)
    await node.run(pipe, front_end=front_end, session=session)


def _session() -> click.Option:
    return click.Option(["--session"], metavar="NAME", help="Name this session.")


def connect(plugins: Plugins) -> click.Command:
    headless = click.Option(["--headless"], is_flag=True, help="No terminal, for scripts.")
    return _command("connect", CONNECT, plugins, _connect, headless, _session())


def attach(plugins: Plugins) -> click.Command:
    return _command("attach", ATTACH, plugins, _attach, _session())


def serve(plugins: Plugins) -> click.Command:
    return _command("serve", SERVE, plugins, _serve)


def _front_end(plugins: Plugins, line: Line) -> FrontEnd | None:
    known = {each.name: each for each in plugins.front_ends() if each.system is line.system}
    if line.front_end and line.front_end not in known:
        raise UsageError(
            f"there is no front end {line.front_end!r}: {suggest(line.front_end, known)}"
        )
    return known.get(line.front_end or USUAL_FRONT_END[line.system])


def _report(event: Event) -> None:
    """For a node that has no screen of its own."""
    text = None
    if isinstance(event, Attached):
        text = f"attached ({event.profile})"
    elif isinstance(event, Detached) and not event.failed:
        text = event.reason
    elif isinstance(event, Notice | Health):
        text = event.text
    if text:
        _say(text)


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        click.echo(f"mowse: {text}", err=True)


async def _headless(node: Node) -> None:
    """Discard the terminal's output, and decline every query."""

    def watch(event: Event) -> None:
        _report(event)
        if isinstance(event, Detached) and event.failed:
            _say(event.reason)

    node.subscribe(watch)
    node.subscribe(stand_in(node.kernel))
    for front_end in node.plugins.front_ends():
        if front_end.name == "log":  # a terminal plugin's --log works without its screen
            await front_end.run(node)
    await asyncio.Event().wait()


async def _until_signalled(node: Node, work: Coroutine[Any, Any, None]) -> None:
    """The first INT, TERM or HUP detaches in good order; a second does not wait."""
    task = asyncio.ensure_future(work)
    keep_trimmed()

    def first() -> None:
        node.stop()
        if not node.line_open:
            task.cancel()
        for name in ("INT", "TERM"):
            watch_signal(name, task.cancel)

    for name in STOP_REQUESTS:
        if name != "HUP" or not is_ignored(name):  # nohup
            watch_signal(name, first)
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()


def _connect(plugins: Plugins, line: Line, headless: bool, session: str | None) -> None:
    front_end = _front_end(plugins, line)
    if headless:
        front_end = FrontEnd("headless", line.system, _headless)
    elif front_end is None:
        raise UsageError("no terminal plugin is loaded: enable wsterm, or use --headless")

    async def main() -> None:
        node = Node(plugins, line)
        node.if_killed = if_killed
        await _until_signalled(node, _run_on_line(node, front_end, session))

    with guarded(not headless) as if_killed:
        asyncio.run(main())


def _attach(plugins: Plugins, line: Line, session: str | None) -> None:
    front_end, above = _front_end(plugins, line), os.environ.get("MOWSE_CONTROL")
    if above and not (line.url or session) and quick_status(Path(above)).get("system") == "host":
        raise AlreadyActive("this shell is attached already: `mowse status` shows its link")

    async def main() -> None:
        node = Node(plugins, line)
        if line.url:
            node.subscribe(_report)
            await _until_signalled(node, _run_on_line(node, front_end, session))
            return
        node.subscribe(lambda _: if_killed(node.kernel.link.last_word()))
        console = RawTerminal()
        try:
            await _until_signalled(node, node.run(console, front_end=front_end, session=session))
        finally:
            console.restore(discard_input=True)  # stray packets are not commands for the shell

    with guarded(not line.url, flush=True) as if_killed:
        asyncio.run(main())


def _serve(plugins: Plugins, line: Line) -> None:
    front_end = _front_end(plugins, line)
    nodes: dict[asyncio.Task[None], Node] = {}

    async def host(node: Node, pipe: Pipe) -> None:
        node.subscribe(_report)
        try:
            await node.run(pipe, front_end=front_end)
        except MowseError as error:
            _say(str(error))

    async def main() -> None:
        Node(plugins, line, served=True)  # a bad --root is reported before anyone calls
        listener = await listen_line(plugins, line)
        _say(f"serving {line.url}")
        keep_trimmed()
        try:
            while True:
                pipe = await listener.accept()
                if len(nodes) >= MAX_SERVED:
                    _say(f"turned a terminal away: {MAX_SERVED} are being served already")
                    await pipe.close()
                    continue
                pipe.reopens = False
                node = Node(plugins, line, served=True)
                task = asyncio.ensure_future(host(node, pipe))
                nodes[task] = node
                task.add_done_callback(nodes.pop)
        finally:
            for node in nodes.values():
                node.stop()
            await asyncio.gather(*nodes, return_exceptions=True)
            await listener.close()

    CommandContext.run(main())
