"""`mowse ports`."""

from __future__ import annotations

import json

import click

from mowse_runtime import list_ports


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def ports(as_json: bool) -> None:
    """List this machine's serial ports, with the names that survive replugging.

    \b
    Example:
      mowse ports
    """
    found = list_ports()
    if as_json:
        click.echo(json.dumps([port._asdict() for port in found], indent=2))
    else:
        click.echo(
            "\n".join(map(str, found)) or "No serial ports were found. Is the adapter plugged in?"
        )
