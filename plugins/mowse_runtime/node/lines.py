"""Opening a LINE through whichever transport claims its scheme."""

from __future__ import annotations

import os

import attrs

from mowse import Line, LineError, Listener, Pipe, Transport, UsageError

from ..config.registry import Plugins
from ..config.settings import suggest


def _transport(plugins: Plugins, line: Line) -> tuple[Transport, Line]:
    transports = plugins.transports()
    if line.scheme not in transports:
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
    if line.scheme == "serial" and "/" not in line.url and not os.path.exists(line.url):
        hint = suggest(line.url.lower(), names)
        if hint.startswith("did you mean"):
            raise LineError(f"there is no port or line {line.url}: {hint}")
    return await transport.open(line)


async def listen_line(plugins: Plugins, line: Line) -> Listener:
    transport, line = _transport(plugins, line)
    if transport.listen is None:
        raise UsageError(
            f"terminals cannot arrive on a {line.scheme} line: listen at tcp://:PORT or "
            "unix:PATH, or use `mowse attach` for a single one"
        )
    return await transport.listen(line)
