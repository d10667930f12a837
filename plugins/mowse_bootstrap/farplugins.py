"""Finding out whether the plugins that the user asked for run on the far side."""

from __future__ import annotations

import contextlib
import re
import shlex
from collections.abc import Iterator

from mowse import System, printable
from mowse_runtime import Node

from .hosts import Placed
from .settings import Settings
from .shell import PATIENCE, BareShell, Failed, quoted

REASON_LENGTH = 300


def asked_for(settings: Settings) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in settings.plugins))


async def ask_host(shell: BareShell, host: Placed, settings: Settings) -> dict[str, str]:
    """Why the host will leave each out, if it will. Its `mowse plugins` is asked."""
    command = quoted(f"{host.folder}/mowse") if host.folder else "mowse"
    config = re.search(r"(?:^|\0)--config[=\0]([^\0]+)", "\0".join(settings.options))
    listing = f"{command} plugins" + (f" --config {shlex.quote(config[1])}" if config else "")
    reasons = {}
    for name in asked_for(settings):
        row = f'case $_n in({shlex.quote(name)})printf %s "$_s $_w";break;;esac'
        script = f"_l=$({listing})&&printf '%s\\n' \"$_l\"|while read -r _n _s _w;do {row};done"
        with contextlib.suppress(Failed):  # then `mowse attach` fails too, and says why
            state, _, reason = (await shell.ask(script, 3 * PATIENCE)).partition(" ")
            if state != "loaded":
                reasons[name] = _explained(state, printable(reason, REASON_LENGTH), host)
    return reasons


def _explained(state: str, reason: str, host: Placed) -> str:
    if not state:
        return "the mowse that is installed there does not have it: install it there too"
    if state == "disabled":
        return f"it is disabled {reason}"
    if host.folder and (module := re.search(r"No module named '(\w+)", reason)):
        return f'{reason}; to send that too, add "{module[1]}" to `modules` in [plugin.bootstrap]'
    return reason


def complaints(node: Node, settings: Settings, reasons: dict[str, str]) -> Iterator[str]:
    """Once attached: a sentence for each plugin that was asked for and is not running."""
    running = {entry.name for entry in node.kernel.remote_cat}
    for name in asked_for(settings):
        residents = {
            kind.name_on(System.HOST)
            for plugin in node.plugins.loaded()
            for kind in plugin.gives.get("capabilities", ())
            if plugin.name == name and kind.resident and System.HOST in kind.systems
        }
        if name in reasons and residents and residents <= running:
            yield f"the plugin {name} runs on the host, but not its commands: {reasons[name]}"
        elif name in reasons:
            yield f"the plugin {name} is not running on the host: {reasons[name]}"
        elif absent := residents - running:
            yield (
                f"the plugin {name} is not running on the host: its capability {min(absent)} "
                "did not start there"
            )
