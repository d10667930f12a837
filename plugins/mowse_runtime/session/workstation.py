"""The workstation that `Session.open` runs inside its caller's process."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

from mowse import (
    Attached,
    ConsoleText,
    Detached,
    Event,
    FrontEnd,
    Health,
    Line,
    MowseError,
    Notice,
    printable,
)

from ..config.registry import Plugins
from ..config.settings import fields_of, normal
from ..config.toml import Config
from ..node.node import Node
from ..node.unattended import stand_in

log = logging.getLogger("mowse")


@contextlib.asynccontextmanager
async def workstation(
    line: str, name: str | None, config: str | os.PathLike[str] | None, options: Mapping[str, Any]
) -> AsyncIterator[Path]:
    """Run a node for a block, and give the path of its control socket."""
    plugins = Plugins(Config.load(os.fspath(config) if config else None))
    plugins.check_config()
    plain = {key: os.fspath(it) if isinstance(it, Path) else it for key, it in options.items()}
    node = Node(plugins, plugins.config.line(line, _after_plugins(plugins, plain)))
    ready: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    async def no_screen(node: Node) -> None:
        node.subscribe(_log_event)
        node.subscribe(stand_in(node.kernel))
        started = asyncio.get_running_loop().call_soon(ready.set_result, None)
        try:
            for front_end in plugins.front_ends():
                if front_end.name == "log":
                    await front_end.run(node)
            await asyncio.Event().wait()
        finally:
            started.cancel()  # a log that cannot be written fails before its first wait

    front_end = FrontEnd("session", node.system, no_screen)
    running = asyncio.ensure_future(node.run(front_end=front_end, session=name))
    try:
        await asyncio.wait([ready, running], return_when=asyncio.FIRST_COMPLETED)
        if not ready.done():
            running.result()
        assert node.control_path
        yield node.control_path
    finally:
        node.stop()
        if not node.line_open:
            running.cancel()
        await asyncio.wait([running])
        failure = None if running.cancelled() else running.exception()
        if failure and not isinstance(failure, MowseError):
            raise failure
        if failure and ready.done():
            log.warning("%s", failure)


def _after_plugins(plugins: Plugins, options: dict[str, Any]) -> dict[str, Any]:
    """Give each plugin the options that are its flags of `mowse connect`. Returns the rest."""
    rest = dict(options)
    for kind in plugins.settings_classes():
        flags = {
            name
            for name, (_, field) in fields_of(kind).items()
            if "connect" in field.metadata.get("commands", ()) and name not in fields_of(Line)
        }
        plugins.settings(kind, {key: rest.pop(key) for key in list(rest) if normal(key) in flags})
    return rest


def _log_event(event: Event) -> None:
    if isinstance(event, Attached):
        log.info("attached (%s)", event.profile)
    elif isinstance(event, Detached):
        log.info("%s", event.reason)
    elif isinstance(event, ConsoleText):
        log.debug("console: %s", printable(event.data, len(event.data)))
    elif isinstance(event, Notice | Health):
        log.info("%s", event.text)
