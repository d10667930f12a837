"""`mowse bft`, with the keys and options of 1987 as aliases."""

from __future__ import annotations

import functools
import json
import os
import re
import time
from collections.abc import Callable
from typing import Any

import click

from mowse import MowseError, NotAttached, UsageError, printable
from mowse_runtime import Client, session_options, state_dir

from .jobs import Store, last_part
from .units import counted

SIDES = ("workstation", "host")
KEYS = {
    **dict.fromkeys(("l", "ld"), "load"),
    **dict.fromkeys(("u", "uld"), "unload"),
    "s": "store",
    "f": "fetch",
    "c": "cancel",
    "r": "recover",
    "ls": "list",
}
DOS_OPTIONS = {
    "/f ?(ascii|binary)": r"--file-type=\1",
    "/q ?([1-4])": r"--priority=\1",
    "/n ?on": "--notify",
    "/n ?off": "--no-notify",
    "/i (.+)": r"--id=\1",
    "/e (.+)": r"--entry=\1",
}


def _without_dos_options(words: list[str]) -> list[str]:
    """Turn `/Q 2` and `/Q2` into `--priority=2`, and so on, unless such a path exists."""
    done: list[str] = []
    while words and words[0] != "--":
        taken, word = 1, words[0]
        if word.startswith("/") and not os.path.lexists(word):
            count = 2 if len(word) == 2 else 1
            for pattern, option in DOS_OPTIONS.items():
                if found := re.fullmatch(pattern, " ".join(words[:count]), re.IGNORECASE):
                    taken, word = count, found.expand(option)
        done.append(word)
        words = words[taken:]
    return done + words


class _Keys(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        key = KEYS.get(args[0], args[0])
        return super().resolve_command(ctx, [key, *_without_dos_options(args[1:])])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = super().get_command(ctx, cmd_name)
        if command and not any("--config" in option.opts for option in command.params):
            command.params.append(click.Option(["--config"], expose_value=False, hidden=True))
        return command


@click.group(cls=_Keys)
def bft() -> None:
    """Queue transfers to run in the background. They survive restarts, and resume by themselves.

    The short keys of 1987 also work: s, f, ls, c, r, l or ld, and u or uld.

    \b
    Example:
      mowse bft store rootfs.img /data/ --notify
      mowse bft list
    """


def _note(item: dict[str, Any] | bytes) -> None:
    if isinstance(item, dict) and "note" in item:
        click.echo(f"mowse: {printable(item['note'])}", err=True)


def _request_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        session_options,
        click.option("--json", "as_json", is_flag=True, help="Print the new requests as JSON."),
        click.option("-n", "--no-clobber", is_flag=True, help="Refuse to overwrite anything."),
        click.option("-r", "--recursive", is_flag=True, help="Copy folders, and links as links."),
        click.option(
            "--notify/--no-notify",
            "-nt/-nnt",
            "-notify/-no_notify",
            "notify",
            help="Show a notice when each is done.",
        ),
        click.option("--binary", "kind", flag_value="binary", help="Byte for byte (the default)."),
        click.option("--ascii", "kind", flag_value="ascii", help="Convert line ends."),
        click.option(
            "--file-type",
            "-ft",
            "-file_type",
            "file_type",
            type=click.Choice(("binary", "ascii"), case_sensitive=False),
            help="The same, as it was spelt in 1987.",
        ),
        click.option(
            "--priority",
            "--queue",
            "-q",
            "-queue",
            "priority",
            type=click.IntRange(1, 4),
            default=3,
            help="1 goes first, 4 last; the default is 3.",
        ),
        click.argument("paths", metavar="SOURCE [DEST]...", nargs=-1, required=True),
    ):
        command = option(command)
    return command


def _destination(row: dict[str, Any]) -> str:
    """With === spelled out, where the source's name is known."""
    name, destination = last_part(row["source"].removeprefix(":")), str(row["destination"])
    same = destination.endswith("===") and not {"*", "?"} & set(name)
    return destination[:-3] + name if same else destination


def _submit(
    direction: str, paths: tuple[str, ...], session: str | None, as_json: bool, **args: Any
) -> None:
    if direction == "store" and len(paths) > 2 and all(map(os.path.isfile, paths)):
        raise UsageError(
            "names go in pairs, so every second file would be overwritten by the one before: "
            "quote the star name, or put a : before each destination"
        )
    kind, file_type = args.pop("kind"), args.pop("file_type")
    pairs = list(zip(paths[::2], (*paths[1::2], ""), strict=False))
    args.update(direction=direction, pairs=pairs, cwd=os.getcwd())
    args.update(ascii=(file_type or kind) == "ascii")
    rows: list[dict[str, Any]] = []

    def show(item: dict[str, Any] | bytes) -> None:
        _note(item)
        if isinstance(item, dict) and (row := item.get("queued")):
            rows.append(row)
            if not as_json:
                what = f"{row['id'] or 'queued'}  {row['source']} -> {_destination(row)}"
                click.echo(printable(what))

    try:
        Client(session).invoke("bft.submit", args, show)
    finally:
        if as_json:
            click.echo(json.dumps(rows, indent=2))


@bft.command()
@_request_options
def store(**options: Any) -> None:
    """Queue files to go to the other side.

    Names go in pairs. A missing last DEST is ===: the same name, in the other side's root.

    \b
    Example:
      mowse bft store app.bin
      mowse bft store '*.pl1' 'src/=.txt' --ascii -q 1
    """
    _submit("store", **options)


