"""The commands that every installation has."""

from __future__ import annotations

from mowse import Command, hookimpl

MOWSE_API = 1
COMMANDS = (
    ("connect", "nodes", "Be the workstation: a terminal on LINE"),
    ("attach", "nodes", "Be the host, on this terminal or on LINE"),
    ("serve", "nodes", "Be a host for each terminal that arrives on LINE"),
    ("detach", "session", "Go back to the plain console"),
    ("status", "session", "Show the link, its meters and both sides' capabilities"),
    ("plugins", "session", "List the plugins, and why any was left out"),
    ("trace", "trace", "Decode a recorded trace"),
)


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command(name, summary, f"mowse_runtime.cli.{module}:{name}")
        for name, module, summary in COMMANDS
    ]
