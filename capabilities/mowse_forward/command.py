"""`mowse forward`."""

from __future__ import annotations

import contextlib

import click

from mowse import printable
from mowse_runtime import Client, interrupt_on, session_options

from .protocol import Rule

FORM = "[BIND:]PORT:HOST:HOSTPORT"


@click.command()
@click.option("-L", "local", metavar=FORM, multiple=True, help="Listen here, connect from there.")
@click.option("-R", "remote", metavar=FORM, multiple=True, help="Listen there, connect from here.")
@session_options
def forward(local: tuple[str, ...], remote: tuple[str, ...], session: str | None) -> None:
    """Carry TCP connections over the line, as ssh does, until Ctrl-C.

    Ports listen on loopback unless BIND says otherwise. PORT 0 takes a free port, and PORT alone
    means PORT:localhost:PORT. A line is printed for each, once all are open.

    \b
    Example:
      mowse forward -L 2345                   # the board's gdbserver
      mowse forward -L 8080:localhost:80      # its web page
      mowse forward -R 3128:proxy.lab:3128    # a proxy for its pip
    """
    if not local and not remote:
        raise click.UsageError("Give -L or -R, such as -L 8080:localhost:80.")
    for text in (*local, *remote):
        Rule.parse(text)
    interrupt_on("TERM")
    with contextlib.suppress(KeyboardInterrupt):
        args = {"local": local, "remote": remote, "early_notes": True}
        Client(session).invoke("forward", args, _show)


def _show(item: object) -> None:
    assert isinstance(item, dict)
    for each in item.get("listening", ()):
        near, far = ("here", "there") if each["kind"] == "local" else ("there", "here")
        click.echo(f"forwarding {each['at']} {near} to {each['to']} {far}")
    if "note" in item:
        click.echo(f"mowse: {printable(item['note'])}", err=True)
