"""`status`, `detach` and `plugins`."""

from __future__ import annotations

import json
import time
from typing import Any

import click

from mowse import MowseError, NotAttached, UsageError

from ..client.blocking import Client, session_options
from ..client.figures import describe_figures
from ..client.readiness import ASK_AGAIN, hindrance, is_ready
from ..config.registry import KINDS
from .context import CommandContext

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.command()
@json_option
@click.option(
    "--wait",
    type=click.FloatRange(0, 1e6),
    metavar="SECONDS",
    help="Exit 0 once the link is ready for work, or 1 after this long.",
)
@session_options
def status(as_json: bool, wait: float | None, session: str | None) -> None:
    """Show the link, its profile and meters, and both sides' capabilities.

    \b
    Example:
      mowse status --wait 10 && mowse cp app.bin :
    """
    limit = time.monotonic() + (wait or 0)
    while True:
        try:
            found = Client(session).invoke("status", {"wait": max(0, limit - time.monotonic())})
            if is_ready(found) or time.monotonic() >= limit:
                break
        except MowseError as error:  # the node itself may still be starting
            if isinstance(error, UsageError) or time.monotonic() >= limit:
                raise
        time.sleep(ASK_AGAIN)
    click.echo(json.dumps(found, indent=2) if as_json else _described(found))
    if wait is not None and not is_ready(found):
        if reason := hindrance(found):
            raise NotAttached(f"the link is not ready after {wait:g} s: {reason}")
        raise NotAttached(
            f"not attached after {wait:g} s: press Ctrl-T a, or run `mowse attach` on the host"
        )


def _described(found: dict[str, Any]) -> str:
    link = "not attached: a plain console" if found["state"] == "raw" else found["state"]
    if found["profile"]:
        link += f", {found['profile']}" + ("" if found["native"] else ", to a 1987 program")
    if found["stalled"] or not found["line_open"]:
        link += " (stalled: waiting for the other side)"
    rows = [
        ("session", f"{found['session']} ({found['system']}, process {found['pid']})"),
        ("line", found["line"] or "this terminal"),
        ("link", link),
        *((key, found[key]) for key in ("problem", "warning") if found.get(key)),
        *describe_figures(found["gauges"] | found["meters"]),
    ]
    for label, key in (("here", "local_cat"), ("other side", "remote_cat")):
        names = [
            f"{entry['name']} ({entry['major']}"
            + "".join(f", {flag}" for flag in ("suspended", "asleep") if entry[flag])
            + ")"
            for entry in found[key]
        ]
        rows.append((label, ", ".join(names) or "no capabilities"))
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:{width}}  {text}" for label, text in rows)


@click.command()
@click.option("--force", is_flag=True, help="Do not wait for the other side.")
@session_options
def detach(force: bool, session: str | None) -> None:
    """End the link and its shell, and go back to the plain console. Works on either side.

    \b
    Example:
      mowse detach
    """
    Client(session).invoke("detach", {"force": force})


@click.command()
@json_option
@click.pass_obj
def plugins(context: CommandContext, as_json: bool) -> None:
    """List the installed plugins and what each adds, or why it was left out.

    \b
    Example:
      mowse plugins --json
    """
    found = context.plugins
    found.check_config()
    for command in found.commands().values():
        try:
            found.load_command(command)
        except (MowseError, StopIteration):
            continue  # its plugin is now marked as failed
    rows = [plugin.describe() for plugin in found.all]
    if as_json:
        click.echo(json.dumps(rows, indent=2))
        return
    width = max(len(row["name"]) for row in rows)
    for row in rows:
        adds = [
            f"{kind.replace('_', ' ')}: {' '.join(names)}"
            for kind in KINDS
            if (names := [name for name in row[kind] if not name.endswith("()")])
        ]
        click.echo(f"{row['name']:{width}}  {row['state']:8}  {row['reason'] or '; '.join(adds)}")
