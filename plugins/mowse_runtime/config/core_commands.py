"""The commands that every installation has, and the other names that no plugin may take."""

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
COMMON_FLAGS = ("-h", "--help", "--config")
NODE_FLAGS = {
    "connect": ("--headless", "--session", "--ini"),
    "attach": ("--session", "--ini"),
    "serve": ("--ini",),
}
"""The commands that take flags from settings, and their flags that are not fields of `Line`."""
OWN_OPERATIONS = ("status", "detach", "quit", "call", "order")
OWN_CAPABILITIES = ("mowse",)


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command(name, summary, f"mowse_runtime.cli.{module}:{name}")
        for name, module, summary in COMMANDS
    ]