@bft.command()
@_request_options
def fetch(**options: Any) -> None:
    """Queue files to come from the other side.

    Names go in pairs. A missing last DEST is ===: the same name, in the current folder.

    \b
    Example:
      mowse bft fetch '/var/log/*.log' logs/ --notify
    """
    _submit("fetch", **options)


def _from_disk(sides: tuple[str, ...], failed: bool) -> list[dict[str, Any]]:
    rows = []
    for side in sides:
        queue = Store(state_dir(), side)
        jobs, complaints = queue.load("failed" if failed else "json")
        for complaint in complaints:
            _note({"note": complaint})
        for job in jobs:
            state = "failed" if failed else "interrupted" if queue.started(job) else "waiting"
            rows.append(job.row(side, state))
    return rows


def _rows(session: str | None, failed: bool) -> list[dict[str, Any]]:
    """Asking an unloaded BFT would load it, so then the queue is read from the disk."""
    try:
        client = Client(session)
        status = client.invoke("status")
    except NotAttached:
        if session:
            raise
        return _from_disk(SIDES, failed)
    if not any(entry["name"] in ("BFT", "bft_main_") for entry in status["local_cat"]):
        return _from_disk((status["system"],), failed)
    rows: list[dict[str, Any]] = client.invoke("bft.list", {"failed": failed}, _note)
    return rows


def _colon(path: str) -> str:
    return ":" if path.startswith(":") else ""


def _described(row: dict[str, Any], long: bool) -> str:
    state = row["state"]
    if row["total"]:
        state += f" {min(100, 100 * row['done'] // row['total'])}%"
    source, destination = (
        path if long else _colon(path) + last_part(path.removeprefix(":"))
        for path in (row["source"], row["destination"])
    )
    if not long and destination.removeprefix(":") in ("", "==="):
        destination = _colon(destination) + source.removeprefix(":")
    line = f"{row['id']}  {row['side']:11}  {row['direction']}  {row['priority']}  {state:12}"
    if long:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(row["queued"] % (1 << 34)))
        line += f"  {when}  {row['type']:6}  {'notify' if row['notify'] else '-':6}"
    return printable(f"{line}  {source} -> {destination}  {row['error']}".rstrip(), 10_000)


@bft.command("list")
@click.option(
    "--long/--brief", "-lg/-bf", "-long/-brief", "-l", "long", help="Full paths, time and options."
)
@click.option("--failed", is_flag=True, help="Show this side's recent failures instead.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@session_options
def list_(long: bool, failed: bool, as_json: bool, session: str | None) -> None:
    """Show the requests: id, where typed, direction, priority, state and names.

    \b
    Example:
      mowse bft list --long
    """
    rows = _rows(session, failed)
    if as_json:
        click.echo(json.dumps(rows, indent=2))
    elif rows:
        click.echo("\n".join(map(functools.partial(_described, long=long), rows)))
    else:
        click.echo("Nothing has failed." if failed else "The queue is empty.", err=True)
    if not (failed or as_json) and (count := len(_from_disk(SIDES, failed=True))):
        click.echo(f"{count} failed earlier: see `mowse bft list --failed`.", err=True)


@bft.command()
@click.option("--id", "-id", "ids", metavar="ID", multiple=True, help="By the id in the list.")
@click.option(
    "--entry", "-et", "-entry", "entries", metavar="NAME", multiple=True, help="By entry name."
)
@session_options
@click.argument("words", metavar="[ID|PATH|NAME]...", nargs=-1)
def cancel(
    ids: tuple[str, ...], entries: tuple[str, ...], words: tuple[str, ...], session: str | None
) -> None:
    """Drop one request for each id, path or entry name. Its destination stays as it was.

    \b
    Example:
      mowse bft cancel rootfs.img
    """
    if not (ids or entries or words):
        raise UsageError("say which request: an id from `mowse bft list`, a path or an entry name")
    client, problems = Client(session), []
    for kind, given in (("any", words), ("id", ids), ("entry", entries)):
        for word in given:
            try:
                client.invoke("bft.cancel", {"kind": kind, "name": word, "cwd": os.getcwd()})
            except MowseError as error:
                problems.append(error)
    for problem in problems[:-1]:
        _note({"note": str(problem)})
    if problems:
        raise problems[-1]


@bft.command()
@click.option(
    "--adopt", is_flag=True, help="Also run what was queued for another machine on this line."
)
@session_options
def recover(adopt: bool, session: str | None) -> None:
    """Resume interrupted requests now. Only a 1987 program ever needs to be told.

    \b
    Example:
      mowse bft recover
    """
    count = Client(session).invoke("bft.recover", {"adopt": adopt})
    if count is not None:
        click.echo(f"{counted(count, 'request')} in the queue", err=True)


@bft.command()
@session_options
def load(session: str | None) -> None:
    """Start BFT on both sides, after `unload` or with a 1987 program.

    \b
    Example:
      mowse bft load
    """
    Client(session).invoke("bft.load")


@bft.command()
@session_options
def unload(session: str | None) -> None:
    """Stop BFT on both sides. The queue waits for the next load, transfer or attach.

    \b
    Example:
      mowse bft unload
    """
    Client(session).invoke("bft.unload")
