"""Opening a LINE through whichever transport claims its scheme."""

from __future__ import annotations

import asyncio
import os
import re
from collections.abc import Callable

import attrs

from mowse import Line, LineError, Listener, Pipe, Transport, UsageError

from ..config.registry import Plugins
from ..config.settings import suggest

LOOK_EVERY = 0.05  # seconds; a board that powers its own adapter prints at once
SETTLE_LOOKS = 40  # a port that has just come may not have its permissions yet


class PortAbsent(LineError):
    """A transport raises it for a port that may yet be plugged in."""


def _transport(plugins: Plugins, line: Line) -> tuple[Transport, Line]:
    transports = plugins.transports()
    if line.scheme not in transports:
        plugins.check_possible(f"{line.scheme}:")
        chosen = plugins.config.transports
        if chosen is not None and line.scheme not in chosen:
            where = plugins.config.where("plugins")("transports")
            raise UsageError(f"{where}{line.scheme} is not among the transports: add it there")
        if line.address.isdecimal():
            raise UsageError(f"{line.url} needs its scheme: write tcp://{line.url} or the like")
        raise UsageError(
            f"no transport has the scheme {line.scheme!r} ({suggest(line.scheme, transports)}); "
            "`mowse plugins` shows what is installed"
        )
    transport = transports[line.scheme]
    return transport, attrs.evolve(line, settings=plugins.settings_for(transport))


async def open_line(plugins: Plugins, line: Line) -> Pipe:
    transport, line = _transport(plugins, line)
    names = plugins.config.line_names
    if line.scheme == "serial" and "/" not in line.url:
        hint = suggest(line.url.lower(), names)
        if hint.startswith("did you mean") and not _is_port(line.url):
            raise LineError(f"there is no port or line {line.url}: {hint}")
    return await transport.open(line)


def _is_port(name: str) -> bool:
    """Looking for a COM port would open it, which resets some boards."""
    return bool(re.fullmatch(r"(?i)COM\d+", name)) or os.path.exists(name)


async def await_line(plugins: Plugins, line: Line, tell: Callable[[str], None]) -> Pipe:
    """`open_line`, but wait for an absent port if the line says to, or is named by its adapter."""
    looks_left = 0
    while True:
        try:
            return await open_line(plugins, line)
        except PortAbsent:
            if not (line.wait or (line.scheme == "usb" and line.reconnect)):
                raise
            if not looks_left:
                tell(f"waiting for {line.url} to be plugged in (`mowse ports` lists the others)")
            looks_left = SETTLE_LOOKS
        except LineError:
            if looks_left <= 1:
                raise
            looks_left -= 1
        await asyncio.sleep(LOOK_EVERY)


async def listen_line(plugins: Plugins, line: Line) -> Listener:
    transport, line = _transport(plugins, line)
    if transport.listen is None:
        raise UsageError(
            f"terminals cannot arrive on a {line.scheme} line: listen at tcp://:PORT or "
            "unix:PATH, or use `mowse attach` for a single one"
        )
    return await transport.listen(line)
