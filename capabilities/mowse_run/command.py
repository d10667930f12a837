"""`mowse run`, and `mowse rsh` for programs that expect ssh."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

from mowse import NotAttached
from mowse_runtime import Client, session_options, window_size

from .relay import portable, relay

terminal_option = click.option(
    "-t", "--terminal", is_flag=True, help="Give it a terminal, for top, vi or a password."
)
no_stdin_option = click.option(
    "-n", "--no-stdin", is_flag=True, help="Give it no input, and read none here."
)


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("argv", metavar="-- CMD [ARG]...", nargs=-1, required=True)
@click.option("--timeout", type=float, metavar="SECONDS", help="End it after this long: exit 124.")
@click.option("-C", "--cwd", metavar="DIR", help="Run it there, not in the other side's root.")
@click.option("-e", "--env", metavar="NAME[=VALUE]", multiple=True, help="Set or pass a variable.")
@no_stdin_option
@terminal_option
@session_options
def run(
    argv: tuple[str, ...],
    timeout: float | None,
    cwd: str | None,
    env: tuple[str, ...],
    no_stdin: bool,
    terminal: bool,
    session: str | None,
) -> None:
    """Run a command on the other side, with its input, output, signals and exit status here.

    The arguments arrive as given: no shell splits or expands them. Ctrl-C is passed on; a second
    within a second stops waiting, and the command is ended.

    \b
    Example:
      mowse run -- uname -a
      mowse run --timeout 60 -- sh -c 'dmesg | tail'
      tar c app | mowse run -C /opt -- tar x
      mowse run -t -- top
    """
    args = _arguments(argv, no_stdin, terminal)
    args |= {"cwd": portable(cwd or ""), "env": dict(map(_variable, env)), "timeout": timeout}
    sys.exit(relay(Client(session), args))


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("host")
@click.argument("words", metavar="COMMAND...", nargs=-1, required=True)
@click.option("-l", metavar="USER", expose_value=False, help="Ignored, as is USER@ before HOST.")
@no_stdin_option
@terminal_option
@session_options
def rsh(
    host: str, words: tuple[str, ...], no_stdin: bool, terminal: bool, session: str | None
) -> None:
    """Stand in for ssh: a shell on the other side runs COMMAND, as the user logged in there.

    HOST is the name of a session. If only one is running, any name will do.

    \b
    Example:
      rsync -a -e 'mowse rsh' build/ board:/opt/app/
      GIT_SSH_COMMAND='mowse rsh' git clone board:/srv/app.git
    """
    try:
        client = Client(session or host.rpartition("@")[2])
    except NotAttached:
        client = Client(session)
    sys.exit(relay(client, _arguments(("sh", "-c", " ".join(words)), no_stdin, terminal)))


def _arguments(argv: tuple[str, ...], no_stdin: bool, terminal: bool) -> dict[str, Any]:
    args: dict[str, Any] = {"argv": [portable(word) for word in argv]}
    args["stdin"] = not no_stdin and sys.stdin is not None
    if terminal:
        args |= {"terminal": os.environ.get("TERM") or "dumb", "window": window_size(0)}
    return args


def _variable(text: str) -> tuple[str, str]:
    name, given, value = text.partition("=")
    if not given and name not in os.environ:
        raise click.BadParameter(f"{name} is not set here: write {name}=VALUE", param_hint="--env")
    return portable(name), portable(value if given else os.environ[name])
